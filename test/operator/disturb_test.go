package operator

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"sync"
	"testing"
	"time"
)

var (
	disturbSeeds = flag.Int("disturb.seeds", 2, "how many seeds the test of a disturbed tunnel tries")
	disturbSteps = flag.Int("disturb.steps", 30, "how many disturbances each seed makes")
)

// Between them the firewall and the routes hold back all that is probed here, so the test never
// takes both away at once: it waits for a flushed firewall to come back.
func TestADisturbedTunnelNeverLeaks(t *testing.T) {
	for seed := range uint64(*disturbSeeds) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			_, b, other := newLab(t)
			b.configure("DNS = 10.99.0.53\nPreDown = wg show %i fwmark", behindGateway(b, other))
			uplink := fmt.Sprintf("ip link set eth0 up; ip address replace %s/64 dev eth0 nodad; ip route replace default via %s; ip -6 route replace default via %s",
				b.Outer6, other.Outer4, other.Outer6)
			b.run("ip link set eth0 down; " + uplink)
			b.await("ip -6 route show table local dev eth0", "^local fe80")
			before := b.snapshot()
			w := b.watch()
			daemon := b.start("-kill-switch")
			stopProbing := w.probeAllTheTime()

			shell := func(command string) func() { return func() { b.run(command) } }
			mayFail := func(command string) func() { return shell("{ " + command + "; } || true") }
			disturbances := []func(){
				shell(`printf 'link set %s down\nlink set %s up\n' $IF $IF | ip -batch -`),
				shell("ip link set $IF down"),
				shell("ip link set $IF up"),
				shell("ip link set eth0 down; " + uplink),
				mayFail("ip -4 route flush table 51820"),
				mayFail("ip -6 route flush table 51820"),
				mayFail("ip -4 rule delete table 51820; ip -6 rule delete table 51820"),
				mayFail("ip -4 rule delete suppress_prefixlength 0"),
				shell("ip address flush dev $IF"),
				shell("ip address add 10.96.0.1/24 dev eth0; ip address delete 10.96.0.1/24 dev eth0"),
				shell("ip link set $IF mtu 1200; ip link set $IF mtu 1420"),
				shell("autotamd -reload $IF"),
				func() {
					b.await("ip -4 rule; ip -6 rule; ip -4 route show table 51820; ip -6 route show table 51820", `((lookup 51820|unreachable)(.|\n)*){4}`)
					b.run("nft flush ruleset")
					b.await("nft list tables", "kill-switch")
				},
				func() {
					daemon.Kill()
					daemon = b.start("-kill-switch")
				},
			}
			random := rand.New(rand.NewPCG(seed, 0))
			for step := range *disturbSteps {
				choice := random.IntN(len(disturbances))
				disturbances[choice]()
				if step%10 == 9 {
					b.run("ip link set $IF up; autotamd -reload $IF")
					b.MustPing(site4, site6)
					w.mustNotLeak(other, fmt.Sprint("up to step ", step))
				}
			}
			stopProbing()
			w.mustNotLeak(other, "at the end")
			b.stop(daemon)
			b.awaitState(before)
		})
	}
}

// probeAllTheTime tries both far sites 500 times a second, until the test ends or stop is called.
func (w *watcher) probeAllTheTime() (stop func()) {
	done := make(chan struct{})
	var prober sync.WaitGroup
	prober.Go(func() {
		ticker := time.NewTicker(2 * time.Millisecond)
		defer ticker.Stop()
		for {
			select {
			case <-done:
				return
			case <-ticker.C:
				w.probe(site4, site6)
			}
		}
	})
	stop = sync.OnceFunc(func() {
		close(done)
		prober.Wait()
	})
	w.lab.Cleanup(stop)
	return stop
}
