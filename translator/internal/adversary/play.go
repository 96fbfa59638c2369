// Package adversary attacks running roles, with bytes. It is for tests.
//
// It knows nothing of the model. It starts instances and passes their datagrams on, or
// replays, reflects or changes them. To change one, it rehearses what the receiver would do
// (plan.go), picks an operand somewhere along the way, and works back to the datagram that
// gives this another value. Then it mends each test that fails, as far as it can (tamper.go).
// All the while it gathers what it can compute (knowledge.go).
package adversary

import (
	"bytes"
	"crypto/sha3"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"autotam/dsl/builtin"
	"autotam/dsl/dsltest"
	"autotam/dsl/ir"
	"autotam/translator/internal/conform"
	"autotam/translator/internal/model"
)

const (
	mostInstances = 4
	mostMoves     = 10
	// mostSeen bounds the calls of one builtin that an Adversary keeps.
	mostSeen = 24
)

// An Adversary plays against some roles, again and again. Between plays it keeps only
// ideas: which values have reached which builtins.
type Adversary struct {
	roles []*model.Role
	seen  map[builtin.Op][]conform.Call
}

// New returns an adversary for roles.
func New(roles []*model.Role) *Adversary {
	return &Adversary{roles: roles, seen: map[builtin.Op][]conform.Call{}}
}

func (a *Adversary) remember(c conform.Call) {
	spec := c.Stmt.Op.Spec()
	same := func(old conform.Call) bool { return old.Stmt == c.Stmt && slices.EqualFunc(old.In, c.In, bytes.Equal) }
	if (spec.Crypto || spec.Class == builtin.Test) && !slices.ContainsFunc(a.seen[spec.Op], same) {
		old := a.seen[spec.Op]
		a.seen[spec.Op] = append(old[max(0, len(old)+1-mostSeen):], c)
	}
}

// A Play is some instances, and all that the attacker has done with them.
type Play struct {
	*Adversary
	*rand.Rand
	*Knowledge
	World *conform.World
	// Keys holds the long-term key pairs.
	Keys []KeyPair
	// Story tells the play, a line for each move.
	Story []string

	attacker  *party
	parties   []*party // the honest ones
	tampering int      // the chance that an input is changed, in percent
	// oneSharedKey means that two parties have only one pre-shared key of each size.
	oneSharedKey bool
	sharedKeys   map[string][]byte
	leaked       map[string]bool
	takesSecret  map[*conform.Step]bool
	instances    []*instance
	datagrams    []*datagram
	studied      int // the number of steps that the attacker has looked at
}

type instance struct {
	*conform.Run
	name string
	got  []*datagram
}

type datagram struct {
	bytes []byte
	from  *instance
}

// Leaked reports whether the attacker was given a long-term secret, or has made it.
func (p *Play) Leaked(key []byte) bool { return p.leaked[string(key)] }

// TakesSecret reports whether the packet that a step has taken was the user's own, and not
// the attacker's choice.
func (p *Play) TakesSecret(step *conform.Step) bool { return p.takesSecret[step] }

// A choice is something that a play picks at random.
type choice interface {
	int | []byte | func() | func(*call) bool | operand | conform.Call | *datagram | *party | *ir.Transition
}

func pick[T choice](p *Play, choices []T) T { return choices[p.IntN(len(choices))] }

func shuffled[T choice](p *Play, list []T) []T {
	list = slices.Clone(list)
	p.Shuffle(len(list), func(i, j int) { list[i], list[j] = list[j], list[i] })
	return list
}

func (p *Play) chance(percent int) bool { return p.IntN(100) < percent }

func (p *Play) tell(line string) { p.Story = append(p.Story, line) }

