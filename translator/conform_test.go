package translator

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.zx2c4.com/wireguard/conn"
	"golang.zx2c4.com/wireguard/conn/bindtest"
	"golang.zx2c4.com/wireguard/device"
	"golang.zx2c4.com/wireguard/tun/tuntest"

	"autotam/dsl/dsltest"
	"autotam/dsl/host"
	"autotam/translator/internal/conform"
	"autotam/translator/internal/model"
)

var (
	alice, bob = bytes.Repeat([]byte{0xa1}, 32), bytes.Repeat([]byte{0xb0}, 32)
	preshared  = [32]byte(bytes.Repeat([]byte{0x55}, 32))
)

// A stage starts instances in one world, each with randomness of its own.
type stage struct {
	*testing.T
	*conform.World
	roles []*model.Role
	seed  byte
}

func newStage(t *testing.T, p *Protocol) *stage {
	s := &stage{T: t, World: conform.NewWorld(alice, bob), roles: p.model.Roles}
	t.Cleanup(func() {
		if err := s.Err(); err != nil {
			t.Errorf("a run is not a trace of the model:\n%v", err)
		}
	})
	return s
}

func (s *stage) start(role int, args map[string][]byte, peer *dsltest.Peer) *conform.Run {
	s.Helper()
	s.seed++
	h := dsltest.NewHost(s.seed)
	h.Args = args
	h.PacketMTU = 1420
	h.Time = h.Time.Add(time.Duration(s.seed) * time.Second)
	if peer != nil {
		h.Peers = []*dsltest.Peer{peer}
		h.Bound = peer
	}
	run, err := s.Start(s.roles[role], h)
	s.ok(err)
	return run
}

func (s *stage) ok(err error) {
	s.Helper()
	if err != nil && !errors.Is(err, host.ErrDone) {
		s.Fatal(err)
	}
}

// sent returns the one datagram that run has sent.
func (s *stage) sent(run *conform.Run) []byte {
	s.Helper()
	datagrams := run.Take("send", "sendto")
	if len(datagrams) != 1 {
		s.Fatalf("%d datagrams were sent, want 1", len(datagrams))
	}
	return datagrams[0]
}

// relay gives to what from has sent, and returns that.
func (s *stage) relay(from, to *conform.Run) []byte {
	s.Helper()
	datagram := s.sent(from)
	s.ok(to.Receive(datagram))
	return datagram
}

func (s *stage) wantDelivered(run *conform.Run, packet []byte) {
	s.Helper()
	got := run.Take("user")
	if len(got) != 1 || !bytes.HasPrefix(got[0], packet) {
		s.Fatalf("the user got %x, want %x", got, packet)
	}
}

func (s *stage) wantEveryRuleApplied() {
	s.Helper()
	for _, role := range s.roles {
		for _, rule := range role.Rules {
			if s.Applied[rule] == 0 {
				s.Errorf("no run applied the rule for %s", rule.Pos())
			}
		}
	}
}

func peerOf(secret []byte, psk [32]byte) *dsltest.Peer {
	return &dsltest.Peer{Public: conform.DHPublic(secret), Preshared: psk}
}

func (s *stage) initiator(peer *dsltest.Peer) *conform.Run {
	return s.start(0, map[string][]byte{"S_i_priv": alice, "S_r_pub": peer.Public, "Q": peer.Preshared[:]}, peer)
}

func (s *stage) responder(peer *dsltest.Peer) *conform.Run {
	return s.start(1, map[string][]byte{"S_r_priv": bob}, peer)
}

func TestSignedDHConforms(t *testing.T) {
	s := newStage(t, shipped(t, "signed-dh"))
	args := func(me, peer string, own, other []byte) map[string][]byte {
		return map[string][]byte{"me": []byte(me), "peer": []byte(peer), "my_sk": own, "peer_pk": conform.SignPublic(other)}
	}
	a := s.start(0, args("Alice...", "Bob.....", alice, bob), nil)
	b := s.start(1, args("Bob.....", "Alice...", bob, alice), nil)
	s.ok(b.Receive([]byte("junk")))
	s.relay(a, b)
	s.relay(b, a)
	s.relay(a, b)
	s.wantEveryRuleApplied()
}

