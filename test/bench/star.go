package main

// Measures of one server with many peers, each a host with a daemon of its own.

import (
	"syscall"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"autotam/test/internal/lab"
)

func (t trial) manyPeers() sample { return t.star(100, false) }

func (t trial) hub() sample { return t.star(20, true) }

// star runs a stream from each peer, or to each. The streams cannot start at the same instant, so
// the sum is read from the server's sockets over a time in which all are running.
func (t trial) star(peers int, serverSends bool) sample {
	server := t.Host("server")
	hub := server.Start(t.server)
	daemons := []*lab.Tunnel{hub}
	for i := range peers {
		h := t.Host("client")
		hub.SetPeers(h.At(h.Endpoint4()))
		daemons = append(daemons, h.Start(t.client, server.At(server.Endpoint4())))
		h.MustPing(server.Inner4)
		iperfServer(server, server.Inner4, iperfPort+i)
	}
	for i := range peers {
		t.awaitIperf(server, iperfPort+i)
	}
	var flags load
	if serverSends {
		flags = load{"--reverse"}
	}
	// Otherwise the first streams would starve the starting of the others.
	hub.Signal(syscall.SIGSTOP)
	for i, d := range daemons[1:] {
		t.iperfClient(d.Host, server.Inner4, iperfPort+i, t.seconds+int(lab.Patience.Seconds()), flags...)
	}
	hub.Signal(syscall.SIGCONT)
	t.Eventually("every stream to run", func() bool {
		time.Sleep(100 * time.Millisecond)
		_, streams := t.carried(server)
		return streams == peers
	})

	busy := cpu(daemons)
	before, _ := t.carried(server)
	start := time.Now()
	time.Sleep(t.duration())
	after, _ := t.carried(server)
	result := throughput(after-before, time.Since(start).Seconds(), cpu(daemons)-busy)
	hub.Kill() // lets the rest end in peace
	return result
}

// carried sums the bytes that a host's TCP sockets have taken in or had acknowledged, and counts
// those that have carried more than iperf3's control connections do.
func (t trial) carried(h *lab.Host) (bytes float64, streams int) {
	t.Check(h.Do(func() error {
		sockets, err := netlink.SocketDiagTCPInfo(unix.AF_INET)
		for _, s := range sockets {
			if s.TCPInfo != nil && s.TCPInfo.Bytes_received+s.TCPInfo.Bytes_acked > 1000 {
				bytes += float64(s.TCPInfo.Bytes_received + s.TCPInfo.Bytes_acked)
				streams++
			}
		}
		return err
	}))
	return bytes, streams
}
