package builtin

import (
	"encoding/binary"
	"fmt"
)

// Sizes and limits that every back end shares.
const (
	// MaxValue bounds every value. A statement that would make a longer one fails.
	MaxValue = 1 << 20
	// MaxMessage bounds the MAX of a receive and the SIZE of a new value.
	MaxMessage = 65535
	// MaxDatagram is the most that UDP carries over IPv4. A longer send fails.
	MaxDatagram = 65507
	// MaxThreads bounds the threads of one instance. A Fork beyond it fails.
	MaxThreads = 16
	// MaxDecoys bounds the datagrams of one SendRandom.
	MaxDecoys = 1024
	// TagSize is the size of an AEAD tag.
	TagSize = 16
	// AddressSize is the size of what AddressBytes gives.
	AddressSize = 18
	// WindowSize is how far below the highest accepted counter RequireUnseen
	// still accepts one.
	WindowSize = 8128
	// CounterLimit is the first counter that RequireUnseen never accepts.
	CounterLimit uint64 = 1<<64 - 1<<13 - 1
)

// A Size is the sizes from Min to Max, in bytes.
type Size struct{ Min, Max int }

// AnySize holds the size of every value.
var AnySize = Size{0, MaxValue}

// Exactly returns the Size that holds only n.
func Exactly(n int) Size { return Size{n, n} }

// Fixed reports whether s holds a single size.
func (s Size) Fixed() bool { return s.Min == s.Max }

// Empty reports whether s holds no size.
func (s Size) Empty() bool { return s.Min > s.Max }

// Has reports whether s holds n.
func (s Size) Has(n int) bool { return s.Min <= n && n <= s.Max }

// Meet returns the sizes that are in both s and t.
func (s Size) Meet(t Size) Size { return Size{max(s.Min, t.Min), min(s.Max, t.Max)} }

// Join returns the smallest Size that holds s and t.
func (s Size) Join(t Size) Size { return Size{min(s.Min, t.Min), max(s.Max, t.Max)} }

// Plus returns the sizes of a value of size s joined to one of size t.
func (s Size) Plus(t Size) Size { return Size{s.Min + t.Min, s.Max + t.Max} }

func (s Size) String() string {
	switch {
	case s.Fixed():
		return fmt.Sprint(s.Min)
	case s.Max >= MaxValue:
		return fmt.Sprintf("%d or more", s.Min)
	}
	return fmt.Sprintf("%d to %d", s.Min, s.Max)
}

// InBytes is String with the unit: "1 byte", "0 to 20 bytes".
func (s Size) InBytes() string {
	if s == Exactly(1) {
		return "1 byte"
	}
	return s.String() + " bytes"
}

// Padded returns the size that Pad16MTU gives to n bytes; an MTU of 0 gives that
// of Pad16. Beyond the MTU, only the part after the last whole MTU counts.
func Padded(n, mtu int) int {
	last := n
	if mtu > 0 && n > mtu {
		last = n % mtu
	}
	padded := (last + 15) &^ 15
	if mtu > 0 {
		padded = min(padded, mtu)
	}
	return n + padded - last
}

// Prefixable returns the sizes of the values whose length fits in width bytes.
func Prefixable(width int) Size {
	const enough = 3 // bytes, for any value
	return Size{0, min(1<<(8*min(width, enough))-1, MaxValue-width)}
}

// Length writes n in width bytes, big-endian, as Prefixed does.
func Length(n, width int) []byte { return binary.BigEndian.AppendUint32(nil, uint32(n))[4-width:] }

// ReadLength undoes Length. It gives MaxValue + 1 for any length that no value has.
func ReadLength(field []byte) int {
	n := 0
	for _, b := range field {
		n = min(n<<8|int(b), MaxValue+1)
	}
	return n
}
