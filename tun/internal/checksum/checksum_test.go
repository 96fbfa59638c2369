package checksum

import (
	"bytes"
	"math/rand/v2"
	"testing"

	"autotam/tun/internal/packettest"
)

func TestRFC1071Example(t *testing.T) {
	if got := Sum([]byte{0x00, 0x01, 0xf2, 0x03, 0xf4, 0xf5, 0xf6, 0xf7}, 0); got != 0xddf2 {
		t.Errorf("got %#x, want 0xddf2", got)
	}
}

func check(t *testing.T, b []byte, initial uint16) {
	t.Helper()
	want := packettest.Sum(append([]byte{byte(initial >> 8), byte(initial)}, b...))
	if got := Sum(b, initial); got != want {
		t.Fatalf("%d bytes from %#x: got %#x, want %#x", len(b), initial, got, want)
	}
	if got, want := fold(sumWords(0, b)), fold(sumWords(sumVectors(b))); got != want {
		t.Fatalf("%d bytes: %#x without vectors, %#x with them", len(b), got, want)
	}
}

func TestEveryLengthAndAlignment(t *testing.T) {
	random := make([]byte, 65535)
	_, _ = rand.NewChaCha8([32]byte{}).Read(random)
	for _, b := range [][]byte{random, bytes.Repeat([]byte{0xff}, len(random)), make([]byte, len(random))} {
		for size := range 600 {
			check(t, b[size%33:][:size], uint16(size%3)*0x7fff)
		}
		check(t, b, 0xffff)
	}
}

func FuzzSum(f *testing.F) {
	f.Add(bytes.Repeat([]byte{0xff, 0xfe, 0xff}, 70), uint16(1))
	f.Fuzz(check)
}

func BenchmarkSum(b *testing.B) {
	packet := make([]byte, 1400)
	b.SetBytes(int64(len(packet)))
	for b.Loop() {
		Sum(packet, 0)
	}
}
