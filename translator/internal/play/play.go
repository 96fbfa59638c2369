// Package play carries out a plan of attack against the compiled interpreter, in
// this process, and checks on bytes that it breaks the claim.
//
// Three parties take part:
//
//   - The instances are real. Each runs on package vm, with a host that has real keys
//     and randomness (instance.go, host.go). A shadow follows each one and notes the
//     operands and results of every statement (shadow.go).
//   - The director sees everything. It works out which bytes the trace means by a
//     term (scope.go, values.go, symbols.go), and so what each input ought to be.
//   - The attacker sees only datagrams, public keys and leaks, and computes from them
//     with the real primitives (attacker.go). An input is delivered only if the attacker
//     has got its bytes that way, and a secret is lost only if it has got those.
//
// So a mistake of the director can make a real attack fail, but cannot make a false one pass.
package play

import (
	"fmt"
	"slices"
	"time"

	"autotam/dsl/host"
	"autotam/dsl/vm"
	"autotam/translator/internal/attack"
	"autotam/translator/internal/model"
	"autotam/translator/internal/spthy"
)

// An Outcome says whether an attack works on the running roles.
type Outcome struct {
	Confirmed bool
	// Failed is the move that went wrong. It is nil if all were made, but broke nothing.
	Failed *attack.Move
	// Reason says what went wrong, or what luck a confirmed attack needs.
	Reason string
	// Actors holds the instances that ran the two statements of a confirmed reuse.
	Actors [2]string
}

// A setting fixes what a trace leaves open. Each is one in which the roles can really run.
type setting struct {
	hosting hosting
	// openSize is the size that a value gets if nothing decides it.
	openSize int
	// lucky makes the clock stand still, and gives all short random values the same bytes.
	lucky bool
}

// settings are tried in order. A size of 16 bytes needs no padding.
var settings = []setting{
	{hosting: hostForEachKey, openSize: 16},
	{hosting: hostForEachCaller, openSize: 16},
	{hosting: oneHostForTheKeyless, openSize: 16},
	{hosting: hostForEachKey, openSize: 32},
	{hosting: hostForEachKey, openSize: 1},
	{hosting: hostForEachCaller, openSize: 16, lucky: true},
}

const luck = "it needs timestamps, or random values of under 8 bytes, to be equal by chance"

// Claim plays an attack on a secrecy or agreement lemma.
func Claim(m *model.Model, plan *attack.Plan, lemma *spthy.Lemma) Outcome {
	return try(m, plan, func(g *game) Outcome { return g.breaks(lemma) })
}

// Reuse plays a run in which two encryptions are to share a key and a nonce.
func Reuse(m *model.Model, plan *attack.Plan, reuse *model.Reuse) Outcome {
	return try(m, plan, func(g *game) Outcome { return g.reuses(reuse) })
}

// try plays plan in each setting until check confirms it. Otherwise it returns the
// first failure, which is that of the most ordinary setting.
func try(m *model.Model, plan *attack.Plan, check func(*game) Outcome) Outcome {
	var failures []Outcome
	for _, s := range settings {
		outcome := newGame(m, plan, s).play(check)
		if outcome.Confirmed && s.lucky {
			outcome.Reason = luck
		}
		if outcome.Confirmed {
			return outcome
		}
		failures = append(failures, outcome)
	}
	return failures[0]
}

// A game is one play of a plan.
type game struct {
	setting
	plan     *attack.Plan
	attacker *attacker
	values   *values

	code      map[*model.Role]*vm.Code
	instances map[string]*instance // by actor
	memories  map[memoryKey]*host.Memory
	rotating  map[hostID][32]byte
	clock     time.Time
	// history holds what all instances have done, in order.
	history []*passage
	// made holds the passage that carried out each move.
	made map[*attack.Move]*passage
}

func newGame(m *model.Model, plan *attack.Plan, s setting) *game {
	g := &game{
		setting:   s,
		plan:      plan,
		attacker:  newAttacker(),
		code:      map[*model.Role]*vm.Code{},
		instances: map[string]*instance{},
		memories:  map[memoryKey]*host.Memory{},
		rotating:  map[hostID][32]byte{},
		clock:     time.Now(),
		made:      map[*attack.Move]*passage{},
	}
	g.values = newValues(m, plan, g.attacker, s.openSize)
	for _, role := range m.Roles {
		g.code[role] = vm.Compile(role.Program)
	}
	return g
}

func (g *game) play(check func(*game) Outcome) Outcome {
	for _, m := range g.plan.Moves {
		if err := g.move(m); err != nil {
			return Outcome{Failed: m, Reason: err.Error()}
		}
	}
	return check(g)
}

func (g *game) move(m *attack.Move) error {
	if m.Rule != nil {
		return g.instance(m).make(m)
	}
	for _, t := range m.Published() {
		value := g.values.ofPublished(t)
		if value == nil {
			return fmt.Errorf("the key that the rule %s hands out cannot be made", m.Node.Rule)
		}
		g.attacker.learn(value)
	}
	return nil
}

// instance returns the instance that makes m.
func (g *game) instance(m *attack.Move) *instance {
	if g.instances[m.Actor] == nil {
		moves := slices.DeleteFunc(slices.Clone(g.plan.Moves), func(other *attack.Move) bool { return other.Actor != m.Actor })
		g.instances[m.Actor] = newInstance(g, moves)
	}
	return g.instances[m.Actor]
}
