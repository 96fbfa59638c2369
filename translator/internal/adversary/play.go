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
	"math/rand/v2"
	"slices"

	"autotam/dsl/builtin"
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
	// constants holds those that the roles spell out.
	constants [][]byte
}

// New returns an adversary for roles.
func New(roles []*model.Role) *Adversary {
	a := &Adversary{roles: roles, seen: map[builtin.Op][]conform.Call{}}
	for _, role := range roles {
		for _, s := range role.Program.Stmts {
			if len(s.Bytes) > 0 {
				a.constants = addOnce(a.constants, s.Bytes)
			}
		}
	}
	return a
}

func (a *Adversary) remember(c conform.Call) {
	spec := c.Stmt.Op.Spec()
	same := func(old conform.Call) bool { return old.Stmt == c.Stmt && slices.EqualFunc(old.In, c.In, bytes.Equal) }
	if decides(spec) && !slices.ContainsFunc(a.seen[spec.Op], same) {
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

	attacker *party
	parties  []*party // the honest ones
	// The chances, in percent:
	tampering int // that an input is changed
	leaking   int // that a long-term key has leaked
	quoting   int // that a value which the attacker makes up is taken from a constant
	// oneSharedKey means that two parties have only one pre-shared key of each size.
	oneSharedKey bool
	sharedKeys   map[string][]byte
	leaked       map[string]bool
	takesSecret  map[*conform.Step]bool
	// knownBefore holds how many of the Knowledge's values the attacker had before each step.
	knownBefore map[*conform.Step]int
	instances   []*instance
	datagrams   []*datagram
	studied     int // the number of steps that the attacker has looked at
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

// KnewBefore reports whether the attacker had b before step.
func (p *Play) KnewBefore(step *conform.Step, b []byte) bool {
	return slices.ContainsFunc(p.values[:p.knownBefore[step]], func(v []byte) bool { return bytes.Contains(v, b) })
}

// TakesSecret reports whether the packet that a step has taken was the user's own, and not
// the attacker's choice.
func (p *Play) TakesSecret(step *conform.Step) bool { return p.takesSecret[step] }

func (p *Play) tell(line string) { p.Story = append(p.Story, line) }

// Play makes one play.
func (a *Adversary) Play(random *rand.Rand) *Play {
	p := &Play{Adversary: a, Rand: random, Knowledge: newKnowledge(), World: conform.NewWorld(),
		sharedKeys: map[string][]byte{}, leaked: map[string]bool{}, takesSecret: map[*conform.Step]bool{},
		knownBefore: map[*conform.Step]int{}}
	p.tampering = pick(p, []int{20, 50, 50, 90})
	p.leaking = pick(p, []int{0, 0, 15, 90})
	p.quoting = pick(p, []int{0, 20, 90})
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
