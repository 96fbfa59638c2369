package engine

import (
	"errors"
	"math/rand/v2"
	"net/netip"
	"time"

	"autotam/dsl/builtin"
	"autotam/dsl/host"
	"autotam/dsl/ir"
	"autotam/internal/drop"
	"autotam/tun"
)

// A step is what one session's role has done since the worker took its lock.
type step struct {
	session *session
	peer    *peer        // nil while it listens
	listens bool         // the worker took the session from the listeners
	path    tun.Endpoint // of the peer; zero until the role needs or tells it

	source netip.Addr // the last one that was found to be the peer's

	// About the last datagram.
	heard      bool  // the role called it authentic
	challenged bool  // the role answered its sender, whoever that is
	named      *peer // the role looked this peer up
	tooSoon    bool  // and was refused for it

	authentic        bool
	gotData          bool
	rxBytes, txBytes int
	ended            bool
}

// A roleHost is a worker as the roles see it.
type roleHost worker

func (h *roleHost) Arg(s *ir.Stmt) ([]byte, error) {
	switch p := h.step.peer; {
	case s.Op == builtin.ArgPrivateDH:
		return h.private[:], nil
	case s.Op == builtin.ArgPublicDH && p != nil:
		return p.key[:], nil
	case s.Op == builtin.ArgSecret && p != nil:
		return p.psk[:], nil
	}
	return nil, errors.New("a tunnel has no value for this argument")
}

func (h *roleHost) Random(dst []byte)  { h.random(dst) }
func (h *roleHost) Now() time.Time     { return h.stamps.Now() }
func (h *roleHost) MTU() int           { return h.mtu }
func (h *roleHost) Busy() bool         { return h.busy }
func (h *roleHost) Ret(string, []byte) {}

// PublicRandom is for what a role may want in every packet. Go seeds this generator from the
// system, and its words cannot be predicted.
func (h *roleHost) PublicRandom() uint64 { return rand.Uint64() }

func (h *roleHost) SessionID(dst []byte) {
	s := h.step.session
	if s.id == nil {
		h.sessions.add(s, len(dst), h.random)
	}
	clear(dst[copy(dst, s.id):])
}

func (h *roleHost) RotatingSecret(lifetime time.Duration) [32]byte {
	return h.secret.Get(h.now, lifetime, h.random)
}

func (h *roleHost) Quota(from *host.Address) bool {
	return !h.busy || h.quota.Allow(from.Remote.Addr(), h.now)
}

func (h *roleHost) Peer() host.Peer {
	if h.step.peer == nil {
		return nobody{}
	}
	return h.step.peer
}

func (h *roleHost) FindPeer(publicKey []byte) host.Peer {
	p := h.peers[Key(publicKey)]
	if p == nil {
		return nil
	}
	if h.step.peer == nil {
		p.mu.Lock()
		h.step.named = p
		h.step.tooSoon = h.now-p.lastAccepted <= initiationGap
		p.mu.Unlock()
		if h.step.tooSoon {
			return nil
		}
	}
	return p
}

func (h *roleHost) Bind(p host.Peer) { h.step.peer = h.peers[Key(p.PublicKey())] }

func (h *roleHost) Authenticated(from *host.Address) {
	h.step.heard = true
	if from.Remote.IsValid() {
		h.step.path = tun.Endpoint(*from)
	}
}

func (h *roleHost) Send(to *host.Address, datagram []byte) {
	step := &h.step
	if to != nil && to.Remote.IsValid() {
		step.challenged = true
		h.answers = append(h.answers, tun.Datagram{Data: datagram, Path: tun.Endpoint(*to)})
		return
	}
	path := &step.path
	p := step.peer
	if !path.Remote.IsValid() && p != nil {
		p.mu.Lock()
		path = new(p.endpoint)
		p.mu.Unlock()
	}
	if p == nil || !path.Remote.IsValid() {
		h.drop(p, drop.NoEndpoint)
		return
	}
	if step.txBytes == 0 {
		h.recipients = append(h.recipients, recipient{p, *path})
	}
	step.txBytes += len(datagram)
	h.datagrams = append(h.datagrams, tun.Datagram{Data: datagram, Path: *path})
}

// UserSend delivers a packet if its source belongs to the peer that sent it.
func (h *roleHost) UserSend(plaintext []byte) {
	if len(plaintext) == 0 {
		return // a keepalive
	}
	h.step.gotData = true
	packet := ipPacket(plaintext).trimmed()
	p := h.step.peer
	switch {
	case packet == nil:
		h.count(p, drop.At(drop.MalformedPacket, h.machine.Delivery().Pos), 1, nil)
	case !h.mayComeFromPeer(packet.source()):
		h.count(p, drop.At(drop.SourceNotAllowed, h.machine.Delivery().Pos), 1, nil)
	default:
		h.packets = append(h.packets, packet)
	}
}

func (h *roleHost) mayComeFromPeer(source netip.Addr) bool {
	if step := &h.step; source != step.source && step.peer != nil && h.allowed.owner(source) == step.peer {
		step.source = source
	}
	return source == h.step.source
}
