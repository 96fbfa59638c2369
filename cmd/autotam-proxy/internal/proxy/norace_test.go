//go:build !race

package proxy_test

const (
	manyConnections = 1000
	weighHeap       = true
)
