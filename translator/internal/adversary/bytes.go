package adversary

import (
	"bytes"
	"crypto/subtle"
	"slices"
)

func addOnce(list [][]byte, b []byte) [][]byte {
	if slices.ContainsFunc(list, equalTo(b)) {
		return list
	}
	return append(list, b)
}

func equalTo(b []byte) func([]byte) bool {
	return func(other []byte) bool { return bytes.Equal(b, other) }
}

func xor(a, b []byte) []byte {
	sum := make([]byte, min(len(a), len(b)))
	subtle.XORBytes(sum, a, b)
	return sum
}

// resized returns b cut to n bytes, or filled up with zeros.
func resized(b []byte, n int) []byte {
	result := make([]byte, n)
	copy(result, b)
	return result
}

func reversed(b []byte) []byte {
	result := resized(b, len(b))
	slices.Reverse(result)
	return result
}

func trimmed(b []byte) []byte { return resized(b, len(bytes.TrimRight(b, "\x00"))) }

// preimages returns what b may have been before it was rearranged.
func preimages(b []byte) [][]byte {
	less := resized(b, len(b))
	for i := range less {
		less[i]--
		if less[i] != 0xff {
			break
		}
	}
	return [][]byte{resized(b, len(b)), reversed(b), trimmed(b), less}
}
