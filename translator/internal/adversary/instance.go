package adversary

// Starting instances, and giving them inputs.

import (
	"fmt"
	"slices"
	"time"

	"autotam/dsl/builtin"
	"autotam/dsl/dsltest"
	"autotam/dsl/ir"
	"autotam/translator/internal/conform"
)

func (p *Play) startAnother() {
	role := p.IntN(len(p.roles))
	own := p.parties[role%2]
	peer := p.parties[1-role%2]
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
	h.Keys = p.keyFor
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
		key := p.configure(s, own, peer)
		if key != nil {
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
	p.send(inst, input)

	// A thread that is back where it was may take the same again, if that looks a little different.
	for _, again := range inst.Waits() {
		if again.Stmt == wait.Stmt && p.chance(50) {
			p.send(inst, p.forged(inst, again, input, 1))
		}
	}
}

func (p *Play) send(inst *instance, input []byte) {
	p.tell(fmt.Sprintf("%s receives %x", inst.name, input))
	p.watch(inst, inst.Receive(input))
}

// packetSize returns a size for a user's packet. It is the longest if the thread at once asks for that.
func (p *Play) packetSize(wait conform.Wait) int {
	packet := wait.Stmt.Out[0]
	for _, t := range wait.State.Transitions {
		if len(t.Body) > 0 && t.Body[0].Op == builtin.RequireSize && p.chance(90) {
			return packet.Size.Max
		}
	}
	return pick(p, []int{packet.Size.Max, p.IntN(packet.Size.Max + 1), p.IntN(packet.Size.Max + 1)})
}

func (p *Play) feed(inst *instance, wait conform.Wait) {
	packet := p.randomBytes(p.packetSize(wait))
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
		p.knownBefore[step] = len(p.values)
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
