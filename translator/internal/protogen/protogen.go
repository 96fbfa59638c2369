// Package protogen makes small random protocols with their property files. It is for tests.
//
// Two roles take turns to send. Each message is the work of a few builtins, which the
// sender applies and the receiver undoes, repeats or checks (builtins.go). What a builtin
// is for comes from its class, its scheme and the uses of its operands, so a new one
// in the table needs no code here. Now and then one side slips, and writes a value in
// another way than its peer does (values.go).
//
// A protocol draws on only a few builtins, sizes and habits. Faults lie where two or
// three features meet, and they meet far more often in such a protocol than in one
// that has a little of everything.
package protogen

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"

	"autotam/dsl/builtin"
)

// A Protocol is the text of two roles and of the lemmas about them. The lemmas
// call the roles A and B.
type Protocol struct {
	Roles  []string
	Lemmas string
}

func (p Protocol) String() string {
	var b strings.Builder
	for i, source := range p.Roles {
		fmt.Fprintf(&b, "// %c.at\n%s\n", 'a'+i, source)
	}
	return b.String() + "// lemmas\n" + p.Lemmas
}

type generator struct {
	*rand.Rand
	habits
	roles            [2]*role
	sender, receiver *role
	values           []*value
	frame            *frame
	// checks is the tests that the receiver makes when it has read the whole message.
	checks []func()
	// exits adds the transitions that leave START for good, once the roles are complete.
	exits []func()
	pairs map[pairKey][2]*value // the latest private and public key of each kind and owner
	// latest holds the latest operand for each use. Data and the key of a MAC count as one.
	latest map[builtin.Use]*value
	names  int
	depth  int // of operands that are made for other operands
	lemmas []string
	// hasPrefix means that random bytes go before the present message.
	hasPrefix bool
}

// A frame is a message, or a plaintext within one.
type frame struct {
	fields []*value
	// reading is what the receiver does once it has the fields.
	reading []func()
}

// Generate returns a protocol that is likely to use featured. The checker or the translator may refuse it.
func Generate(random *rand.Rand, featured *builtin.Spec) Protocol {
	g := &generator{Rand: random, roles: [2]*role{newRole("A"), newRole("B")}, pairs: map[pairKey][2]*value{}, latest: map[builtin.Use]*value{}}
	g.chooseHabits(featured)
	for _, r := range g.roles {
		r.argument(assign("sock", "Arg_Int()"))
	}
	for i := range pick(g, 1, 1, 1, 2, 2, 2, 2, 3) {
		if g.isLarge() {
			break
		}
		g.sender = g.roles[i%2]
		g.receiver = g.roles[1-i%2]
		g.message()
	}
	for _, r := range g.roles {
		g.end(r)
		g.claimSecrets(r)
	}
	for _, exit := range g.exits {
		exit()
	}
	declared := ""
	if slices.ContainsFunc(g.builtins, takesParameter) {
		declared = schema
	}
	return Protocol{Roles: []string{declared + g.roles[0].String(), declared + g.roles[1].String()}, Lemmas: strings.Join(g.lemmas, "\n") + "\n"}
}

func pick[T comparable](g *generator, choices ...T) T { return choices[g.IntN(len(choices))] }

func (g *generator) chance(percent int) bool { return g.IntN(100) < percent }

// specs returns the builtins that have a property.
func specs(has func(*builtin.Spec) bool) []*builtin.Spec {
	return slices.DeleteFunc(builtin.All(), func(s *builtin.Spec) bool { return !has(s) })
}

// transport returns a builtin that sends or receives, if it can be one of the protocol's own.
func (g *generator) transport(fits func(*builtin.Spec) bool) *builtin.Spec {
	if i := slices.IndexFunc(g.builtins, fits); i >= 0 {
		return g.builtins[i]
	}
	return specs(fits)[0]
}

