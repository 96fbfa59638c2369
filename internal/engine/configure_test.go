package engine

import (
	"errors"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"pgregory.net/rapid"

	"autotam/internal/dispatch"
	"autotam/internal/drop"
)

func TestEditingAPeerKeepsItsSession(t *testing.T) {
	simulate(t, func(t *testing.T, w *world) {
		a, b := w.connected()
		edit := b.entry()
		edit.ReplaceAllowedIPs, edit.PresharedKey, edit.UpdateOnly = true, &Key{1}, true
		must(t, a.Apply(Update{PrivateKey: &a.privateKey, Peers: []PeerUpdate{edit}}))
		a.mustReach(b)
		want(t, "initiations", len(w.sent(a, initiation)), 0)
	})
}

func TestWhatEndsSessions(t *testing.T) {
	other, _ := keyPair(99)
	for name, change := range map[string]func(a, b *node) error{
		"a new private key": func(a, _ *node) error { return a.Apply(Update{PrivateKey: &other}) },
		"no private key":    func(a, _ *node) error { return a.Apply(Update{PrivateKey: new(Key)}) },
		"removal": func(a, b *node) error {
			return a.Apply(Update{Peers: []PeerUpdate{{PublicKey: b.public, Remove: true}}})
		},
		"replacement": func(a, b *node) error { return a.Apply(Update{ReplacePeers: true, Peers: []PeerUpdate{b.entry()}}) },
		"link down":   func(a, _ *node) error { a.SetUp(false); return nil },
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(t *testing.T, w *world) {
				a, b := w.connected()
				must(t, change(a, b))
				want(t, "instances", w.roles.Initiator.Instances.Load(), 0)
				want(t, "session numbers", a.sessions.len(), 0)
				want(t, "traffic under the old keys", b.reaches(a), false)
			})
		})
	}
}

func TestOurOwnKeyIsNoPeer(t *testing.T) {
	simulate(t, func(t *testing.T, w *world) {
		a, b := w.pair()
		_, absent := keyPair(99)
		a.set(a.entry(), PeerUpdate{PublicKey: absent, UpdateOnly: true})
		want(t, "peers", len(a.State().Peers), 1)
		must(t, a.Apply(Update{PrivateKey: &b.privateKey}))
		state := a.State()
		want(t, "peers", len(state.Peers), 0)
		want(t, "public key", state.PublicKey, b.public)
		want(t, "last byte of the clamped key", state.PrivateKey[31], 64)
	})
}

func TestAnEndpointReleasesWaitingPackets(t *testing.T) {
	simulate(t, func(t *testing.T, w *world) {
		a, b := w.newNode(), w.newNode()
		unresolved := b.entry()
		unresolved.Endpoint = nil
		a.set(unresolved)
		b.set(a.entry())
		want(t, "traffic without an endpoint", a.reaches(b), false)
		a.wantDrops(drop.NoEndpoint, 1)
		a.set(b.entry())
		pass(reachTime)
		want(t, "packets delivered", len(b.take()), 1)
	})
}

func TestSessionsOutliveTheirRoles(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(t, plain)
		a, b := w.connected()
		for range 2 {
			a.SetRoles(loadRoles(t, hybrid...))
			b.SetRoles(loadRoles(t, hybrid...))
		}
		a.mustReach(b)
		b.mustReach(a)
		want(t, "role", a.peerState().Sessions[0].Role, "wg_initiator.at")
		pass(101 * time.Second)
		a.mustReach(b)
		want(t, "role after a rekey", b.peerState().Sessions[0].Role, "wgpq_responder.at")

		pass(time.Hour)
		a.SetRoles(a.roles.Roles)
		want(t, "routes kept", len(a.roles.Routes), 4)
	})
}

func loadProved(t testing.TB, files ...string) *dispatch.Roles {
	roles := loadRoles(t, files...)
	roles.Proved = true
	return roles
}

func (n *node) unprovedSlots() string {
	var slots []string
	for _, s := range n.peerState().Sessions {
		if s.Unproved {
			slots = append(slots, s.Slot)
		}
	}
	return strings.Join(slots, " ")
}

func TestASessionOfUnprovedRolesIsMarkedUntilItEnds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, b := newWorld(t, plain).connected()
		for range 2 {
			a.SetRoles(loadProved(t, hybrid...))
			b.SetRoles(loadProved(t, hybrid...))
		}
		want(t, "after the reload", a.unprovedSlots(), "current")
		pass(121 * time.Second)
		a.mustReach(b)
		want(t, "after a rekey", a.unprovedSlots(), "previous")
		pass(60 * time.Second)
		want(t, "after its expiry", a.unprovedSlots(), "")
	})
}

