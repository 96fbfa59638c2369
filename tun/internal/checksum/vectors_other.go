//go:build !amd64

package checksum

func sumVectors(b []byte) (sum uint64, rest []byte) { return 0, b }
