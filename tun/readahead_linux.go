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
	mixedChanges   = 16      // of sender, which make it worth reading further
	aheadDatagrams = 1024    // it stops at this many, however the kernel has joined them,
	spillSize      = 2 << 20 // or when they fill this many bytes
)

// A readAhead is the messages of one read.
type readAhead struct {
	arrivals  []arrival
	datagrams int                    // in those
	changes   int                    // arrivals whose sender is not that of the one before
	moved     int                    // arrivals that are in the spill
	used      int                    // bytes that those take
	first     map[netip.AddrPort]int // each sender's first arrival, while sorting
}

// An arrival is a message: one datagram, or several that are cut at every segment bytes.
type arrival struct {
	data         []byte
	segment      int
	path         Endpoint
	first, index int
}

func (r *readAhead) reset() { *r = readAhead{arrivals: r.arrivals[:0], first: r.first} }

func (r *readAhead) add(data []byte, segment int, path Endpoint) {
	n := len(r.arrivals)
	if n > 0 && r.arrivals[n-1].path.Remote != path.Remote {
		r.changes++
	}
	r.datagrams++
	if segment > 0 {
		r.datagrams += max(len(data)-1, 0) / segment
	}
	r.arrivals = append(r.arrivals, arrival{data: data, segment: segment, path: path, index: n})
}

// makeRoom reports whether to read further, and then has moved all messages to spill.
func (r *readAhead) makeRoom(spill *[]byte) bool {
	if r.changes < mixedChanges || r.datagrams >= aheadDatagrams {
		return false
	}
	if *spill == nil {
		*spill = make([]byte, spillSize)
	}
	for ; r.moved < len(r.arrivals); r.moved++ {
		a := &r.arrivals[r.moved]
		room := (*spill)[r.used:]
		if len(a.data) > len(room) {
			return false
		}
		a.data = room[:copy(room, a.data)]
		r.used += len(a.data)
	}
	return true
}

// sort keeps the senders in the order of their first messages, so that a peer's new
// address still comes after its old one.
func (r *readAhead) sort() {
	if r.first == nil {
		r.first = make(map[netip.AddrPort]int)
	}
	for i := range r.arrivals {
		a := &r.arrivals[i]
		if _, known := r.first[a.path.Remote]; !known {
			r.first[a.path.Remote] = i
		}
		a.first = r.first[a.path.Remote]
	}
	clear(r.first)
	slices.SortFunc(r.arrivals, func(a, b arrival) int { return cmp.Or(a.first-b.first, a.index-b.index) })
}

func (r *readAhead) appendDatagrams(out []Datagram) []Datagram {
	if r.changes >= mixedChanges {
		r.sort()
	}
	for i := range r.arrivals {
		a := &r.arrivals[i]
		data := a.data
		for ; 0 < a.segment && a.segment < len(data); data = data[a.segment:] {
			out = append(out, Datagram{Data: data[:a.segment:a.segment], Path: a.path})
		}
		out = append(out, Datagram{Data: slices.Clip(data), Path: a.path})
	}
	return out
}