// message adds one message to both roles.
func (g *generator) message() {
	known := len(g.values)
	whole, read := g.bundle(func() {
		for _, i := range g.Perm(len(g.builtins)) {
			// One that rearranges is used enough in slips and disguises.
			if g.chance(85) && (i == 0 || !rearranges(g.builtins[i]) || g.chance(25)) {
				g.use(g.builtins[i])
			}
		}
		if g.chance(25) {
			g.use(pick(g, g.builtins...))
		}
		if g.chance(g.authentic) {
			g.authenticate(g.authenticator)
		}
		if g.chance(40) {
			g.deriveKey()
		}
	})
	if g.hasPrefix {
		g.hasPrefix = false
		whole, read = g.withPrefix(whole, read)
	}
	send := g.transport(func(s *builtin.Spec) bool {
		return s.Takes(builtin.Datagram) && (g.sender.hasAddress || !takesAddress(s))
	})
	sent := g.sender.output(pick(g, 0, 0, 2, 8), g.statement(send, nil, whole.name))

	wantsAddress := slices.ContainsFunc(g.builtins, func(s *builtin.Spec) bool { return takesAddress(s) || givesAddress(s) })
	receive := g.transport(func(s *builtin.Spec) bool { return gives(s, builtin.FromNetwork) && givesAddress(s) == wantsAddress })
	results := []string{whole.name, "addr"}[:len(receive.Results)]
	longest := whole.size.Max + pick(g, 0, 0, 16)
	g.receiver.wait(statement{results: results, call: fmt.Sprintf("%s(sock, %d)", receive.Name, longest)}, g.chance(30))
	g.receiver.hasAddress = wantsAddress
	read()
	for _, check := range g.checks {
		check()
	}
	g.checks = nil
	g.claimAgreement(g.receiver.advance(), sent, g.values[known:])
}

// bundle runs fill, and joins the fields that it ships. The receiver, once it has the
// whole, reads them with read.
func (g *generator) bundle(fill func()) (whole *value, read func()) {
	outer := g.frame
	f := &frame{}
	g.frame = f
	fill()
	for len(f.fields) == 0 {
		g.ship(g.fresh(builtin.AnySize))
	}
	g.frame = outer

	whole = &value{name: g.newName("m"), size: sizeOf(f.fields)}
	g.sender.do(assign(whole.name, join(names(f.fields)...)))
	return whole, func() {
		g.unpack(whole, f.fields)
		for _, step := range f.reading {
			step()
		}
	}
}

// unpack has the receiver cut whole into fields, of which one at most has an open size.
func (g *generator) unpack(whole *value, fields []*value) {
	rest := slices.IndexFunc(fields, func(v *value) bool { return !v.size.Fixed() })
	if rest < 0 {
		rest = g.IntN(len(fields))
		if !g.chance(g.openSize / 2) {
			g.receiver.do(statement{call: fmt.Sprintf("RequireSize(%s, %d)", whole.name, whole.size.Min), isTest: true})
		}
	}
	call := whole.name
	for i, v := range fields {
		if i < rest {
			call += fmt.Sprint(", ", v.size.Min)
		} else if i > rest {
			call += fmt.Sprint(", ", -v.size.Min)
		}
	}
	if len(fields) > 1 {
		call = "split(" + call + ")"
	}
	g.receiver.do(statement{results: names(fields), call: call})
}

// do adds a statement to r, perhaps in a new transition. The receiver gets to it once
// it has the present frame.
func (g *generator) do(r *role, s statement) {
	g.then(r, func() { g.write(r, s) })
}

func (g *generator) write(r *role, s statement) {
	if g.chance(g.pause) {
		r.advance()
	}
	r.do(s)
}

func (g *generator) then(r *role, step func()) {
	if r == g.sender {
		step()
	} else {
		g.frame.reading = append(g.frame.reading, step)
	}
}

// end lets r stop, or go back to where it has waited.
func (g *generator) end(r *role) {
	if len(r.waits) > 0 && g.chance(g.loop) {
		r.close(pick(g, r.waits...))
		return
	}
	r.advance().to.name = "DONE"
}

func (g *generator) claim(text string) {
	g.lemmas = append(g.lemmas, fmt.Sprintf("lemma l%d: %s", len(g.lemmas), text))
}

// claimAgreement claims that the two sides of a message agree on each of its values.
func (g *generator) claimAgreement(accepted, sent *transition, values []*value) {
	for _, v := range values {
		if v.shared() {
			kind := pick(g, "agreement", "injective agreement")
			g.claim(fmt.Sprintf("%s %s with %s on %s", kind, g.receiver.event(accepted), g.sender.event(sent), v.name))
		}
	}
}

// claimSecrets claims that each value is secret, where r assigns it. Most claims are
// false, which is as well: the model must know that.
func (g *generator) claimSecrets(r *role) {
	for _, s := range r.states {
		for _, t := range s.transitions {
			assigned := t.assigned()
			for _, v := range g.values {
				if !v.literal && t.from != t.to && slices.Contains(assigned, v.name) {
					g.claim(fmt.Sprintf("secret %s at %s", v.name, r.event(t)))
				}
			}
		}
	}
}