func TestAHandshakeOfUnprovedRolesIsMarked(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(t, plain)
		a, b := w.pair()
		w.lose(func(m message) bool { return m.kind() == response })
		a.sendTo(b, "hello")
		pass(time.Second)
		a.SetRoles(loadProved(t, hybrid...))
		b.SetRoles(loadProved(t, hybrid...))
		want(t, "the caller", a.unprovedSlots(), "handshake")
		want(t, "the one who answered", b.unprovedSlots(), "next")
	})
}

func TestASessionIsProvedOnceAllTheRolesThatItCameWithAre(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, _ := newWorld(t, plain).connected()
		a.SetRoles(loadProved(t, plain[0], hybrid[1]))
		want(t, "with another responder", a.unprovedSlots(), "current")
		a.SetRoles(loadProved(t, plain...))
		want(t, "with its own", a.unprovedSlots(), "")
	})
}

func TestOneRolePlaysOneSide(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(t, plain)
		a, b := w.pair()
		a.SetRoles(loadRoles(t, plain[0]))
		b.SetRoles(loadRoles(t, plain[1]))
		want(t, "the responder reaches the initiator", b.reaches(a), false)
		want(t, "its log lines", b.logs.FilterMessageSnippet("only a responder role").Len(), 1)

		c := w.newNode()
		a.set(c.entry())
		c.set(a.entry())
		want(t, "a caller reaches the initiator", c.reaches(a), false)
		want(t, "its log lines", a.logs.FilterMessageSnippet("only an initiator role").Len(), 1)

		a.mustReach(b)
		want(t, "packets that waited at the responder", len(a.take()), 1)
	})
}

func TestTooManyPeersChangeNothing(t *testing.T) {
	n := newWorld(t, plain).newNode()
	must(t, n.Apply(idlePeers(MaxPeers)))
	err := n.Apply(Update{PrivateKey: new(Key), Peers: []PeerUpdate{{PublicKey: Key{31: 1}}}})
	want(t, "refused", errors.Is(err, ErrTooManyPeers), true)
	want(t, "key", n.keyring.PublicKey(), n.public)
	must(t, n.Apply(idlePeers(10)))
}

func (t *sessionTable) len() (n int) {
	for i := range t.buckets {
		n += len(t.buckets[i].byNumber)
	}
	return n
}

func TestAllowedIPsAgainstAList(t *testing.T) {
	address := rapid.Custom(func(t *rapid.T) netip.Addr {
		first := byte(rapid.IntRange(0, 15).Draw(t, "first") << 4)
		return rapid.SampledFrom([]netip.Addr{netip.AddrFrom4([4]byte{first}), netip.AddrFrom16([16]byte{first})}).Draw(t, "family")
	})
	rapid.Check(t, func(t *rapid.T) {
		var table allowedIPs
		var list []grant
		peers := []*peer{{}, {}, {}}
		t.Repeat(map[string]func(*rapid.T){
			"update": func(t *rapid.T) {
				p := peers[rapid.IntRange(0, 2).Draw(t, "peer")]
				u := PrefixUpdate{netip.PrefixFrom(address.Draw(t, "address"), rapid.IntRange(0, 4).Draw(t, "bits")), rapid.Bool().Draw(t, "remove")}
				table.update(p, u)
				list = slices.DeleteFunc(list, func(g grant) bool { return g.prefix == u.Prefix.Masked() && (!u.Remove || g.peer == p) })
				if !u.Remove {
					list = append(list, grant{prefix: u.Prefix.Masked(), peer: p})
				}
			},
			"revoke": func(*rapid.T) {
				table.revokeAll(peers[0])
				list = slices.DeleteFunc(list, func(g grant) bool { return g.peer == peers[0] })
			},
			"": func(t *rapid.T) {
				addr, best, owned := address.Draw(t, "lookup"), grant{}, []netip.Prefix{}
				for _, g := range list {
					if g.prefix.Contains(addr) && g.prefix.Bits() > best.prefix.Bits() {
						best = g
					}
					if g.peer == peers[1] {
						owned = append(owned, g.prefix)
					}
				}
				if table.owner(addr) != best.peer || !slices.Equal(peers[1].prefixes(), owned) {
					t.Fatalf("wrong owner of %v, or %v is not %v", addr, peers[1].prefixes(), owned)
				}
			},
		})
	})
}
