package offload

import (
	"bytes"
	"fmt"
	"slices"
	"testing"

	"autotam/tun/internal/packettest"
)

// frame is what a writer gives to the kernel for g.
func frame(g *Group) []byte {
	if len(g.Packets) == 1 {
		return append(make([]byte, HeaderSize), g.Packets[0]...)
	}
	out, payload := g.Headers(new([MaxHeaders]byte))
	for _, packet := range g.Packets {
		out = append(out, packet[payload:]...)
	}
	return out
}

func segments(frame []byte) (packets [][]byte) {
	var s Segmenter
	for s.Load(slices.Clone(frame)); s.Len() > 0; {
		packets = append(packets, slices.Clone(s.Next()))
	}
	return packets
}

// canonical clears what coalescing may change without changing the meaning.
func canonical(packet []byte) []byte {
	packet = slices.Clone(packet)
	l := parse(packet)
	if !l.ipv6 {
		if be.Uint16(packet[ipv4Fragment:]) == dontFragment {
			be.PutUint16(packet[ipv4ID:], 0)
		}
		l.setLengths(packet, len(packet))
	}
	if sum := packet[l.transport+l.checksumOffset():]; be.Uint16(sum) == 0xffff {
		be.PutUint16(sum, 0)
	}
	return packet
}

// coalesce returns the sizes of the groups, having checked that every packet is
// in one, and that each super-packet cuts back into its members.
func coalesce(t *testing.T, packets [][]byte) (sizes []int) {
	t.Helper()
	c := Coalescer{TCP: true, UDP: true}
	var members [][]byte
	for _, g := range c.Coalesce(packets) {
		sizes, members = append(sizes, len(g.Packets)), append(members, g.Packets...)
		g.FlowHash()
		if len(g.Packets) == 1 {
			continue
		}
		same := func(a, b []byte) bool { return bytes.Equal(canonical(a), canonical(b)) }
		if got := segments(frame(&g)); !slices.EqualFunc(got, g.Packets, same) {
			t.Fatalf("joined %x\nbut that stands for %x", g.Packets, got)
		}
	}
	sorted := func(p [][]byte) [][]byte { return slices.SortedFunc(slices.Values(p), bytes.Compare) }
	if !slices.EqualFunc(sorted(members), sorted(packets), bytes.Equal) {
		t.Fatalf("the groups hold %x, want %x", members, packets)
	}
	return sizes
}

func flows() []packettest.Flow {
	var all []packettest.Flow
	for _, tcp := range []bool{true, false} {
		all = append(all,
			packettest.NewFlow("192.0.2.1:1", "192.0.2.2:2", tcp),
			packettest.NewFlow("[2001:db8::1]:1", "[2001:db8::2]:2", tcp))
	}
	return all
}

func eachFlow(t *testing.T, test func(*testing.T, packettest.Flow)) {
	for _, f := range flows() {
		t.Run(fmt.Sprintf("%v,tcp=%t", f.To, f.TCP), func(t *testing.T) { test(t, f) })
	}
}

func wantGroups(t *testing.T, what string, packets [][]byte, want ...int) {
	t.Helper()
	if got := coalesce(t, packets); !slices.Equal(got, want) {
		t.Errorf("%s: groups of %v, want %v", what, got, want)
	}
}

func TestGroups(t *testing.T) {
	eachFlow(t, func(t *testing.T, f packettest.Flow) {
		wantGroups(t, "a short one ends a group", f.Packets(101, 101, 7, 7), 3, 1)
		wantGroups(t, "a long one starts a group", f.Packets(100, 200, 200), 1, 2)
		wantGroups(t, "nothing overtakes an empty one", f.Packets(100, 0, 100), 1, 1, 1)
		wantGroups(t, "most segments", f.Packets(slices.Repeat([]int{10}, 70)...), 64, 6)
		wantGroups(t, "most bytes", f.Packets(slices.Repeat([]int{1400}, 50)...), 46, 4)
		wantGroups(t, "nothing overtakes an unknown one", slices.Insert(f.Packets(9, 9), 1, []byte{0x45}), 1, 1, 1)

		other := f
		other.From, other.To = f.To, f.From
		wantGroups(t, "two flows", slices.Concat(f.Packets(9), other.Packets(9), f.Packets(9, 9), other.Packets(9)), 3, 2)

		first := f.Packets(9, 9)
		f.Hops--
		wantGroups(t, "another hop limit", append(first, f.Packets(9)...), 2, 1)

		if groups := new(Coalescer).Coalesce(f.Packets(9, 9)); len(groups) != 2 {
			t.Error("joined packets for a kernel that takes no super-packets")
		}
	})
}

