package main

import (
	"fmt"
	"os/exec"
	"slices"
	"time"

	"autotam/test/internal/lab"
)

// overNetstack sends one TCP stream between two programs, each with a tunnel and a network stack of its own.
func (t trial) overNetstack() (speed, memory sample) {
	a, b := t.hosts()
	start := func(h, peer *lab.Host, args ...string) *lab.Process {
		config := []string{"-config", t.WriteFile("wg0.conf", h.Config(peer.At(peer.Endpoint4())))}
		return h.Spawn(exec.Command(t.Build("autotam/test/bench/stackhost"), slices.Concat(config, t.stackFlags, args)...))
	}
	server := start(b, a)
	server.AwaitLog("listening")
	client := start(a, b, "-send", b.Inner4.String(), "-time", t.duration().String())
	time.Sleep(t.duration())
	server.AwaitLog("received")

	var bytes, seconds float64
	_, err := fmt.Sscanf(server.Log(), "listening\nreceived %g %g", &bytes, &seconds)
	t.Check(err)
	return throughput(bytes, seconds, client.CPU()+server.CPU()), peakMemory(client, server)
}

func (t trial) netstackSpeed() sample {
	speed, _ := t.overNetstack()
	return speed
}

func (t trial) netstackMemory() sample {
	_, memory := t.overNetstack()
	return memory
}