// TestTunnelsConform takes each tunnel protocol through all its transitions.
func TestTunnelsConform(t *testing.T) {
	for _, name := range []string{"wireguard", "wireguard-pq"} {
		for _, psk := range [][32]byte{preshared, {}} {
			t.Run(fmt.Sprintf("%s with key %x", name, psk[:1]), func(t *testing.T) {
				s := newStage(t, shipped(t, name))
				toBob := peerOf(bob, psk)
				toAlice := peerOf(alice, psk)

				// Each side is challenged once, and so has a cookie for its next message.
				i := s.initiator(toBob)
				r := s.responder(toAlice)
				r.UnderLoad = true
				s.relay(i, r)
				s.relay(r, i)
				i = s.initiator(toBob)
				i.UnderLoad = true
				initiation := s.relay(i, r)
				s.relay(r, i)
				s.relay(i, r)

				i = s.initiator(toBob)
				r = s.responder(toAlice)
				s.ok(r.Receive(initiation)) // a replay
				s.relay(i, r)
				s.relay(r, i)
				for _, size := range []int{0, 1, 16, 1419} {
					packet := bytes.Repeat([]byte{byte(size)}, size)
					for _, way := range [][2]*conform.Run{{i, r}, {r, i}} {
						s.ok(way[0].Feed(packet))
						s.ok(way[1].Receive(s.relay(way[0], way[1]))) // and its replay
						s.wantDelivered(way[1], packet)
					}
				}
				s.wantEveryRuleApplied()
			})
		}
	}
}

// A stock is a wireguard-go device, and the other end of its in-memory network.
type stock struct {
	*stage
	tun      *tuntest.ChannelTUN
	bind     conn.Bind
	received chan []byte
}

// The endpoints of a pair of channel binds that reach each other over IPv4.
const toDevice, toTest = bindtest.ChannelEndpoint(2), 1

func (s *stage) stock(secret, peer []byte) *stock {
	binds := bindtest.NewChannelBinds()
	w := &stock{stage: s, tun: tuntest.NewChannelTUN(), bind: binds[1], received: make(chan []byte, 64)}
	dev := device.NewDevice(w.tun.TUN(), binds[0], device.NewLogger(device.LogLevelSilent, ""))
	s.Cleanup(dev.Close)
	s.ok(dev.IpcSet(fmt.Sprintf("private_key=%x\npublic_key=%x\npreshared_key=%x\nallowed_ip=0.0.0.0/0\nendpoint=127.0.0.1:%d\n",
		secret, conform.DHPublic(peer), preshared, toTest)))
	s.ok(dev.Up())

	receivers, _, err := w.bind.Open(0)
	s.ok(err)
	s.Cleanup(func() { _ = w.bind.Close() })
	for _, receive := range receivers {
		go func() {
			for {
				buffers := [][]byte{make([]byte, 2048)}
				sizes := []int{0}
				_, err := receive(buffers, sizes, make([]conn.Endpoint, 1))
				if err != nil {
					return
				}
				w.received <- buffers[0][:sizes[0]]
			}
		}()
	}
	return w
}

func (w *stock) next(from <-chan []byte) []byte {
	w.Helper()
	select {
	case data := <-from:
		return data
	case <-time.After(time.Minute):
		w.Fatal("wireguard-go has gone quiet")
		return nil
	}
}

func (w *stock) hear(run *conform.Run) { w.ok(w.bind.Send([][]byte{w.sent(run)}, toDevice)) }

