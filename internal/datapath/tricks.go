package datapath

import (
	"os"
	"runtime"
	"strings"
)

// Tricks says which tricks a process plays on its schedulers. The zero value plays none, which
// suits a process that is not ours. Each has a measure of its own in test/bench, and stays only
// while it gains 5% there.
type Tricks struct {
	// Doze hides short sleeps from Go's scheduler (doze_linux.go).
	Doze bool
	// Yield gives the core to the receiver of a burst of UDP (yield_linux.go).
	Yield bool
}

// without names a trick to leave out. The benchmark sets it when it links a program to compare with.
var without string

// DaemonTricks returns those for a process that is nothing but a tunnel.
func DaemonTricks() Tricks {
	// Only a signal gets a dozing thread to stop for the collector.
	signalsPreempt := !strings.Contains(os.Getenv("GODEBUG"), "asyncpreemptoff=1")
	return Tricks{
		Doze:  without != "doze" && signalsPreempt,
		Yield: without != "yield",
	}
}

// AddProcessors has Go run one more goroutine at once for each pool. Go counts one that dozes as
// running, which would keep a core from handshakes and timers. It is for one call in a process.
func (t Tricks) AddProcessors(cores, pools int) {
	if t.Doze && without != "processors" {
		runtime.GOMAXPROCS(cores + pools)
	}
}
