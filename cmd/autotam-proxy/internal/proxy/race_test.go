//go:build race

package proxy_test

// The race detector makes each connection slow and large, so make test runs
// TestAThousandConnectionsLeaveNothing without it as well.
const (
	manyConnections = 100
	weighHeap       = false
)
