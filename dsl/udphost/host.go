package udphost

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"time"

	"autotam/dsl/host"
	"autotam/dsl/ir"
	"autotam/dsl/vm"
)

// A run is the host.Host and the vm.Hook of one instance.
type run struct {
	Config
	ctx      context.Context
	machine  *vm.Machine
	instance *vm.Instance
	last     *ir.Transition
	// failure is why the host ended the run. No effect happens after it is set.
	failure error

	datagrams, packets        <-chan input
	stream                    *stream // nil unless Stream is set
	userEnded                 bool
	lastSender, authenticated host.Address
	notes                     int

	id      [8]byte
	secrets map[time.Duration]*rotating
	peers   []*peer
	bound   host.Peer
}

type rotating struct {
	value [32]byte
	made  time.Time
}

func newRun(ctx context.Context, config Config) *run {
	r := &run{Config: config, ctx: ctx, secrets: map[time.Duration]*rotating{}}
	r.Random(r.id[:])
	// The first peer is the stand-in of an instance that is not bound.
	now := time.Now()
	r.peers = []*peer{{born: now}}
	for _, p := range config.Peers {
		r.peers = append(r.peers, &peer{born: now, public: p.PublicKey[:], preshared: p.PresharedKey})
	}
	r.bound = r.peers[0]
	r.machine = vm.NewMachine(r)
	r.machine.Hook = r
	r.machine.MaxTransitions = config.MaxTransitions
	return r
}

func (r *run) wipe() {
	r.instance.End()
	for _, s := range r.secrets {
		clear(s.value[:])
	}
	for _, p := range r.peers {
		clear(p.preshared[:])
		p.Forget()
	}
}

// attempt carries out an effect, whose error ends the run at its next transition.
func (r *run) attempt(effect func() error) {
	if r.failure == nil {
		r.failure = effect()
	}
	if r.failure != nil {
		r.machine.MaxTransitions = 1
	}
}

func (r *run) Arg(s *ir.Stmt) ([]byte, error) {
	value, ok := r.Args[s]
	if !ok {
		return nil, errors.New("the caller gave no value for " + s.Out[0].Var.Name)
	}
	return value, nil
}

func (r *run) AddressArg(s *ir.Stmt) host.Address    { return host.Address{Remote: r.Addresses[s]} }
func (r *run) KeyFor(_ *ir.Stmt, name []byte) []byte { return r.Keys[string(name)] }

func (r *run) Random(dst []byte)        { _, _ = rand.Read(dst) } // it never returns an error
func (r *run) Now() time.Time           { return time.Now() }
func (r *run) SessionID(dst []byte)     { copy(dst, r.id[:]) }
func (r *run) MTU() int                 { return 0 }
func (r *run) Busy() bool               { return false }
func (r *run) Quota(*host.Address) bool { return true }
func (r *run) Peer() host.Peer          { return r.bound }
func (r *run) Bind(p host.Peer)         { r.bound = p }

func (r *run) RotatingSecret(lifetime time.Duration) [32]byte {
	s := r.secrets[lifetime]
	if s == nil {
		s = &rotating{}
		r.secrets[lifetime] = s
	}
	if time.Since(s.made) >= lifetime {
		r.Random(s.value[:])
		s.made = time.Now()
	}
	return s.value
}

func (r *run) FindPeer(publicKey []byte) host.Peer {
	for _, p := range r.peers {
		if bytes.Equal(p.public, publicKey) {
			return p
		}
	}
	return nil
}

func (r *run) Send(to *host.Address, datagram []byte) {
	if r.stream != nil {
		r.attempt(func() error { return r.writeStream(datagram) })
		return
	}
	r.attempt(func() error { return r.write(to, datagram) })
}

func (r *run) UserSend(packet []byte) {
	r.attempt(func() error { return r.Config.UserSend(packet) })
}

func (r *run) Ret(name string, value []byte) {
	r.attempt(func() error { return r.Config.Ret(name, value) })
}

func (r *run) Authenticated(from *host.Address) { r.authenticated = *from }

// A peer is a host.Peer that lasts as long as the run.
type peer struct {
	host.Memory
	born      time.Time
	public    []byte
	preshared [32]byte
}

func (p *peer) PublicKey() []byte      { return p.public }
func (p *peer) PresharedKey() [32]byte { return p.preshared }

func (p *peer) Load(slot string, dst []byte) bool {
	return p.Memory.Load(slot, dst, time.Since(p.born))
}

func (p *peer) Store(slot string, value []byte, lifetime time.Duration) {
	p.Memory.Store(slot, value, time.Since(p.born)+lifetime)
}
