package main

import (
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"autotam/test/internal/lab"
)

const (
	rate        = 20_000_000 / 8 // bytes per second, each way
	lossPercent = 10
	pingTimeout = 10 * time.Second  // so that a busy machine does not look like loss
	rekeyPeriod = 125 * time.Second // REKEY_AFTER_TIME, with room for a retry
	// Flat memory grows by no more than the collector's smallest heap.
	allowedGrowth = 4 << 20
)

// A pair is one tunnel and what was measured on it.
type pair struct {
	name           string
	client, server *lab.Tunnel
	ours           []*lab.Tunnel // the ends that are autotamd

	figures []figure
	faults  []error
}

type figure struct{ name, value string }

func start(l *lab.Lab, client, server lab.Implementation) *pair {
	p := &pair{name: client.Name}
	if client.Name != server.Name {
		p.name += " to " + server.Name
	}
	a := l.Host("client")
	b := l.Host("server")
	p.client = a.Start(client, b.At(b.Endpoint4()))
	p.server = b.Start(server, a.Peer())
	for tunnel, impl := range map[*lab.Tunnel]lab.Implementation{p.client: client, p.server: server} {
		if impl.Name == lab.Autotamd().Name {
			p.ours = append(p.ours, tunnel)
		}
	}
	a.MustPing(b.Inner4)
	return p
}

func (p *pair) record(name, value string) { p.figures = append(p.figures, figure{name, value}) }

// require notes a fault, unless the pair is wireguard-go alone.
func (p *pair) require(ok bool, fault string) {
	if !ok && len(p.ours) > 0 {
		p.faults = append(p.faults, fmt.Errorf("%s: %s", p.name, fault))
	}
}

// traffic starts TCP both ways and ten pings a second, until stop is closed. The
// function that it returns records them and gives the share of pings answered.
func (p *pair) traffic(l *lab.Lab, phase string, stop <-chan struct{}) (finish func() float64) {
	a := p.client.Host
	b := p.server.Host
	finishTCP := l.Duplex(a, b, rate, stop)
	var pings sync.WaitGroup
	var sent, answered atomic.Int64
	pings.Go(func() {
		for tick := time.Tick(100 * time.Millisecond); ; {
			select {
			case <-stop:
				return
			case <-tick:
			}
			sent.Add(1)
			pings.Go(func() {
				if _, err := a.Ping(b.Inner4, 56, pingTimeout); err == nil {
					answered.Add(1)
				}
			})
		}
	})
	return func() float64 {
		p.record(phase+": TCP with equal checksums", fmt.Sprintf("%d MB", finishTCP()/lab.MB))
		pings.Wait()
		p.record(phase+": pings answered", fmt.Sprintf("%d of %d", answered.Load(), sent.Load()))
		return float64(answered.Load()) / float64(sent.Load())
	}
}

// together runs traffic on every pair during wait, and returns each one's share
// of pings answered.
func together(l *lab.Lab, pairs []*pair, phase string, wait func()) []float64 {
	var finishes []func() float64
	stop := make(chan struct{})
	for _, p := range pairs {
		finishes = append(finishes, p.traffic(l, phase, stop))
	}
	wait()
	close(stop)
	var shares []float64
	for _, finish := range finishes {
		shares = append(shares, finish())
	}
	return shares
}

func steady(l *lab.Lab, pairs []*pair, d time.Duration) {
	memory := map[*lab.Tunnel][]int64{}
	handshakes := map[*pair][]time.Time{}
	shares := together(l, pairs, "Steady", func() {
		for end := time.Now().Add(d); time.Now().Before(end); time.Sleep(min(5*time.Second, d/10)) {
			for _, p := range pairs {
				for _, t := range []*lab.Tunnel{p.client, p.server} {
					resident, _ := t.Memory()
					memory[t] = append(memory[t], resident)
				}
				handshakes[p] = append(handshakes[p], p.client.Peer(p.server.Host.Identity).LastHandshakeTime)
			}
		}
	})
	// The first fifth of the samples is warm-up.
	early := func(t *lab.Tunnel) int64 { return slices.Max(memory[t][:len(memory[t])/5+1]) }
	late := func(t *lab.Tunnel) int64 { return slices.Max(memory[t][len(memory[t])*4/5:]) }
	for i, p := range pairs {
		rekeys := len(slices.CompactFunc(handshakes[p], func(a, b time.Time) bool { return a.Sub(b).Abs() < time.Second })) - 1
		p.record("Steady: rekeys", fmt.Sprint(rekeys))
		p.record("Steady: server's memory, first and last fifth", megabytes(early(p.server))+", "+megabytes(late(p.server)))
		p.require(shares[i] == 1, "pings were lost on a perfect network")
		p.require(rekeys >= int(d/rekeyPeriod), "too few rekeys")
		for _, t := range p.ours {
			p.require(late(t) <= early(t)+allowedGrowth,
				fmt.Sprintf("the %s's memory grew from %s to %s", t.Host.Name, megabytes(early(t)), megabytes(late(t))))
		}
	}
}

func megabytes(bytes int64) string { return fmt.Sprintf("%.1f MB", float64(bytes)/lab.MB) }

func lossy(l *lab.Lab, pairs []*pair, d time.Duration) {
	nft := func(script string) {
		for _, p := range pairs {
			p.client.Host.Run("nft", script)
			p.server.Host.Run("nft", script)
		}
	}
	// The streams open before the loss and drain after it.
	shares := together(l, pairs, fmt.Sprintf("%d%% loss", lossPercent), func() {
		// A filter sees a UDP GSO batch as one packet, so these losses come in bursts.
		nft(fmt.Sprintf("table inet loss { chain input { type filter hook input priority 0; udp dport %d numgen random mod 100 < %d drop; }; }",
			lab.Port, lossPercent))
		time.Sleep(d)
		nft("delete table inet loss")
	})
	for i, p := range pairs {
		p.require(shares[i] > 0.6, "far more pings were lost than the network dropped")
	}
}

// flooded floods the server, while the tunnel is in use and a new peer calls.
func (p *pair) flooded(l *lab.Lab, d time.Duration) {
	server := p.server.Host
	newcomer := l.Host("newcomer")
	newcomer.Start(lab.WireGuardGo(), server.At(server.Endpoint4()))
	p.server.SetPeers(newcomer.Peer())
	flood := l.Flood(lab.WireGuardGo(), server.Identity)

	stop := make(chan struct{})
	finish := p.traffic(l, "Flood", stop)
	cpu := p.server.CPU()
	l.Check(flood.UntilLoaded())
	ended := make(chan error)
	go func() { ended <- flood.For(d) }()
	waited, err := newcomer.Ping(server.Inner4, 56, d)
	l.Check(<-ended)
	cpu = p.server.CPU() - cpu
	close(stop)
	if answered := finish(); slices.Contains(p.ours, p.server) {
		p.require(answered >= 0.99, "the tunnel lost pings during the flood")
		p.require(err == nil, "a new peer could not connect during the flood")
	}

	connected := fmt.Sprintf("over %.0f s", d.Seconds())
	if err == nil {
		connected = fmt.Sprintf("%.1f s", waited.Seconds())
	}
	_, peak := p.server.Memory()
	p.record("Flood: initiations sent", fmt.Sprint(flood.Sent()))
	p.record("Flood: cookie replies", fmt.Sprint(flood.Replies()))
	p.record("Flood: a new peer connects after", connected)
	p.record("Flood: server's CPU time", fmt.Sprintf("%.1f s", cpu.Seconds()))
	p.record("Server's peak memory", megabytes(peak))
}
