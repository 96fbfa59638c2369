//go:build !linux

package tun

// batchMemory is empty where there is no Socket to fill a batch.
type batchMemory struct{}
