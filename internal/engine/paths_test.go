package engine

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"testing"
	"time"

	"golang.org/x/net/icmp"
	"golang.org/x/net/ipv4"

	"autotam/internal/admission"
	"autotam/internal/drop"
	"autotam/tun"
)

// withProtocol is packet for the given protocol.
func withProtocol(protocol byte, from, to netip.Addr, payload []byte) []byte {
	p := packet(from, to, payload)
	if from.Is6() {
		p[6] = protocol
	} else {
		p[9] = protocol
	}
	return p
}

func TestADatagramOfOursPassesOnlyIfItCanGetOut(t *testing.T) {
	simulate(t, func(t *testing.T, w *world) {
		a, b := w.connected()
		const port = 51820
		a.port.Store(port)
		inside := false
		a.leadsIntoTunnel = func(netip.Addr) bool { return inside }
		a.set(PeerUpdate{PublicKey: b.public, AllowedIPs: []PrefixUpdate{{Prefix: netip.MustParsePrefix("0.0.0.0/0")}}})
		send := func(source, destination uint16) int {
			ports := binary.BigEndian.AppendUint32(nil, uint32(source)<<16|uint32(destination))
			a.give([][]byte{withProtocol(protocolUDP, a.inner, b.outer.Addr(), ports)})
			pass(reachTime)
			return len(b.take())
		}
		want(t, "packets of another host with our port", send(port, 1), 1)

		inside = true
		a.RoutesChanged(func(tun.Endpoint, bool) bool { return false })
		want(t, "packets that would loop", send(port, 1), 0)
		want(t, "the same behind a NAT", send(port+1, b.outer.Port()), 0)
		want(t, "packets from another port", send(port+1, 1), 1)
		want(t, "trapped", a.IsTrapped(b.public), true)
		a.wantDrops(drop.Loop, 2)
	})
}

func TestAStaleSourceIsNotTakenBackAtOnce(t *testing.T) {
	old := tun.Endpoint{Remote: netip.MustParseAddrPort("192.0.2.1:1"), Local: netip.MustParseAddr("192.0.2.2")}
	p := &peer{engine: new(Engine), routing: routing{staleSource: old.Local, staleUntil: staleSourceTime}}
	p.roam(old, staleSourceTime-1)
	want(t, "the path", p.endpoint, tun.Endpoint{Remote: old.Remote})
	p.roam(old, staleSourceTime)
	want(t, "the later path", p.endpoint, old)
}

func TestPacketsForNoPeerAreAnsweredAtALimitedRate(t *testing.T) {
	simulate(t, func(t *testing.T, w *world) {
		a, _ := w.pair()
		nobody := netip.MustParseAddr("203.0.113.9")
		long := packet(a.inner, nobody, make([]byte, 1000))
		a.give(slices.Repeat([][]byte{long}, 100))
		pass(reachTime)
		answers := a.take()
		want(t, "answers", len(answers), admission.QuotaBurst)
		header, _ := icmp.ParseIPv4Header(answers[0])
		message, _ := icmp.ParseMessage(protocolICMP, answers[0][header.Len:])
		want(t, "size", header.TotalLen, longestError4)
		want(t, "checksum", headerChecksum(answers[0][:header.Len]), 0)
		want(t, "destination", header.Dst.String(), a.inner.String())
		want(t, "type", message.Type, icmp.Type(ipv4.ICMPTypeDestinationUnreachable))

		pass(time.Second)
		laterFragment := packet(a.inner, nobody, nil)
		laterFragment[7] = 1
		a.give([][]byte{
			packet(a.inner, netip.MustParseAddr("224.0.0.1"), nil),
			packet(netip.IPv4Unspecified(), nobody, nil),
			withProtocol(protocolICMP, a.inner, nobody, []byte{byte(ipv4.ICMPTypeDestinationUnreachable)}),
			withProtocol(protocolICMPv6, netip.MustParseAddr("fd00::1"), netip.MustParseAddr("fd00::2"), []byte{1}),
			laterFragment,
			{4 << 4},
		})
		pass(reachTime)
		want(t, "answers to what deserves none", len(a.take()), 0)
	})
}

func TestAClockThatWasAheadBeforeTheFirstStampLeavesNoTrace(t *testing.T) {
	simulate(t, func(t *testing.T, w *world) {
		a := w.newNode()
		a.clock.setBack(2 * time.Hour)
		want(t, "the stamp is ahead", a.stamps.Now().After(a.clock.Wall()), false)
	})
}
