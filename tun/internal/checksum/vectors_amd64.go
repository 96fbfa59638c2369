package checksum

import "golang.org/x/sys/cpu"

const blockSize = 64

// sumVectors sums as much of b as vector instructions can, and returns the rest.
func sumVectors(b []byte) (sum uint64, rest []byte) {
	if len(b) < 2*blockSize || !cpu.X86.HasAVX2 {
		return 0, b
	}
	blocks := len(b) / blockSize
	return sumBlocks(&b[0], blocks), b[blocks*blockSize:]
}

// sumBlocks adds up the little-endian 32-bit words of one or more blocks.
//
//go:noescape
func sumBlocks(p *byte, blocks int) uint64
