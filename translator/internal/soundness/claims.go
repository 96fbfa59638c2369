package soundness

import (
	"bytes"
	"fmt"
	"slices"

	"autotam/dsl/builtin"
	"autotam/translator/internal/conform"
	"autotam/translator/internal/model"
	"autotam/translator/internal/props"
)

// A claim is something that has happened in a play, and that some trace must show too.
type claim struct {
	clause Clause
	detail string
	// shown tries each way to make the finished trace show it.
	shown func(then goal) bool
}

// claims returns what the play has done that a lemma or the check of nonces is about.
//
// The model must report a reuse of a nonce, and need not know what follows from one. So the
// search ends with the step of the first reuse, and then asks nothing about secrets.
func (s *search) claims() []claim {
	var claims []claim
	reuses := s.reuses()
	first := slices.IndexFunc(reuses, s.hidesKeyStream)
	if first >= 0 && s.isJudged() {
		s.steps = s.steps[:reuses[first].second.index+1]
		claims = append(claims, s.report(reuses[first]))
	}
	reused := first >= 0 || slices.ContainsFunc(reuses, s.mayRevealNonce)
	for _, l := range s.model.Lemmas {
		if len(l.Gaps) > 0 {
			continue
		}
		events := s.occurrences(l.Events, l.Vars)
		switch l.Kind {
		case props.Secret:
			if !reused {
				claims = append(claims, s.disclosures(l, events)...)
			}
		case props.InjectiveAgreement:
			claims = append(claims, s.repeats(l, events)...)
			fallthrough
		case props.Agreement:
			claims = append(claims, s.disagreements(l, events, s.occurrences(l.Partners, l.WithVars))...)
		default:
		}
	}
	return claims
}

// isJudged reports whether any lemma could be verified. One with a gap cannot.
func (s *search) isJudged() bool {
	return slices.ContainsFunc(s.model.Lemmas, func(l *model.Lemma) bool { return len(l.Gaps) == 0 })
}

// An occurrence is a step that is an event of a lemma, and the values that the lemma names there.
type occurrence struct {
	step   int
	vars   []props.Name
	values [][]byte
}

func (s *search) occurrences(events []*model.Event, vars []props.Name) []occurrence {
	var found []occurrence
	for i, step := range s.steps {
		if step.Aborted || !slices.Contains(events, step.Cases[0].Rule.Event) {
			continue
		}
		o := occurrence{step: i, vars: vars}
		for _, name := range vars {
			o.values = append(o.values, valueAt(step, name.Text))
		}
		found = append(found, o)
	}
	return found
}

// valueAt returns the bytes that a lemma's name has after step. A name that is no variable
// stands for the public half of one.
func valueAt(step *conform.Step, name string) []byte {
	for _, v := range step.Run.Role.Program.Vars {
		if v.Name == name {
			return step.After[v]
		}
	}
	c := step.Cases[0]
	return c.Bytes(c.Rule.Terms(model.Happens)[c.Rule.Event.Index(name)])
}

// terms returns what the trace has for the values of o.
func (s *search) terms(o occurrence) []*node {
	f := s.applied[o.step]
	args := f.Rule.Terms(model.Happens)
	var nodes []*node
	for _, name := range o.vars {
		nodes = append(nodes, f.node(args[f.Rule.Event.Index(name.Text)]))
	}
	return nodes
}

func (s *search) name(step int) string {
	return fmt.Sprintf("step %d (%s)", step, s.steps[step].Pos().Short())
}

func (s *search) learn(n *node, then goal) bool {
	return s.derive(demand{node: n, seen: len(s.outputs)}, func() bool { return s.settle(then) })
}

// disclosures claims that the model's attacker learns each secret that the real one has.
func (s *search) disclosures(l *model.Lemma, events []occurrence) []claim {
	var claims []claim
	for _, o := range events {
		for i, value := range o.values {
			if s.Knows(value) {
				claims = append(claims, claim{Secrecy,
					fmt.Sprintf("lemma %s: the attacker has %s of %s, which is %x", l.Name.Text, o.vars[i].Text, s.name(o.step), value),
					func(then goal) bool { return s.learn(s.terms(o)[i], then) }})
			}
		}
	}
	return claims
}

// repeats claims that two events with the same bytes can have the same terms.
func (s *search) repeats(l *model.Lemma, events []occurrence) []claim {
	var claims []claim
	for i, o := range events {
		for _, earlier := range events[:i] {
			if slices.EqualFunc(o.values, earlier.values, bytes.Equal) {
				claims = append(claims, claim{Injectivity,
					fmt.Sprintf("lemma %s: %s and %s both have %x", l.Name.Text, s.name(earlier.step), s.name(o.step), o.values),
					func(then goal) bool {
						return s.unifyAll(s.terms(o), s.terms(earlier), func() bool { return s.settle(then) })
					}})
			}
		}
	}
	return claims
}

// disagreements claims that two sides with different bytes can have different terms.
func (s *search) disagreements(l *model.Lemma, events, partners []occurrence) []claim {
	var claims []claim
	agree := agreeing(s.model)
	for _, o := range events {
		for _, partner := range partners {
			if partner.step < o.step && !slices.EqualFunc(o.values, partner.values, agree) {
				claims = append(claims, claim{Agreement,
					fmt.Sprintf("lemma %s: %s has %x, and %s has %x", l.Name.Text, s.name(o.step), o.values, s.name(partner.step), partner.values),
					func(then goal) bool { return !allEqual(s.terms(o), s.terms(partner)) && then() }})
			}
		}
	}
	return claims
}

// agreeing returns a test for the values that count as equal in an agreement. They agree up
// to htobe and padding. Those may act on any piece, so in roles that use them the test
// ignores the order of bytes, or all zeros.
func agreeing(m *model.Model) func(a, b []byte) bool {
	uses := map[builtin.Op]bool{}
	for _, role := range m.Roles {
		for _, s := range role.Program.Stmts {
			uses[s.Op] = true
		}
	}
	essence := func(b []byte) []byte {
		b = slices.Clone(b)
		if uses[builtin.Pad16] || uses[builtin.Pad16MTU] {
			b = slices.DeleteFunc(b, func(c byte) bool { return c == 0 })
		}
		if uses[builtin.Reverse] {
			slices.Sort(b)
		}
		return b
	}
	return func(a, b []byte) bool { return bytes.Equal(essence(a), essence(b)) }
}
