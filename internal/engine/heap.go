package engine

import "slices"

// A peerHeap is a binary heap of peers, with the least key first. Each peer keeps its place in it:
// 1 + its index, or 0 while it is not there.
type peerHeap []heapEntry

type heapEntry struct {
	key   int64
	peer  *peer
	place *int
}

// set gives a peer a key, and adds it if need be.
func (h *peerHeap) set(p *peer, place *int, key int64) {
	if *place == 0 {
		*h = append(*h, heapEntry{})
		*place = len(*h)
	}
	h.sift(*place-1, heapEntry{key, p, place})
}

// remove takes out the peer that has the place, if it is there.
func (h *peerHeap) remove(place *int) {
	i := *place - 1
	if i < 0 {
		return
	}
	*place = 0
	last := len(*h) - 1
	moved := (*h)[last]
	*h = slices.Delete(*h, last, last+1)
	if i < last {
		h.sift(i, moved)
	}
}

// sift puts e at index i, or as far above or below that as its key demands.
func (h peerHeap) sift(i int, e heapEntry) {
	for {
		other := 2*i + 1
		if other+1 < len(h) && h[other+1].key < h[other].key {
			other++
		}
		if parent := (i - 1) / 2; i > 0 && e.key < h[parent].key {
			other = parent
		} else if other >= len(h) || e.key <= h[other].key {
			break
		}
		h.put(i, h[other])
		i = other
	}
	h.put(i, e)
}

func (h peerHeap) put(i int, e heapEntry) {
	h[i] = e
	*e.place = i + 1
}
