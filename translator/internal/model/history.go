package model

// A rule sees its state's values as variables. To tell what they can be, the rules that
// lead up to it are put in: a history is one way from the start of an instance to a rule.
// A history goes round no loop. What a loop changes stays a variable.

import (
	"slices"

	"autotam/translator/internal/overlap"
	"autotam/translator/internal/term"
)

// mostHistories bounds the histories that go on from one point. Those beyond it are
// covered by one that starts there, with every value unknown.
const mostHistories = 16

// A history is some rules of one instance, rewritten in terms of its inputs.
type history struct {
	rules []*Rule
	// source is the rule of the model that the last of rules is a copy of.
	source *Rule
	// before is what the attacker is sure to have when that rule applies.
	before *term.Knowledge
}

func (h *history) last() *Rule { return h.rules[len(h.rules)-1] }

func (h *history) visits(p *Point) bool {
	return slices.ContainsFunc(h.rules, func(r *Rule) bool { return r.from() == p })
}

// from returns the point that r leaves, or nil.
func (r *Rule) from() *Point {
	for _, f := range r.All(From) {
		return f.Point
	}
	return nil
}

// An unfolding finds the histories of a model.
type unfolding struct {
	*auditor
	takers   map[*Point][]*Rule
	arrivals map[*Point]int
}

// unfold sets the builder's histories. The auditor hears of the values that meet on the way.
func (a *auditor) unfold() {
	u := &unfolding{auditor: a, takers: map[*Point][]*Rule{}, arrivals: map[*Point]int{}}
	for _, r := range a.Rules() {
		u.takers[r.from()] = append(u.takers[r.from()], r)
	}
	u.startAt(nil)
}

func (u *unfolding) startAt(p *Point) {
	for _, r := range u.takers[p] {
		u.extend([]*Rule{r}, r)
	}
}

// extend notes the history that rules make up, and goes on from there.
func (u *unfolding) extend(rules []*Rule, source *Rule) {
	h := &history{rules: rules, source: source}
	earlier := termsOf(rules[:len(rules)-1], Sent, Revealed)
	h.before = term.Knowing(append(earlier, termsOf(rules, Received, Chosen, PeerKey)...)...)
	u.histories = append(u.histories, h)
	u.notePlaces(h)
	for _, made := range h.last().All(To) {
		u.arrive(h, made)
	}
}

func (u *unfolding) arrive(h *history, made Fact) {
	p := made.Point
	closesLoop := h.visits(p)
	if !closesLoop {
		u.arrivals[p]++
	}
	crowded := u.arrivals[p] > mostHistories
	for _, taker := range u.takers[p] {
		taken := taker.All(From)[0]
		var linkedMade, linkedTaken []*term.Term
		for i := range taken.Args {
			if crowded || i > 0 && slices.Contains(p.varying, p.params[i-1]) {
				u.compare(taken.Args[i], made.Args[i])
				continue
			}
			linkedMade = append(linkedMade, made.Args[i])
			linkedTaken = append(linkedTaken, taken.Args[i])
		}
		if !closesLoop && !crowded {
			u.link(h, taker, linkedMade, linkedTaken)
		}
	}
	if !closesLoop && u.arrivals[p] == mostHistories+1 {
		u.startAt(p)
	}
}

// link goes on from h with taker, if that can take the values that h has made.
func (u *unfolding) link(h *history, taker *Rule, made, taken []*term.Term) {
	plain := map[*term.Term]*term.Term{}
	var values, patterns []*term.Term
	for i, pattern := range taken {
		if pattern.IsVariable() && plain[pattern] == nil && fits(made[i], pattern) {
			plain[pattern] = made[i]
			continue
		}
		values = append(values, made[i])
		patterns = append(patterns, pattern)
	}
	substitute := u.terms.Rewriter(plain)
	rules := append(slices.Clone(h.rules), taker.rewritten(substitute))
	if len(patterns) > 0 {
		m := u.meeting()
		if !m.Equate(overlap.On(overlap.Left, values...), overlap.On(overlap.Left, term.Map(patterns, substitute)...)) {
			return
		}
		u.hear(m, nil, nil)
		bind := u.terms.Rewriter(m.Bindings())
		for i, r := range rules {
			rules[i] = r.rewritten(bind)
		}
	}
	u.extend(rules, taker)
}

// fits reports whether the variable v takes value without telling anything new of it.
func fits(value, v *term.Term) bool {
	return value.Size.Meet(v.Size) == value.Size && (v.Kind == term.Message || v.Kind == value.Kind || value.Kind == term.Constant)
}
