package model

import (
	"fmt"
	"slices"

	"autotam/dsl/builtin"
	"autotam/dsl/text"
	"autotam/translator/internal/align"
	"autotam/translator/internal/term"
)

// origins holds, for each variable that a rule takes from a state's fact, the terms
// that other rules put there.
type origins map[*term.Term][]*term.Term

// handovers calls f with each fact that a rule makes and each premise that may take it.
func (m *Model) handovers(f func(made, taken Fact, maker, taker *Rule)) {
	type source struct {
		fact Fact
		rule *Rule
	}
	sources := map[*Point][]source{}
	for _, r := range m.Rules() {
		for _, fact := range r.All(To) {
			sources[fact.Point] = append(sources[fact.Point], source{fact, r})
		}
	}
	for _, r := range m.Rules() {
		for _, taken := range r.All(From) {
			for _, s := range sources[taken.Point] {
				f(s.fact, taken, s.rule, r)
			}
		}
	}
}

func (m *Model) origins() origins {
	return m.originsOf(func(t *term.Term) bool { return t.Kind == term.Message })
}

func (m *Model) originsOf(wanted func(*term.Term) bool) origins {
	o := origins{}
	m.handovers(func(made, taken Fact, _, _ *Rule) {
		for i, v := range taken.Args {
			if t := made.Args[i]; wanted(v) && t != v && !slices.Contains(o[v], t) {
				o[v] = append(o[v], t)
			}
		}
	})
	return o
}

// trace returns what values were before any state's fact carried them, unmarked.
func (o origins) trace(values []*term.Term) []*term.Term {
	var found []*term.Term
	seen := map[*term.Term]bool{}
	for queue := values; len(queue) > 0; queue = queue[1:] {
		if t := queue[0].Unmarked(); !seen[t] {
			if seen[t], queue = true, append(queue, o[t]...); o[t] == nil {
				found = append(found, t)
			}
		}
	}
	return found
}

// align rewrites terms so that equal bytes are equal terms, and refuses the
// roles if that is not enough.
func (b *builder) align() {
	for {
		result := align.Check(b.terms, b.system())
		if len(result.Spellings) == 0 {
			for _, c := range result.Conflicts {
				why := conflicts[c.Kind]
				b.errs.Add(c.Here, fmt.Sprintf(why.message, c.There), why.hint)
			}
			break
		}
		respell := b.terms.Respell(result.Spellings)
		for _, r := range b.Rules() {
			r.rewrite(respell)
		}
	}
	b.checkStores()
}

func (b *builder) system() align.System {
	sys := align.System{Origins: b.origins(), Places: map[*term.Term]text.Pos{}}
	for _, r := range b.Rules() {
		var roots []*term.Term
		for _, f := range r.Facts {
			roots = append(roots, f.Args...)
			switch f.Kind {
			case Equal:
				sys.Matches = append(sys.Matches, align.Match{A: f.Args[:1], B: f.Args[1:], Here: f.Stmt.Site(), There: f.Stmt.Site()})
			case Unequal, Newer, Unseen:
				sys.Distinct = append(sys.Distinct, align.Test{Terms: f.Args, Pos: f.Stmt.Site()})
			case Payload:
				sys.Whole = append(sys.Whole, align.Test{Terms: f.Args[:1], Pos: r.place(f.Args[0])})
			default:
			}
		}
		for _, t := range term.Subterms(roots...) {
			if _, seen := sys.Places[t]; seen {
				continue
			}
			if sys.Places[t], sys.Terms = r.place(t), append(sys.Terms, t); t.Is(term.Exp, term.KEMCipher, term.KEMSecret) {
				sys.Whole = append(sys.Whole, align.Test{Terms: t.Args, Pos: r.place(t)})
			}
		}
	}
	b.handovers(func(made, taken Fact, maker, taker *Rule) {
		for i, pattern := range taken.Args {
			if pattern.Kind != term.Message {
				sys.Matches = append(sys.Matches, align.Match{
					A: taken.Args[i : i+1], B: made.Args[i : i+1], Here: taker.use(pattern), There: maker.place(made.Args[i])})
			}
		}
	})
	return sys
}

// place returns where the rule makes t.
func (r *Rule) place(t *term.Term) text.Pos {
	if stmt := r.maker(t); stmt != nil {
		return stmt.Site()
	}
	return r.Pos()
}

// use returns where the rule demands that a value from its state looks like pattern.
func (r *Rule) use(pattern *term.Term) text.Pos {
	for _, part := range pattern.Parts() {
		if stmt := r.maker(part); stmt != nil {
			return stmt.Site()
		}
	}
	return r.Pos()
}

// checkStores refuses a Store in an Input, if the attacker may lack its value. It
// takes effect even if no transition completes, and then no rule stands for it.
func (b *builder) checkStores() {
	for _, role := range b.Roles {
		for _, state := range role.Program.States {
			for _, s := range state.Input {
				if state.Reachable && s.Op == builtin.Store && s.In[0].Const == nil && !s.In[0].From(builtin.Recv) && !s.In[0].From(builtin.RecvFrom) {
					b.errs.Add(s.Site(), storesEarly.message, storesEarly.hint)
				}
			}
		}
	}
}
