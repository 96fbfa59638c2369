package vm

import "autotam/dsl/builtin"

// A window remembers which recent counters were accepted (RFC 6479). It is a ring
// of words with one to spare, so that moving on clears whole words.
type window struct {
	highest uint64
	ring    [windowWords]uint64
}

const windowWords = builtin.WindowSize/64 + 1

func (w *window) unseen(n uint64) bool {
	if n > w.highest {
		return n < builtin.CounterLimit
	}
	return w.highest-n <= builtin.WindowSize && w.ring[n/64%windowWords]&(1<<(n%64)) == 0
}

func (w *window) mark(n uint64) {
	if n > w.highest {
		for word := range min(n/64-w.highest/64, windowWords) {
			w.ring[(n/64-word)%windowWords] = 0
		}
		w.highest = n
	}
	if w.highest-n <= builtin.WindowSize {
		w.ring[n/64%windowWords] |= 1 << (n % 64)
	}
}
