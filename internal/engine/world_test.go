package engine

// A simulated world: engines with in-memory devices and sockets on a network that
// the test controls. Inside a synctest bubble its time is simulated too.

import (
	"encoding/binary"
	"math/rand/v2"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"autotam/dsl"
	"autotam/dsl/ir"
	"autotam/dsl/vm"
	"autotam/internal/datapath"
	"autotam/internal/dispatch"
	"autotam/internal/drop"
	"autotam/protocols"
	"autotam/tun"
)

// The message types, which only tests know.
const (
	initiation = 1 + iota
	response
	cookieReply
	transport
)

const latency = 10 * time.Millisecond

var (
	plain  = []string{"wireguard/wg_initiator.at", "wireguard/wg_responder.at"}
	hybrid = []string{"wireguard-pq/wgpq_initiator.at", "wireguard-pq/wgpq_responder.at"}
)

func loadRoles(t testing.TB, files ...string) *dispatch.Roles {
	t.Helper()
	var programs []*ir.Program
	for _, file := range files {
		prog, err := dsl.LoadFS(protocols.FS, file)
		must(t, err)
		programs = append(programs, prog)
	}
	roles, err := dispatch.Compile(nil, programs...)
	must(t, err)
	return roles
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// simulate runs a test in simulated time, once for each shipped protocol.
func simulate(t *testing.T, test func(*testing.T, *world)) {
	for name, files := range map[string][]string{"plain": plain, "hybrid": hybrid} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) { test(t, newWorld(t, files)) })
		})
	}
}

// A message is a datagram as it was sent.
type message struct {
	at       time.Time
	from, to netip.AddrPort
	data     []byte
}

func (m message) kind() byte { return m.data[0] }

type world struct {
	t      testing.TB
	roles  *dispatch.Roles
	counts messageCounts
	seed   uint64

	mu    sync.Mutex
	nodes map[netip.AddrPort]*node
	made  int
	wire  []message
	due   map[time.Time][]message // those that arrive together keep their order
	// fate returns the delay of each copy that arrives. nil lets one arrive after latency.
	fate func(message) []time.Duration
}

func newWorld(t testing.TB, files []string) *world {
	return &world{t: t, roles: loadRoles(t, files...), counts: protocolCounts, nodes: map[netip.AddrPort]*node{}, due: map[time.Time][]message{}}
}

func (w *world) setFate(fate func(message) []time.Duration) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.fate = fate
}

// lose loses the messages that lost picks.
func (w *world) lose(lost func(message) bool) {
	w.setFate(func(m message) []time.Duration {
		if lost(m) {
			return nil
		}
		return []time.Duration{latency}
	})
}

func (w *world) carry(m message) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.wire = append(w.wire, m)
	delays := []time.Duration{latency}
	if w.fate != nil {
		delays = w.fate(m)
	}
	for _, delay := range delays {
		at := m.at.Add(delay)
		if w.due[at] = append(w.due[at], m); len(w.due[at]) == 1 {
			time.AfterFunc(delay, func() { w.arrive(at) })
		}
	}
}

func (w *world) arrive(at time.Time) {
	w.mu.Lock()
	messages := w.due[at]
	delete(w.due, at)
	w.mu.Unlock()
	for _, m := range messages {
		w.deliver(m)
	}
}

func (w *world) deliver(m message) {
	w.mu.Lock()
	n := w.nodes[m.to]
	w.mu.Unlock()
	if n != nil {
		n.receive(tun.Datagram{Data: m.data, Path: tun.Endpoint{Remote: m.from, Local: m.to.Addr()}})
	}
}

// sent returns the messages of one type that n has sent since forget.
func (w *world) sent(n *node, kind byte) []message {
	w.mu.Lock()
	defer w.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(w.wire), func(m message) bool { return m.from != n.outer || m.kind() != kind })
}

func (w *world) forget() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.wire = nil
}