// exchange passes packets both ways.
func (w *stock) exchange(run *conform.Run, packet []byte) {
	for range 3 {
		w.ok(run.Feed(packet))
		w.hear(run)
		got := w.next(w.tun.Inbound)
		if !bytes.Equal(got, packet) {
			w.Fatalf("wireguard-go delivered %x, want %x", got, packet)
		}
		w.tun.Outbound <- packet
		w.ok(run.Receive(w.next(w.received)))
		w.wantDelivered(run, packet)
	}
}

func TestTunnelWithWireGuardGoConforms(t *testing.T) {
	packet := tuntest.Ping(netip.MustParseAddr("192.0.2.1"), netip.MustParseAddr("192.0.2.2"))
	t.Run("we initiate", func(t *testing.T) {
		s := newStage(t, shipped(t, "wireguard"))
		w := s.stock(bob, alice)
		run := s.initiator(peerOf(bob, preshared))
		w.hear(run)
		s.ok(run.Receive(w.next(w.received)))
		w.exchange(run, packet)
	})
	t.Run("we respond", func(t *testing.T) {
		s := newStage(t, shipped(t, "wireguard"))
		w := s.stock(alice, bob)
		run := s.responder(peerOf(alice, preshared))
		w.tun.Outbound <- packet
		s.ok(run.Receive(w.next(w.received)))
		w.hear(run)
		s.ok(run.Receive(w.next(w.received)))
		s.wantDelivered(run, packet)
		w.exchange(run, packet)
	})
}

// The roles here are far wilder than any protocol. Most are refused; the others
// must conform on whatever they are given.
func TestRandomRolesAreRefusedOrConform(t *testing.T) {
	applied := 0
	for seed := range uint64(600) {
		random := rand.New(rand.NewPCG(seed, 2))
		prog, source := dsltest.Generate(random)
		p, err := FromRoles(prog)
		if err != nil || strings.Contains(source, "Fork") {
			continue
		}
		world := conform.NewWorld(alice)
		h := dsltest.NewHost(1)
		h.Args["key"] = conform.DHPublic(alice)
		h.PacketMTU = 20
		h.Peers = []*dsltest.Peer{peerOf(alice, preshared)}
		run, _ := world.Start(p.model.Roles[0], h)
		for range 20 {
			input := make([]byte, random.IntN([]int{3, 6, 40}[random.IntN(3)]))
			for i := range input {
				input[i] = byte(random.IntN(3))
			}
			h.UnderLoad = random.IntN(2) == 0
			if errors.Is(run.Receive(input), host.ErrNotWaiting) {
				_ = run.Feed(input) // the run may end in any way
			}
		}
		if err := world.Err(); err != nil {
			t.Fatalf("seed %d: %v\n%s", seed, err, source)
		}
		for _, n := range world.Applied {
			applied += n
		}
	}
	if applied < 500 {
		t.Errorf("only %d rules were applied", applied)
	}
}

// The check itself must notice a model that is wrong.
func TestConformanceCatchesAWrongModel(t *testing.T) {
	faults := map[string]func(r *model.Rule){
		"in the run": func(r *model.Rule) {
			for _, f := range r.All(model.Sent) {
				f.Args[0] = r.Instance
			}
		},
		"no earlier rule": func(r *model.Rule) {
			r.Facts = slices.DeleteFunc(r.Facts, func(f model.Fact) bool { return f.Kind == model.To })
		},
		"happened twice": func(r *model.Rule) {
			r.Facts = append(r.Facts, model.Fact{Kind: model.Leaves})
		},
		"impossible": func(r *model.Rule) {
			r.Impossible = r.Role.Program.Stmts[0]
		},
	}
	for want, spoil := range faults {
		p := shipped(t, "wireguard")
		for _, r := range p.model.Rules() {
			spoil(r)
		}
		s := &stage{T: t, World: conform.NewWorld(alice, bob), roles: p.model.Roles}
		s.initiator(peerOf(bob, preshared))
		if err := s.Err(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}
