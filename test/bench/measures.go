package main

import (
	"net/netip"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/crypto/chacha20poly1305"

	"autotam/test/internal/lab"
)

// A measure is one kind of figure.
type measure struct {
	key, title, unit string
	lessIsBetter     bool
	bare             bool   // it also makes sense without a tunnel
	fork             bool   // Tailscale's fork takes part too
	trick            string // it compares autotamd with the same less this scheduling trick
	hybrid           bool   // it compares the hybrid roles with the plain ones
	amnezia          bool   // it compares autotamd with amneziawg-go, and needs that program
	library          bool   // it compares the library with wireguard-go's device, on the same netstack
	take             func(trial) sample
}

// A sample is one result.
type sample struct {
	value    float64
	cpuPerGB float64 // seconds that all daemons spent; 0 where it does not apply
}

// A load is the flags of an iperf3 client.
type load []string

func measures() []measure {
	bulk := func(l load) func(trial) sample {
		return func(t trial) sample { return t.iperf(t.link(), l...) }
	}
	memory := func(loads ...load) func(trial) sample {
		return func(t trial) sample { return t.memory(loads) }
	}
	var tcp load
	tcp8 := load{"--parallel", "8"}
	duplex := load{"--bidir"}
	udp := load{"--udp", "--bitrate", "0", "--length", "448"}
	return []measure{
		{key: "tcp", title: "TCP, one stream", unit: "Mbit/s", bare: true, fork: true, take: bulk(tcp)},
		{key: "onecore", title: "TCP, one core for each host", unit: "Mbit/s", fork: true, take: trial.oneCoreEach},
		{key: "plainlink", title: "TCP, uplink without offloads", unit: "Mbit/s", fork: true, take: trial.withoutOffloads},
		{key: "tcp8", title: "TCP, 8 streams", unit: "Mbit/s", take: bulk(tcp8)},
		{key: "duplex", title: "TCP, both ways at once", unit: "Mbit/s", take: bulk(duplex)},
		{key: "peers", title: "TCP, summed over 100 peers", unit: "Mbit/s", take: trial.manyPeers},
		{key: "hub", title: "TCP, from a hub to 20 peers", unit: "Mbit/s", fork: true, take: trial.hub},
		{key: "udp", title: "448-byte UDP, delivered", unit: "Mbit/s", bare: true, take: bulk(udp)},
		{key: "handshakes", title: "Handshakes answered", unit: "per s", take: trial.handshakes},
		{key: "ping", title: "Ping, idle", unit: "ms", lessIsBetter: true, bare: true, take: trial.idlePing},
		{key: "busyping", title: "Ping, beside one TCP stream", unit: "ms", lessIsBetter: true, take: trial.busyPing},
		{key: "memory", title: "Peak memory, one TCP stream", unit: "MB", lessIsBetter: true, take: memory(tcp)},
		{key: "memory4", title: "Peak memory, four loads in turn", unit: "MB", lessIsBetter: true, take: memory(tcp, tcp8, duplex, udp)},
		{key: "netstack", title: "TCP on netstack, one stream", unit: "Mbit/s", library: true, take: trial.netstackSpeed},
		{key: "netstack-memory", title: "Peak memory, the same", unit: "MB", lessIsBetter: true, library: true, take: trial.netstackMemory},
		{key: "pq-tcp", title: "TCP, one stream", unit: "Mbit/s", hybrid: true, take: bulk(tcp)},
		{key: "pq-handshakes", title: "Handshakes answered", unit: "per s", hybrid: true, take: trial.handshakes},
		{key: "awg-tcp", title: "TCP, one stream, with S4 = 16", unit: "Mbit/s", amnezia: true, take: bulk(tcp)},
		{key: "doze", trick: "doze", title: "Doze: CPU time for a ping", unit: "µs", lessIsBetter: true, take: trial.pingCost},
		{key: "processors", trick: "processors", title: "Extra processors: handshakes answered", unit: "per s", take: trial.handshakes},
		{key: "yield", trick: "yield", title: "Yield: 448-byte UDP, delivered", unit: "Mbit/s", take: bulk(udp)},
	}
}

