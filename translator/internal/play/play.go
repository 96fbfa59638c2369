// Package play carries out a plan of attack against the compiled interpreter, in
// this process, and checks on bytes that it breaks the claim.
//
// Three parties take part:
//
//   - The instances are real. Each runs on package vm, with a host that has real keys
//     and randomness (instance.go, host.go). A shadow follows each one and notes the
//     operands and results of every statement (shadow.go).
//   - The planner sees everything. It works out which bytes the trace means by a
//     term (scope.go, values.go, primitives.go), and so what each input ought to be.
//   - The attacker sees only datagrams, public keys and leaks, and computes from them
//     with the real primitives (attacker.go, study.go). An input is delivered only if the attacker
//     has got its bytes that way, and a secret is lost only if it has got those.
//
// So a mistake of the planner can make a real attack fail, but cannot make a false one pass.
package play

import (
	"cmp"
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
	// Reason says what went wrong, or what a confirmed attack needs that the plan lacks.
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
	// padsRepeats adds a zero to a value of open size each time that it is delivered again.
	padsRepeats bool
	// mirrorsNonces reverses a value that an instance has held, when it is delivered as a nonce.
	mirrorsNonces bool
	// remark is the reason of an attack that is confirmed only in this setting.
	remark string
}

// settings are tried in order. A size of 16 bytes needs no padding.
var settings = []setting{
	{hosting: hostForEachKey, openSize: 16},
	{hosting: hostForEachCaller, openSize: 16},
	{hosting: oneHostForTheKeyless, openSize: 16},
	{hosting: hostForEachKey, openSize: 32},
	{hosting: hostForEachKey, openSize: 1},
	{hosting: hostForEachKey, openSize: 1, padsRepeats: true, remark: "the attacker adds a zero byte to a value that it sends again"},
	{hosting: hostForEachKey, openSize: 16, mirrorsNonces: true, remark: "the attacker reverses the bytes of a nonce"},
	{hosting: hostForEachCaller, openSize: 16, lucky: true, remark: "it needs timestamps, or random values of under 8 bytes, to be equal by chance"},
}

// Claim plays an attack on a secrecy or agreement lemma.
func Claim(m *model.Model, plan *attack.Plan, lemma *spthy.Lemma) Outcome {
	return try(m, plan, func(sim *simulation) Outcome { return sim.breaks(lemma) })
}

// Reuse plays a run in which two encryptions are to share a key and a nonce.
func Reuse(m *model.Model, plan *attack.Plan, reuse *model.Reuse) Outcome {
	return try(m, plan, func(sim *simulation) Outcome { return sim.reuses(reuse) })
}

// try plays plan in each setting until check confirms it. Otherwise it returns the
// first failure, which is that of the most ordinary setting.
func try(m *model.Model, plan *attack.Plan, check func(*simulation) Outcome) Outcome {
	var failures []Outcome
	for _, s := range settings {
		outcome := newSimulation(m, plan, s).play(check)
		if outcome.Confirmed {
			outcome.Reason = cmp.Or(outcome.Reason, s.remark)
			return outcome
		}
		failures = append(failures, outcome)
	}
	return blameDefaults(m, blamePins(plan, blameDropped(m, failures[0])))
}

// A simulation is one play of a plan.
type simulation struct {
	setting
	plan     *attack.Plan
	attacker *attacker
	values   *values

	code      map[*model.Role]*vm.Code
	instances map[string]*instance // by actor
	memories  map[memoryKey]*host.Memory
	rotating  map[hostID][32]byte
	namedKeys map[string][]byte
	clock     time.Time
	// history holds what all instances have done, in order.
	history []*edgeRun
	// made holds the edge run that carried out each move.
	made map[*attack.Move]*edgeRun
}

func newSimulation(m *model.Model, plan *attack.Plan, s setting) *simulation {
	sim := &simulation{
		setting:   s,
		plan:      plan,
		attacker:  newAttacker(),
		code:      map[*model.Role]*vm.Code{},
		instances: map[string]*instance{},
		memories:  map[memoryKey]*host.Memory{},
		rotating:  map[hostID][32]byte{},
		namedKeys: map[string][]byte{},
		clock:     time.Now(),
		made:      map[*attack.Move]*edgeRun{},
	}
	sim.values = newValues(m, plan, sim.attacker, s)
	for _, role := range m.Roles {
		sim.code[role] = vm.Compile(role.Program)
	}
	return sim
}

func (sim *simulation) play(check func(*simulation) Outcome) Outcome {
	for _, m := range sim.plan.Moves {
		if err := sim.move(m); err != nil {
			return Outcome{Failed: m, Reason: err.Error()}
		}
	}
	return check(sim)
}

func (sim *simulation) move(m *attack.Move) error {
	if m.Rule != nil {
		return sim.instance(m).make(m)
	}
	for _, t := range m.Published() {
		value := sim.values.ofPublished(t)
		if value == nil {
			return fmt.Errorf("the key that the rule %s hands out cannot be made", m.Node.Rule)
		}
		sim.attacker.learn(value)
	}
	return nil
}

// instance returns the instance that makes m.
func (sim *simulation) instance(m *attack.Move) *instance {
	if sim.instances[m.Actor] == nil {
		moves := slices.DeleteFunc(slices.Clone(sim.plan.Moves), func(other *attack.Move) bool { return other.Actor != m.Actor })
		sim.instances[m.Actor] = newInstance(sim, m.Actor, m.Rule.Role, moves)
	}
	return sim.instances[m.Actor]
}
