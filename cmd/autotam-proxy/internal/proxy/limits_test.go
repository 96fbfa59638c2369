package proxy_test

import (
	"net"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"autotam/cmd/autotam-proxy/internal/proxy"
)

func TestAllServicesShareTheLimitOfConnections(t *testing.T) {
	r := newRig(t, proxy.Limits{Connections: 2, Idle: time.Hour})
	socksAt := r.start(proxy.Service{Kind: proxy.SOCKS5, Listen: anyPort})
	httpAt := r.start(proxy.Service{Kind: proxy.HTTP, Listen: anyPort})
	first := r.use(dialSOCKS(socksAt, nil, farEcho))
	r.mustEcho(r.use(net.Dial("udp", r.start(proxy.Service{Kind: proxy.Forward, UDP: true, Listen: anyPort, Target: farEcho}))), 1)

	if _, err := dialSOCKS(socksAt, nil, farEcho); err == nil || !strings.Contains(err.Error(), "not allowed") {
		t.Errorf("SOCKS5 gave %v", err)
	}
	const cause = "too many connections: the limit is 2"
	if got := r.ask(httpAt, "GET http://web.test/ HTTP/1.1\nHost: h\n\n"); !strings.HasPrefix(got, "503 autotam-proxy: "+cause) {
		t.Errorf("HTTP gave %q", got)
	}
	r.awaitLog(cause)

	r.mustEcho(first, 1)
	r.must(first.Close())
	r.eventually("room for another", func() bool {
		conn, err := dialSOCKS(socksAt, nil, farEcho)
		return err == nil && conn.Close() == nil
	})
}

func TestAnIdleConnectionIsClosed(t *testing.T) {
	r := newRig(t, proxy.Limits{Connections: 1, Idle: 100 * time.Millisecond})
	r.mustBeClosed(r.use(net.Dial("tcp", r.start(proxy.Service{Kind: proxy.Forward, Listen: anyPort, Target: farEcho}))))
	r.awaitLog("idle for 100ms")
}

func TestCloseEndsOpenConnections(t *testing.T) {
	r := newRig(t, roomy)
	at := r.start(proxy.Service{Kind: proxy.SOCKS5, Listen: anyPort})
	control, _ := r.associate(at)
	conns := []net.Conn{control, r.use(dialSOCKS(at, nil, farEcho)), r.use(net.Dial("tcp", at))}
	r.server.Close()
	for _, conn := range conns {
		r.mustBeClosed(conn)
	}
}

func init() { runtime.MemProfileRate = 64 << 10 }

// liveHeap leaves out the sockets' read buffers, of which a tunnel keeps a few for each core.
func liveHeap() int {
	// The second run empties the pools.
	runtime.GC()
	runtime.GC()
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int(stats.HeapAlloc) - readBuffers()
}

// readBuffers needs a heap profile that samples often enough to miss none.
func readBuffers() (size int) {
	records := make([]runtime.MemProfileRecord, 1<<14)
	n, _ := runtime.MemProfile(records, false)
	for _, record := range records[:n] {
		if slices.ContainsFunc(record.Stack(), makesReadBuffers) {
			size += int(record.InUseBytes())
		}
	}
	return size
}

func makesReadBuffers(pc uintptr) bool {
	frame, _ := runtime.CallersFrames([]uintptr{pc}).Next()
	return frame.Function == "autotam/tun.newSlots"
}

func TestAThousandConnectionsLeaveNothing(t *testing.T) {
	r := newRig(t, roomy)
	at := r.start(proxy.Service{Kind: proxy.SOCKS5, Listen: anyPort})
	goroutines := goleak.IgnoreCurrent()
	before := liveHeap()
	if runtime.GOOS == "linux" && readBuffers() == 0 {
		t.Fatal("the heap profile shows no read buffers")
	}

	conns := make([]net.Conn, manyConnections)
	for i := range conns {
		var err error
		conns[i], err = dialSOCKS(at, nil, farEcho)
		r.must(err)
		r.must(conns[i].SetDeadline(time.Now().Add(4 * patience)))
	}
	for _, conn := range conns {
		r.mustEcho(conn, 8<<10)
	}
	busy := liveHeap()
	for _, conn := range conns {
		r.must(conn.Close())
	}
	clear(conns)

	workers := goleak.IgnoreAnyFunction("autotam/internal/datapath.(*Pool).work") // they grow to the number of cores
	r.eventually("the goroutines to end", func() bool { return goleak.Find(goroutines, workers) == nil })
	if !weighHeap {
		return
	}
	// The stack remembers a closed connection for a minute, as TCP demands. The slack is for what Go
	// keeps for later use: the records of ended goroutines, and the room in maps and lists of timers.
	const timeWait, slack = time.Minute, 4 << 20
	deadline := time.Now().Add(timeWait + patience)
	for liveHeap() > before+slack && time.Now().Before(deadline) {
		time.Sleep(time.Second)
	}
	after := liveHeap()
	t.Logf("the heap held %d kB before, %d kB with the connections and %d kB after them", before>>10, busy>>10, after>>10)
	if after > before+slack {
		t.Error("memory is left")
	}
}