// Play makes one play.
func (a *Adversary) Play(random *rand.Rand) *Play {
	p := &Play{Adversary: a, Rand: random, Knowledge: newKnowledge(), World: conform.NewWorld(),
		sharedKeys: map[string][]byte{}, leaked: map[string]bool{}, takesSecret: map[*conform.Step]bool{}}
	p.tampering = pick(p, []int{20, 50, 50, 90})
	p.oneSharedKey = p.chance(50)
	p.meetParties()
	for i := range a.roles {
		p.start(i, p.parties[i%2], p.parties[1-i%2])
	}
	for range mostMoves {
		if p.World.Err() != nil || !p.move() {
			break
		}
	}
	return p
}

// move gives one thread an input or starts an instance, and reports whether it could.
func (p *Play) move() bool {
	var due, idle []func()
	for _, inst := range p.instances {
		for _, wait := range inst.Waits() {
			switch next := p.nextDatagram(inst); {
			case wait.Stmt.Op.Spec().Results[0].Origin == builtin.FromUser:
				idle = append(idle, func() { p.feed(inst, wait) })
				if !p.hasRun(inst, wait.Stmt) {
					due = append(due, idle[len(idle)-1])
				}
			case next != nil:
				due = append(due, func() { p.deliver(inst, wait, next) })
			default:
				idle = append(idle, func() { p.deliver(inst, wait, p.oldDatagram(inst)) })
			}
		}
	}
	switch {
	case len(due) > 0 && p.chance(90):
		pick(p, due)()
	case len(p.instances) < mostInstances && (len(idle) == 0 || p.chance(40)):
		p.startAnother()
	case len(idle) > 0:
		pick(p, idle)()
	default:
		return len(due) > 0
	}
	return true
}

func (p *Play) hasRun(inst *instance, s *ir.Stmt) bool {
	return slices.ContainsFunc(p.World.Steps, func(step *conform.Step) bool {
		_, ok := step.Call(s)
		return ok && step.Run == inst.Run
	})
}

// nextDatagram returns the first datagram from another role that inst has not had, or nil.
func (p *Play) nextDatagram(inst *instance) *datagram {
	for _, d := range p.datagrams {
		if d.from.Role != inst.Role && !slices.Contains(inst.got, d) {
			return d
		}
	}
	return nil
}

// oldDatagram returns one to replay or to reflect, or an empty one to start from.
func (p *Play) oldDatagram(inst *instance) *datagram {
	switch {
	case len(inst.got) > 0 && p.chance(70):
		return pick(p, inst.got)
	case len(p.datagrams) > 0 && p.chance(80):
		return pick(p, p.datagrams)
	}
	return &datagram{bytes: []byte{}}
}

func (p *Play) startAnother() {
	role := p.IntN(len(p.roles))
	own, peer := p.parties[role%2], p.parties[1-role%2]
	if p.chance(20) {
		own, peer = peer, own
	}
	if p.chance(15) {
		peer = p.attacker
	}
	p.start(role, own, peer)
}

func (p *Play) start(role int, own, peer *party) {
	program := p.roles[role].Program
	// Plays share their random values, so that an idea from one fits the next.
	h := dsltest.NewHost(byte(len(p.instances)))
	h.Time = h.Time.Add(time.Duration(len(p.instances)/pick(p, []int{1, 4})) * time.Second)
	h.UnderLoad = p.chance(70)
	h.PacketMTU = pick(p, []int{0, 20})
	h.Peers = own.peers
	h.Bound = own.entries[peer]
	if slices.ContainsFunc(program.Stmts, func(s *ir.Stmt) bool { return s.Op == builtin.Peer }) {
		h.Bound = &dsltest.Peer{}
	}
	inst := &instance{name: fmt.Sprint(p.roles[role].Name, len(p.instances))}
	p.tell(fmt.Sprintf("%s starts at %s, whose peer is %s", inst.name, own.name, peer.name))

	plan := &plan{Play: p, host: h, path: slices.Concat(program.Start.Output, p.somePath(program.Start, 0)), inputs: map[*ir.Stmt][]byte{}}
	for _, s := range program.Args() {
		if s.Out[0].Kind != builtin.Bytes {
			continue
		}
		if key := p.configure(s, own, peer); key != nil {
			h.Args[s.Out[0].Var.Name] = key
		} else {
			plan.inputs[s] = p.someValue(s.Out[0].Size.Min)
		}
	}
	if len(plan.inputs) > 0 && p.chance(p.tampering) {
		plan.forge(1)
	}
	for _, s := range program.Args() {
		name := s.Out[0].Var.Name
		if value := plan.inputs[s]; value != nil {
			h.Args[name] = value
		}
		if value := h.Args[name]; value != nil {
			p.tell(fmt.Sprintf("    %s = %x", name, value))
		}
	}
	var err error
	inst.Run, err = p.World.Start(p.roles[role], h)
	p.instances = append(p.instances, inst)
	p.watch(inst, err)
}