// A trial is the taking of one sample.
type trial struct {
	*lab.Lab
	contender
	seconds    int
	congestion string
}

func (t trial) duration() time.Duration { return time.Duration(t.seconds) * time.Second }

// A link is two hosts on one veth pair, and the tunnel between them if any.
type link struct {
	client, server *lab.Host
	target         netip.Addr
	daemons        []*lab.Tunnel
}

func (t trial) hosts() (client, server *lab.Host) {
	client = t.BareHost("client")
	server = t.BareHost("server")
	t.Cable(client, "eth0", server, "eth0")
	client.AddAddress("eth0", lab.Subnet(client.Outer4))
	server.AddAddress("eth0", lab.Subnet(server.Outer4))
	return client, server
}

func (t trial) link() link { return t.connect(t.hosts()) }

func (t trial) oneCoreEach() sample {
	a, b := t.hosts()
	a.Pin(0)
	b.Pin(1)
	return t.iperf(t.connect(a, b))
}

// withoutOffloads has the link carry one packet at a time, as a network card does that cannot cut or join them.
func (t trial) withoutOffloads() sample {
	a, b := t.hosts()
	for _, h := range []*lab.Host{a, b} {
		t.Check(h.Netlink.LinkSetGSOMaxSegs(h.Link("eth0"), 1))
	}
	return t.iperf(t.connect(a, b))
}

func (t trial) connect(a, b *lab.Host) link {
	k := link{client: a, server: b, target: b.Outer4}
	if !t.bare {
		k.target = b.Inner4
		k.daemons = []*lab.Tunnel{a.Start(t.client, b.At(b.Endpoint4())), b.Start(t.server, a.At(a.Endpoint4()))}
	}
	a.MustPing(k.target)
	return k
}

func cpu(daemons []*lab.Tunnel) (sum time.Duration) {
	for _, d := range daemons {
		sum += d.CPU()
	}
	return sum
}

func throughput(bytes, seconds float64, cpu time.Duration) sample {
	return sample{value: bytes * 8 / 1e6 / seconds, cpuPerGB: cpu.Seconds() / (bytes / 1e9)}
}

// memory is the larger of the two ends' peaks, after each load in turn.
func (t trial) memory(loads []load) sample {
	k := t.link()
	for _, l := range loads {
		t.iperf(k, l...)
	}
	return peakMemory(k.daemons[0].Process, k.daemons[1].Process)
}

func peakMemory(ends ...*lab.Process) (result sample) {
	for _, p := range ends {
		_, peak := p.Memory()
		result.value = max(result.value, float64(peak)/lab.MB)
	}
	return result
}

// cipherMeasure is what a tunnel with both ends on this machine would carry if
// it had nothing to do but seal and open each packet.
func cipherMeasure() measure {
	return measure{key: "cipher", title: "Sealing and opening 1,420 bytes, all cores", unit: "Mbit/s", take: func(t trial) sample {
		aead, err := chacha20poly1305.New(make([]byte, chacha20poly1305.KeySize))
		t.Check(err)
		var packets atomic.Int64
		var workers sync.WaitGroup
		start := time.Now()
		for range runtime.NumCPU() {
			workers.Go(func() {
				packet := make([]byte, lab.MTU, lab.MTU+aead.Overhead())
				nonce := make([]byte, aead.NonceSize())
				for time.Since(start) < t.duration()/3 {
					const batch = 256
					for range batch {
						packet, _ = aead.Open(packet[:0], nonce, aead.Seal(packet[:0], nonce, packet, nil), nil)
					}
					packets.Add(batch)
				}
			})
		}
		workers.Wait()
		elapsed := time.Since(start)
		return throughput(float64(packets.Load()*lab.MTU), elapsed.Seconds(), elapsed*time.Duration(runtime.NumCPU()))
	}}
}
