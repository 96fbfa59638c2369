package netconf

// A placed set holds what a step has put in place, and how sure it is that each is still there.
type placed[T comparable] map[T]standing

type standing uint8

const (
	absent   standing = iota // it was never put there
	doubtful                 // it may have gone
	present
	foreign // it was there before, so it is not ours to remove
)

// doubt makes the step look again at what is chosen.
func (p placed[T]) doubt(chosen func(T) bool) {
	for item, s := range p {
		if s == present && chosen(item) {
			p[item] = doubtful
		}
	}
}

// trust makes the step leave alone what it has put in place before, there or not.
func (p placed[T]) trust() {
	for item, s := range p {
		if s == doubtful {
			p[item] = present
		}
	}
}

func always[T comparable](T) bool { return true }
