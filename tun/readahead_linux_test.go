package tun

import (
	"bytes"
	"net/netip"
	"slices"
	"testing"
)

// readFrom reads as a socketReader does, from senders who take turns, with the highest
// address first. A message is filled with its sender's number and its turn.
func readFrom(senders, size, segment int) (datagrams []Datagram) {
	var ahead readAhead
	var spill []byte
	slots := slices.Collect(slices.Chunk(make([]byte, readSlots*size), size))
	for n, more := 0, true; more; more = ahead.makeRoom(&spill) {
		for _, slot := range slots {
			sender := byte(n % senders)
			turn := byte(n / senders)
			copy(slot, bytes.Repeat([]byte{sender, turn}, size/2))
			ahead.add(slot, segment, Endpoint{Remote: netip.AddrPortFrom(netip.AddrFrom4([4]byte{192, 0, 2, ^sender}), 1)})
			n++
		}
	}
	return ahead.appendDatagrams(nil)
}

func TestReadingAheadIsBoundedAndGroupedBySender(t *testing.T) {
	for name, c := range map[string]struct{ senders, size, want int }{
		"one sender":     {1, 100, readSlots},
		"short messages": {32, 100, aheadDatagrams},
		"long messages":  {32, 6000, (spillSize/6000/readSlots + 1) * readSlots},
	} {
		t.Run(name, func(t *testing.T) {
			got := readFrom(c.senders, c.size, 0)
			if len(got) != c.want {
				t.Fatalf("got %d datagrams, want %d", len(got), c.want)
			}
			turns := c.want / c.senders
			for i, d := range got {
				sender := byte(i / turns)
				turn := byte(i % turns)
				if !bytes.Equal(d.Data, bytes.Repeat([]byte{sender, turn}, c.size/2)) || d.Path.Remote.Addr().As4()[3] != ^sender {
					t.Fatalf("datagram %d is %x… from %v, want turn %d of sender %d", i, d.Data[:2], d.Path.Remote, turn, sender)
				}
			}
		})
	}
}

func TestReadingAheadCountsJoinedDatagrams(t *testing.T) {
	if got := len(readFrom(32, maxSegments, 1)); got != readSlots*maxSegments {
		t.Errorf("got %d datagrams, want those of one system call", got)
	}
}