func TestTCPGroups(t *testing.T) {
	f := flows()[1]
	flagged := func(flags ...uint8) (packets [][]byte) {
		for _, flag := range flags {
			f.Flags = packettest.ACK | flag
			packets = append(packets, f.Packets(100)...)
		}
		return packets
	}
	wantGroups(t, "PSH", flagged(0, packettest.PSH, packettest.PSH, 0), 2, 1, 1)
	wantGroups(t, "FIN", flagged(0, 0, packettest.FIN), 2, 1)
	wantGroups(t, "a gap", slices.Delete(flagged(0, 0, 0, 0, 0), 2, 3), 2, 2)
}

func TestDamagedPacketTravelsAlone(t *testing.T) {
	eachFlow(t, func(t *testing.T, f packettest.Flow) {
		packets := f.Packets(20, 20, 20)
		c := Coalescer{TCP: true, UDP: true}
		for victim, packet := range packets {
			for bit := range len(packet) * 8 {
				packet[bit/8] ^= 1 << (bit % 8)
				for _, g := range c.Coalesce(packets) {
					if len(g.Packets) > 1 && slices.ContainsFunc(g.Packets, func(p []byte) bool { return &p[0] == &packet[0] }) {
						t.Fatalf("packet %d was joined with bit %d flipped", victim, bit)
					}
				}
				packet[bit/8] ^= 1 << (bit % 8)
			}
		}
	})
}

func TestSegmentFlags(t *testing.T) {
	f := flows()[0]
	c := Coalescer{TCP: true}
	super := frame(&c.Coalesce(f.Packets(50, 50, 50))[0])
	super[HeaderSize+ipv4Size+tcpFlags] |= flagCWR | flagPSH | flagFIN

	f = flows()[0]
	var want [][]byte
	for _, flags := range []uint8{flagCWR, 0, flagPSH | flagFIN} {
		f.Flags = flagACK | flags
		want = append(want, f.Packets(50)...)
	}
	if got := segments(super); !slices.EqualFunc(got, want, bytes.Equal) {
		t.Errorf("got %x\nwant %x", got, want)
	}
}

func TestUDPChecksumIsNeverZero(t *testing.T) {
	f := flows()[3]
	// A payload that is the checksum of the packet without it makes the sum zero.
	zero := f.Packet(f.Packet([]byte{0, 0})[ipv6Size+udpChecksum:][:2])
	c := Coalescer{UDP: true}
	got := segments(frame(&c.Coalesce([][]byte{zero, zero})[0]))
	if len(got) != 2 || be.Uint16(got[1][ipv6Size+udpChecksum:]) != 0xffff {
		t.Errorf("got %x, want two packets with checksum ffff", got)
	}
}

// mend makes the checksums of a packet right, so that fuzzing gets past them.
func mend(packet []byte) {
	if l := parse(packet); l.transport != 0 {
		l.setLengths(packet, len(packet))
		sum := packet[l.transport+l.checksumOffset():]
		be.PutUint16(sum, 0)
		be.PutUint16(sum, ^packettest.Sum(append(be.AppendUint16(nil, l.protocolAndLength(len(packet))), packet[l.addresses():]...)))
	}
}

func FuzzCoalesce(f *testing.F) {
	for _, flow := range flows() {
		p := flow.Packets(8, 8, 3)
		f.Add(p[0], p[1], p[2], true)
	}
	f.Fuzz(func(t *testing.T, a, b, c []byte, mended bool) {
		packets := [][]byte{slices.Clone(a), slices.Clone(b), slices.Clone(c)}
		for _, packet := range packets {
			if mended {
				mend(packet)
			}
		}
		coalesce(t, packets)
	})
}

func FuzzSegment(f *testing.F) {
	c := Coalescer{TCP: true, UDP: true}
	for _, flow := range flows() {
		f.Add(frame(&c.Coalesce(flow.Packets(8, 8, 3))[0]))
	}
	f.Fuzz(func(t *testing.T, frame []byte) {
		for _, packet := range segments(frame) {
			if len(packet) == 0 || len(packet) > len(frame)-HeaderSize {
				t.Fatalf("a packet of %d bytes from a frame of %d", len(packet), len(frame))
			}
		}
	})
}

func BenchmarkOffload(b *testing.B) {
	packets := flows()[0].Packets(slices.Repeat([]int{1368}, 44)...)
	c := Coalescer{TCP: true}
	super := frame(&c.Coalesce(packets)[0])
	b.Run("coalesce", func(b *testing.B) {
		b.SetBytes(int64(len(super)))
		for b.Loop() {
			c.Coalesce(packets)
		}
	})
	b.Run("segment", func(b *testing.B) {
		b.SetBytes(int64(len(super)))
		var s Segmenter
		frame := slices.Clone(super)
		for b.Loop() {
			copy(frame, super[:MaxHeaders])
			for s.Load(frame); s.Len() > 0; {
				s.Next()
			}
		}
	})
}
