package param

import "encoding/binary"

// A Chance gives random words for values that will be public.
type Chance func() uint64

// Draw returns a number of s. Taking the remainder favours some by at most 2⁻³².
func (c Chance) Draw(s Span) uint32 {
	if s.Fixed() {
		return s.Low
	}
	return s.Low + uint32(c()%(uint64(s.High-s.Low)+1))
}

// Fill fills dst with random bytes.
func (c Chance) Fill(dst []byte) {
	var word [8]byte
	for len(dst) > 0 {
		binary.LittleEndian.PutUint64(word[:], c())
		dst = dst[copy(dst, word[:]):]
	}
}

func (c Chance) spell(dst []byte, alphabet string) {
	for i := range dst {
		dst[i] = alphabet[c()%uint64(len(alphabet))]
	}
}

// Number reads up to four bytes as a little-endian number.
func Number(field []byte) uint32 {
	var n uint32
	for i, b := range field {
		n |= uint32(b) << (8 * i)
	}
	return n
}

// PutNumber undoes Number, for an n that fits.
func PutNumber(field []byte, n uint32) {
	for i := range field {
		field[i] = byte(n >> (8 * i))
	}
}
