package tun

// When many senders each send a little, one system call gives a message of each, and
// every packet costs a write to the device and, with TCP, an acknowledgement. So a backlog
// of that kind is read much further, and each sender's messages are put side by side.

import (
	"cmp"
	"net/netip"
	"slices"
)

const (
	mixedChanges = 16      // of sender, which make a haul worth reading further
	haulMessages = 1024    // it stops at this many,
	spillSize    = 2 << 20 // or when they fill this many bytes
)

// A haul is the messages of one read.
type haul struct {
	arrivals []arrival
	changes  int                    // arrivals whose sender is not that of the one before
	moved    int                    // arrivals that are in the spill
	used     int                    // bytes that those take
	first    map[netip.AddrPort]int // each sender's first arrival, while sorting
}

// An arrival is a message: one datagram, or several that are cut at every segment bytes.
type arrival struct {
	data         []byte
	segment      int
	path         Endpoint
	first, index int
}

func (h *haul) reset() { *h = haul{arrivals: h.arrivals[:0], first: h.first} }

func (h *haul) add(data []byte, segment int, path Endpoint) {
	n := len(h.arrivals)
	if n > 0 && h.arrivals[n-1].path.Remote != path.Remote {
		h.changes++
	}
	h.arrivals = append(h.arrivals, arrival{data: data, segment: segment, path: path, index: n})
}

// makeRoom reports whether to read further, and then has moved all messages to spill.
func (h *haul) makeRoom(spill *[]byte) bool {
	if h.changes < mixedChanges || len(h.arrivals) >= haulMessages {
		return false
	}
	if *spill == nil {
		*spill = make([]byte, spillSize)
	}
	for ; h.moved < len(h.arrivals); h.moved++ {
		a, room := &h.arrivals[h.moved], (*spill)[h.used:]
		if len(a.data) > len(room) {
			return false
		}
		a.data = room[:copy(room, a.data)]
		h.used += len(a.data)
	}
	return true
}

// sort keeps the senders in the order of their first messages, so that a peer's new
// address still comes after its old one.
func (h *haul) sort() {
	if h.first == nil {
		h.first = make(map[netip.AddrPort]int)
	}
	for i := range h.arrivals {
		a, known := &h.arrivals[i], false
		if a.first, known = h.first[a.path.Remote]; !known {
			a.first, h.first[a.path.Remote] = i, i
		}
	}
	clear(h.first)
	slices.SortFunc(h.arrivals, func(a, b arrival) int { return cmp.Or(a.first-b.first, a.index-b.index) })
}

func (h *haul) appendDatagrams(out []Datagram) []Datagram {
	if h.changes >= mixedChanges {
		h.sort()
	}
	for i := range h.arrivals {
		a := &h.arrivals[i]
		data := a.data
		for ; 0 < a.segment && a.segment < len(data); data = data[a.segment:] {
			out = append(out, Datagram{Data: data[:a.segment:a.segment], Path: a.path})
		}
		out = append(out, Datagram{Data: slices.Clip(data), Path: a.path})
	}
	return out
}
