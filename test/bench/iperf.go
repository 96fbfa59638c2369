package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/netip"
	"os/exec"
	"slices"
	"time"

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