// someValue returns a value of n bytes that the attacker has, or makes up.
func (p *Play) someValue(n int) []byte {
	known := slices.DeleteFunc(slices.Clone(p.wholes), func(b []byte) bool { return len(b) != n })
	if len(known) > 0 && p.chance(60) {
		return pick(p, known)
	}
	return p.learn(p.randomBytes(n))
}

func (p *Play) randomBytes(n int) []byte { return expand(fmt.Sprint("random ", p.Uint64()), n) }

// expand returns n bytes that look random, and depend only on name.
func expand(name string, n int) []byte { return sha3.SumSHAKE128(fmt.Append(nil, name, " ", n), n) }

// forged returns draft, perhaps changed, as the input of a waiting thread.
func (p *Play) forged(inst *instance, wait conform.Wait, draft []byte, changes int) []byte {
	if changes == 0 && p.chance(50) {
		return draft
	}
	path := p.somePath(wait.State, slices.Index(wait.State.Input, wait.Stmt))
	plan := &plan{Play: p, host: inst.Host, env: wait.Env, path: path, inputs: map[*ir.Stmt][]byte{wait.Stmt: draft}}
	plan.forge(changes)
	return plan.inputs[wait.Stmt]
}

func (p *Play) deliver(inst *instance, wait conform.Wait, d *datagram) {
	changes := 0
	if p.chance(p.tampering) {
		changes = pick(p, []int{1, 1, 2})
	}
	input := p.forged(inst, wait, d.bytes[:min(len(d.bytes), wait.Stmt.Out[0].Size.Max)], changes)
	inst.got = append(inst.got, d)
	p.tell(fmt.Sprintf("%s receives %x", inst.name, input))
	p.watch(inst, inst.Receive(input))
}

func (p *Play) feed(inst *instance, wait conform.Wait) {
	longest := wait.Stmt.Out[0].Size.Max
	packet := p.randomBytes(pick(p, []int{longest, longest, p.IntN(longest + 1)}))
	whose := "a secret"
	isSecret := p.chance(50)
	if !isSecret {
		whose = "the attacker's"
		packet = p.forged(inst, wait, p.someValue(len(packet)), p.IntN(2))
	}
	p.tell(fmt.Sprintf("%s takes %s packet %x", inst.name, whose, packet))
	next := len(p.World.Steps)
	p.watch(inst, inst.Feed(packet))
	if next < len(p.World.Steps) {
		p.takesSecret[p.World.Steps[next]] = isSecret
	}
}

// watch takes in what an instance has just done.
func (p *Play) watch(inst *instance, err error) {
	var calls []conform.Call
	for _, step := range p.World.Steps[p.studied:] {
		calls = append(calls, step.Calls...)
		if t := step.Transition; t != nil {
			p.tell(fmt.Sprintf("    goes from %s to %s", t.From.Name, t.To.Name))
		}
	}
	p.studied = len(p.World.Steps)
	for _, sent := range inst.Take("send", "sendto") {
		sent = p.learn(resized(sent, len(sent)))
		p.datagrams = append(p.datagrams, &datagram{sent, inst})
		p.tell(fmt.Sprintf("    sends %x", sent))
	}
	if err != nil {
		p.tell("    " + err.Error())
	}
	for _, c := range calls {
		p.remember(c)
	}
	p.study(calls)
}
