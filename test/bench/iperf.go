package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/netip"
	"os/exec"
	"slices"
	"syscall"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"autotam/test/internal/lab"
)

const iperfPort = 5201

func iperfServer(h *lab.Host, at netip.Addr, port int) *lab.Process {
	return h.Spawn(exec.Command("iperf3", "--server", "--one-off", "--interval", "0", "--bind", at.String(), "--port", fmt.Sprint(port)))
}

func (t trial) iperfClient(h *lab.Host, to netip.Addr, port, seconds int, args ...string) *lab.Process {
	if !slices.Contains(args, "--udp") {
		args = append([]string{"--congestion", t.congestion}, args...)
	}
	args = append([]string{"--client", to.String(), "--port", fmt.Sprint(port), "--time", fmt.Sprint(seconds), "--interval", "0", "--json"}, args...)
	return h.Spawn(exec.Command("iperf3", args...))
}

func (t trial) awaitIperf(h *lab.Host, port int) {
	t.Eventually("iperf3 to listen", func() bool { return h.Listens("tcp", port) })
}

// iperf measures what the receiving ends got.
func (t trial) iperf(k link, args ...string) sample { return t.startIperf(k, args...)() }

func (t trial) startIperf(k link, args ...string) (finish func() sample) {
	server := iperfServer(k.server, k.target, iperfPort)
	t.awaitIperf(k.server, iperfPort)
	before := cpu(k.daemons)
	client := t.iperfClient(k.client, k.target, iperfPort, t.seconds, args...)
	return func() sample {
		select {
		case <-client.Done():
		case <-time.After(t.duration()):
		}
		client.Wait()
		bytes, seconds, err := parseIperf(client.Log())
		t.Check(err)
		server.Wait() // frees the port
		return throughput(bytes, seconds, cpu(k.daemons)-before)
	}
}

func parseIperf(output string) (bytes, seconds float64, err error) {
	type sum struct{ Bytes, Seconds float64 }
	var result struct {
		Error string
		End   struct {
			Received sum `json:"sum_received"`
			Reverse  sum `json:"sum_received_bidir_reverse"`
		}
	}
	if err := json.Unmarshal([]byte(output), &result); err != nil {
		return 0, 0, fmt.Errorf("reading iperf3's report: %w", err)
	}
	if result.Error != "" {
		return 0, 0, errors.New("iperf3: " + result.Error)
	}
	if result.End.Received.Bytes == 0 {
		return 0, 0, errors.New("iperf3 reports nothing received (it must be version 3.11 or later)")
	}
	return result.End.Received.Bytes + result.End.Reverse.Bytes, result.End.Received.Seconds, nil
}

// manyPeers has 100 hosts, each with a daemon of its own, send to one. Their
// streams cannot start at the same instant, so the sum is read from the
// server's sockets over a time in which all are running.
func (t trial) manyPeers() sample {
	const peers = 100
	server := t.Host("server")
	hub := server.Start(t.server)
	daemons := []*lab.Tunnel{hub}
	for i := range peers {
		h := t.Host("client")
		hub.SetPeers(h.Peer())
		daemons = append(daemons, h.Start(t.client, server.At(server.Endpoint4())))
		h.MustPing(server.Inner4)
		iperfServer(server, server.Inner4, iperfPort+i)
	}
	for i := range peers {
		t.awaitIperf(server, iperfPort+i)
	}
	// Otherwise the first streams would starve the starting of the others.
	hub.Signal(syscall.SIGSTOP)
	for i, d := range daemons[1:] {
		t.iperfClient(d.Host, server.Inner4, iperfPort+i, t.seconds+int(lab.Patience.Seconds()))
	}
	hub.Signal(syscall.SIGCONT)
	t.Eventually("every stream to run", func() bool {
		time.Sleep(100 * time.Millisecond)
		_, streams := t.received(server)
		return streams == peers
	})

	busy := cpu(daemons)
	before, _ := t.received(server)
	start := time.Now()
	time.Sleep(t.duration())
	after, _ := t.received(server)
	result := throughput(after-before, time.Since(start).Seconds(), cpu(daemons)-busy)
	hub.Kill() // lets the rest end in peace
	return result
}

// received sums the bytes that a host's TCP sockets have taken in, and counts
// those that have taken more than iperf3's control connections do.
func (t trial) received(h *lab.Host) (bytes float64, streams int) {
	t.Check(h.Do(func() error {
		sockets, err := netlink.SocketDiagTCPInfo(unix.AF_INET)
		for _, s := range sockets {
			if s.TCPInfo != nil && s.TCPInfo.Bytes_received > 1000 {
				bytes += float64(s.TCPInfo.Bytes_received)
				streams++
			}
		}
		return err
	}))
	return bytes, streams
}
