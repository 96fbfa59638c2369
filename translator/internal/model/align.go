package model

import (
	"slices"

	"autotam/dsl/builtin"
	"autotam/dsl/diag"
	"autotam/dsl/ir"
	"autotam/dsl/text"
	"autotam/translator/internal/align"
	"autotam/translator/internal/term"
)

// align rewrites terms so that equal bytes are equal terms, and refuses the
// roles if that is not enough.
func (b *builder) align() {
	b.errs = append(b.errs, b.respell()...)
	b.checkStores()
}

// respell cuts pieces until no more can be made to match, and returns the conflicts that are left.
// It ends, as each round cuts a piece of some rule or puts a digest in the place of a constant.
func (b *builder) respell() []diag.Diagnostic {
	for {
		result := align.Check(b.terms, b.system())
		if len(result.Spellings) == 0 {
			var left []diag.Diagnostic
			for _, c := range result.Conflicts {
				if c.Kind == align.SharedKey {
					b.wantUnsetKeys()
				}
				left = append(left, conflicts[c.Kind].between(c.Here, c.There))
			}
			return left
		}
		respell := b.terms.Respell(result.Spellings)
		for _, r := range b.Rules() {
			r.rewrite(respell)
		}
	}
}

func (b *builder) system() align.System {
	sys := align.System{Origins: b.origins(), Places: map[*term.Term]text.Pos{}}
	for _, r := range b.Rules() {
		r.addTests(&sys)
		r.addTerms(&sys)
	}
	sys.Matches = append(sys.Matches, b.nameMatches()...)
	for _, reuse := range b.Reuses {
		sys.Matches = append(sys.Matches, b.keyStreamMatches(reuse)...)
	}
	b.handovers(func(made, taken Fact, maker, taker *Rule) {
		for i, pattern := range taken.Args {
			there := maker.place(made.Args[i])
			if pattern.Kind != term.Message {
				sys.Matches = append(sys.Matches, align.Match{A: list(pattern), B: list(made.Args[i]), Here: taker.use(pattern), There: there})
			} else if first := slices.Index(taken.Args, pattern); first < i {
				// The taker has compared two values of its state.
				here := maker.place(made.Args[first])
				sys.Matches = append(sys.Matches, align.Match{A: list(made.Args[first]), B: list(made.Args[i]), Here: here, There: there})
			}
		}
	})
	return sys
}

// keyStreamMatches returns what the lemma about reuse compares.
func (b *builder) keyStreamMatches(reuse *Reuse) []align.Match {
	operands := map[*ir.Stmt][][]*term.Term{}
	for _, r := range b.Rules() {
		for _, f := range r.All(Encrypted) {
			operands[f.Stmt] = append(operands[f.Stmt], f.Args[:term.PlaintextArg])
		}
	}
	var matches []align.Match
	for _, first := range operands[reuse.First] {
		for _, second := range operands[reuse.Second] {
			matches = append(matches, align.Match{A: first, B: second, Here: reuse.First.Site(), There: reuse.Second.Site()})
		}
	}
	return matches
}

func (r *Rule) addTests(sys *align.System) {
	for _, f := range r.Facts {
		switch f.Kind {
		case Equal:
			sys.Matches = append(sys.Matches, align.Match{A: f.Args[:1], B: f.Args[1:], Here: f.Stmt.Site(), There: f.Stmt.Site()})
		case Unequal, Newer, Unseen:
			sys.Distinct = append(sys.Distinct, align.Test{Terms: f.Args, Pos: f.Stmt.Site()})
		case Named:
			sys.Distinct = append(sys.Distinct, align.Test{Terms: f.Args[:1], Pos: f.Stmt.Site()})
		case Payload:
			sys.Whole = append(sys.Whole, align.Test{Terms: f.Args[:1], Pos: r.place(f.Args[0])})
		case PeerKey:
			sys.Whole = append(sys.Whole, align.Test{Terms: f.Args, Pos: f.Stmt.Site()})
		default:
		}
	}
}

func (r *Rule) addTerms(sys *align.System) {
	for _, t := range r.allTerms() {
		if _, seen := sys.Places[t]; seen {
			continue
		}
		sys.Places[t] = r.place(t)
		sys.Terms = append(sys.Terms, t)
		switch {
		case seedHalves(t) != nil:
			sys.Whole = append(sys.Whole, align.Test{Terms: t.Args[1:], Pos: r.place(t)})
		case t.Is(term.Exp, term.KEMKey, term.KEMCipher, term.KEMSecret):
			sys.Whole = append(sys.Whole, align.Test{Terms: t.Args, Pos: r.place(t)})
		}
	}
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
				if state.Reachable && isStore(s) && s.In[0].Const == nil && !comesFrom(s.In[0], builtin.FromNetwork) {
					b.errs.Add(s.Site(), storesEarly.message, storesEarly.hint)
				}
			}
		}
	}
}

// comesFrom reports whether v has the given origin on every path.
func comesFrom(v ir.Value, origin builtin.Origin) bool {
	return !slices.ContainsFunc(v.Defs, func(d ir.Def) bool { return originOf(d) != origin })
}

func originOf(d ir.Def) builtin.Origin { return d.Stmt.Op.Spec().Result(d.Result).Origin }
