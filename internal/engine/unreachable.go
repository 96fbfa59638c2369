package engine

// A packet that no peer takes is answered as the kernel's WireGuard does, so that its sender fails
// at once. The answer comes from the packet's destination, since the kernel would not take one of
// its own addresses from the device.

import (
	"encoding/binary"
	"net/netip"
	"slices"

	"golang.org/x/net/icmp"
	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"

	"autotam/internal/drop"
)

const (
	hostUnreachable4    = 1
	addressUnreachable6 = 3
	icmpHeaderSize      = 8
	answerHopLimit      = 64
	// An error is no longer than the packets that every host takes (RFC 1812 and RFC 4443).
	longestError4 = 576
	longestError6 = 1280
)

// refuse drops packets that no peer takes, and answers them at a limited rate for each source.
func (w *worker) refuse(packets run) {
	w.count(nil, drop.Reason{Cause: drop.NoRoute}, packets.len(), nil)
	for range packets.len() {
		p := ipPacket(packets.next())
		if p.deservesError() && w.errorQuota.Allow(p.source(), w.now) {
			w.packets = append(w.packets, p.unreachable())
		}
	}
}

// deservesError reports false for what RFC 1122 and RFC 4443 forbid to answer with an error.
func (p ipPacket) deservesError() bool {
	protocol, payload := p.transport()
	switch {
	case payload == nil || !isOneHost(p.source()) || !isOneHost(p.destination()):
		return false
	case p.is4() && protocol == protocolICMP:
		return len(payload) > 0 && isQuery(ipv4.ICMPType(payload[0]))
	case p.is6() && protocol == protocolICMPv6:
		return len(payload) > 0 && ipv6.ICMPType(payload[0]) >= ipv6.ICMPTypeEchoRequest
	}
	return true
}

func isOneHost(a netip.Addr) bool { return a.IsGlobalUnicast() || a.IsLinkLocalUnicast() }

func isQuery(t ipv4.ICMPType) bool {
	return t == ipv4.ICMPTypeEcho || t == ipv4.ICMPTypeEchoReply || t == ipv4.ICMPTypeTimestamp || t == ipv4.ICMPTypeTimestampReply
}

// unreachable returns the ICMP error for p.
func (p ipPacket) unreachable() []byte {
	from := p.destination().AsSlice()
	to := p.source().AsSlice()
	if p.is6() {
		quote := p[:min(len(p), longestError6-ipv6.HeaderLen-icmpHeaderSize)]
		message := icmp.Message{Type: ipv6.ICMPTypeDestinationUnreachable, Code: addressUnreachable6, Body: &icmp.DstUnreach{Data: quote}}
		body, _ := message.Marshal(icmp.IPv6PseudoHeader(from, to)) // only extensions can fail
		header := binary.BigEndian.AppendUint16([]byte{ipv6.Version << 4, 0, 0, 0}, uint16(len(body)))
		return slices.Concat(header, []byte{protocolICMPv6, answerHopLimit}, from, to, body)
	}
	quote := p[:min(len(p), longestError4-ipv4.HeaderLen-icmpHeaderSize)]
	message := icmp.Message{Type: ipv4.ICMPTypeDestinationUnreachable, Code: hostUnreachable4, Body: &icmp.DstUnreach{Data: quote}}
	body, _ := message.Marshal(nil)
	header := binary.BigEndian.AppendUint16([]byte{ipv4.Version<<4 | ipv4.HeaderLen/4, 0}, uint16(ipv4.HeaderLen+len(body)))
	header = slices.Concat(header, []byte{0, 0, 0, 0, answerHopLimit, protocolICMP, 0, 0}, from, to)
	binary.BigEndian.PutUint16(header[10:], headerChecksum(header))
	return append(header, body...)
}

func headerChecksum(header []byte) uint16 {
	var sum uint32
	for word := range slices.Chunk(header, 2) {
		sum += uint32(binary.BigEndian.Uint16(word))
	}
	sum = sum>>16 + sum&0xffff
	return ^uint16(sum>>16 + sum)
}