// pass lets time pass, and everything come to rest.
func pass(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

// A node is a host with an engine.
type node struct {
	*Engine
	world      *world
	clock      *fakeClock
	logs       *observer.ObservedLogs
	privateKey Key
	public     Key
	inner      netip.Addr
	outer      netip.AddrPort // guarded by world.mu while traffic runs

	fromUser    chan [][]byte
	fromNetwork chan []tun.Datagram
	bell        datapath.Bell
	closed      atomic.Bool
	loops       sync.WaitGroup
	retries     atomic.Int32

	inbox     sync.Mutex
	delivered [][]byte
}

func (w *world) newNode() *node {
	w.made++
	n := &node{
		world: w,
		bell:  datapath.NewBell(),
		inner: netip.AddrFrom4([4]byte{10, 0, byte(w.made >> 8), byte(w.made)}),
		outer: netip.AddrPortFrom(netip.AddrFrom4([4]byte{198, 18, byte(w.made >> 8), byte(w.made)}), 51820),
	}
	n.privateKey, n.public = keyPair(w.made)
	n.start()
	w.t.Cleanup(n.stop)
	return n
}

func keyPair(number int) (private, public Key) {
	binary.LittleEndian.PutUint32(private[1:], uint32(number))
	return private, vm.NewKeyring(private).PublicKey()
}

func seeded(seed uint64) func([]byte) {
	var key [32]byte
	binary.LittleEndian.PutUint64(key[:], seed)
	source, mu := rand.NewChaCha8(key), new(sync.Mutex)
	return func(b []byte) {
		mu.Lock()
		defer mu.Unlock()
		_, _ = source.Read(b)
	}
}

func (n *node) start() {
	w := n.world
	w.seed++
	core, logs := observer.New(zap.InfoLevel)
	n.clock = newFakeClock()
	n.logs = logs
	n.closed.Store(false)
	n.fromUser = make(chan [][]byte, 64)
	n.fromNetwork = make(chan []tun.Datagram, 2048)
	opts := Options{Roles: w.roles, Logger: zap.New(core), MTU: 1420, HandshakeWorkers: 2, Unanswered: func(Key) { n.retries.Add(1) }}
	n.Engine = start(opts, surroundings{n.clock, seeded(w.seed), w.counts})
	device := (*fakeDevice)(n)
	socket := (*fakeSocket)(n)
	n.SetDevice(device)
	n.SetSocket(datagramFunc(socket.send))
	cores := &datapath.Cores{Count: 2}
	pool := cores.NewPool(func() (datapath.Poller, error) { return n.bell, nil })
	n.loops.Go(func() { _ = pool.Serve(device, func() datapath.Batch { return n.NewOutboundBatch(device, 0) }) })
	n.loops.Go(func() { _ = pool.Serve(socket, func() datapath.Batch { return n.NewInboundBatch(socket, 0) }) })
	must(w.t, n.Apply(Update{PrivateKey: &n.privateKey}))
	n.SetUp(true)
	n.moveTo(n.outer)
}

func (n *node) stop() {
	n.world.mu.Lock()
	delete(n.world.nodes, n.outer)
	n.world.mu.Unlock()
	n.closed.Store(true)
	n.bell.Wake()
	n.loops.Wait()
	n.Close()
}

func (n *node) moveTo(outer netip.AddrPort) {
	n.world.mu.Lock()
	defer n.world.mu.Unlock()
	delete(n.world.nodes, n.outer)
	n.outer, n.world.nodes[outer] = outer, n
}

// entry is how other nodes know n.
func (n *node) entry() PeerUpdate {
	return PeerUpdate{PublicKey: n.public, Endpoint: new(n.outer), AllowedIPs: []PrefixUpdate{{Prefix: netip.PrefixFrom(n.inner, 32)}}}
}

func (n *node) set(peers ...PeerUpdate) {
	n.world.t.Helper()
	must(n.world.t, n.Apply(Update{Peers: peers}))
}

// pair returns two nodes that know each other.
func (w *world) pair() (a, b *node) {
	a, b = w.newNode(), w.newNode()
	a.set(b.entry())
	b.set(a.entry())
	return a, b
}

// connected returns a pair at rest, 20 s after a has started their session.
func (w *world) connected() (a, b *node) {
	a, b = w.pair()
	a.mustReach(b)
	pass(20*time.Second - reachTime)
	w.forget()
	return a, b
}

// packet returns an IP packet with the given payload.
func packet(from, to netip.Addr, payload []byte) []byte {
	if from.Is6() {
		header := []byte{6 << 4, 0, 0, 0, byte(len(payload) >> 8), byte(len(payload)), 59, 64}
		return slices.Concat(header, from.AsSlice(), to.AsSlice(), payload)
	}
	size := 20 + len(payload)
	header := []byte{4<<4 | 5, 0, byte(size >> 8), byte(size), 0, 0, 0, 0, 64, 253, 0, 0}
	return slices.Concat(header, from.AsSlice(), to.AsSlice(), payload)
}

func (n *node) sendTo(to *node, payload string) []byte {
	p := packet(n.inner, to.inner, []byte(payload))
	n.give([][]byte{p})
	return p
}

func (n *node) give(packets [][]byte) {
	n.fromUser <- packets
	n.bell.Wake()
}

func (n *node) receive(datagrams ...tun.Datagram) {
	select {
	case n.fromNetwork <- datagrams:
		n.bell.Wake()
	default: // as a full socket does
	}
}

// take returns the packets that were delivered since the last call.
func (n *node) take() [][]byte {
	n.inbox.Lock()
	defer n.inbox.Unlock()
	packets := n.delivered
	n.delivered = nil
	return packets
}

// reachTime allows for a handshake, but not for a retry.
const reachTime = 5 * latency

func (n *node) reaches(to *node) bool {
	to.take()
	sent := n.sendTo(to, "are you there?")
	pass(reachTime)
	return slices.ContainsFunc(to.take(), func(got []byte) bool { return slices.Equal(got, sent) })
}

func (n *node) mustReach(to *node) {
	n.world.t.Helper()
	if !n.reaches(to) {
		n.world.t.Fatalf("%v does not reach %v:\n%+v\n%+v", n.inner, to.inner, n.State(), to.State())
	}
}

func (n *node) peerState() PeerState { return n.State().Peers[0] }

func (n *node) slots() (slots []string) {
	for _, s := range n.peerState().Sessions {
		slots = append(slots, s.Slot)
	}
	return slots
}

// dropped sums the drops of one cause, and returns the last place that gave it.
func (n *node) dropped(cause string) (total drop.Total) {
	state := n.State()
	for _, p := range state.Peers {
		state.Drops = append(state.Drops, p.Drops...)
	}
	for _, d := range state.Drops {
		if d.Cause == cause {
			total = drop.Total{Cause: cause, Where: d.Where, Count: total.Count + d.Count}
		}
	}
	return total
}

func (n *node) wantDrops(cause string, want uint64) {
	n.world.t.Helper()
	if got := n.dropped(cause).Count; got != want {
		n.world.t.Errorf("%d drops for %q, want %d: %+v", got, cause, want, n.State())
	}
}
