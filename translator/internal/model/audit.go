package model

// The audit looks for real runs that the rules lack because a primitive is not a free
// function. It puts each two guarded values side by side, and asks package overlap whether
// they may be the same bytes, and on what that would rest. A value is guarded if the
// attacker cannot compute it. Any other, the attacker can make anew in whichever form a
// rule expects, so its term is of no consequence.
//
// What the audit finds is modelled by extra cases where it can be, and is else a gap.

import (
	"slices"

	"autotam/dsl/builtin"
	"autotam/dsl/ir"
	"autotam/dsl/text"
	"autotam/translator/internal/overlap"
	"autotam/translator/internal/term"
)

type auditor struct {
	*builder
	// makers holds the statements that make or test each term of the histories.
	makers map[*term.Term][]*ir.Stmt
	// guarded holds the applications that the attacker cannot compute in some history.
	guarded  []*term.Term
	cutShort []shortEnd
	// shown holds the digests and their pieces that the attacker may get without being able to compute them.
	shown []*term.Term
}

func (b *builder) audit() {
	a := &auditor{builder: b, makers: map[*term.Term][]*ir.Stmt{}}
	b.classes = classes{}
	b.loose = map[*term.Term]looseness{}
	a.unfold()
	a.findGuarded()
	for i, left := range a.guarded {
		for _, right := range a.guarded[:i+1] {
			a.compareGuarded(left, right)
		}
	}
	for _, l := range a.Lemmas {
		a.compareRepeats(l)
	}
	a.compareNames()
	a.compareClassmates()
	a.checkShortEnds()
	for _, h := range a.histories {
		a.checkSignatures(h)
		a.checkExpectedCiphertexts(h)
		a.checkInequalities(h)
	}
	a.checkOrderOracles()
	a.checkJoinedSeeds()
	a.findTellingTags()
	a.findShown()
	a.checkSlices()
	a.checkExtensions()
	a.checkMasked()
	for _, l := range a.Lemmas {
		if l.IsClaim() {
			a.checkAgreement(l)
			a.checkSecretCiphertexts(l)
		}
	}
}

// meeting returns a new meeting for terms of the histories.
func (b *builder) meeting() *overlap.Meeting {
	if b.made == nil {
		b.made = map[*term.Term]bool{}
		for _, t := range termsOf(b.Rules(), New) {
			b.made[t] = true
		}
	}
	return overlap.New(b.terms, func(t *term.Term) bool { return b.made[t] })
}

func (a *auditor) notePlaces(h *history) {
	for _, r := range h.rules {
		for _, v := range r.Values {
			if v.Stmt != nil && !slices.Contains(a.makers[v.Term], v.Stmt) {
				a.makers[v.Term] = append(a.makers[v.Term], v.Stmt)
			}
		}
	}
}

// place returns where t is made, or else otherwise.
func (a *auditor) place(t *term.Term, otherwise text.Pos) text.Pos {
	makers := a.makers[t]
	own := slices.IndexFunc(makers, func(s *ir.Stmt) bool { return t.Kind == term.Apply && s.Op == t.Op })
	if len(makers) == 0 {
		return otherwise
	}
	return makers[max(own, 0)].Site()
}

// observed holds the kinds of fact in which it matters what a value is equal to.
var observed = []FactKind{Received, Chosen, Sent, Revealed, Delivered, Happens, Encrypted, Equal, Unequal, Named, Newer, Unseen}

func (a *auditor) findGuarded() {
	found := map[*term.Term]bool{}
	for _, h := range a.histories {
		for _, t := range term.Subterms(termsOf(h.rules, observed...)...) {
			if t.Kind == term.Apply && !t.IsMarked() && !t.Is(term.Prefixed) && !found[t] && !h.before.Computes(t) {
				found[t] = true
				a.guarded = append(a.guarded, t)
			}
		}
	}
}

func (a *auditor) findShown() {
	origins := a.originsOf((*term.Term).IsVariable)
	for _, h := range a.histories {
		seen := term.Knowing(termsOf(h.rules, Received, Chosen, PeerKey, Sent, Revealed)...)
		sent := h.last().Terms(Sent, Revealed, Shortened)
		within := a.within(sent, origins)
		for _, t := range term.Subterms(append(sent, a.guarded...)...) {
			if within[t] && t.Is(term.Digest, term.Slice) && !seen.Computes(t) && !slices.Contains(a.shown, t) {
				a.shown = append(a.shown, t)
			}
		}
	}
}

func (a *auditor) compareGuarded(left, right *term.Term) {
	if !left.IsLike(right) {
		a.checkConstruction(left, right)
		a.checkConstruction(right, left)
		return
	}
	m := a.meeting()
	if !m.EquateArguments(overlap.Ref{Term: left}, overlap.Ref{Term: right, Side: overlap.Right}) {
		return
	}
	a.hear(m, left, right)
	if m.ZeroKey && left.Is(term.Digest) && left.Op.Spec().Block > 0 {
		a.addGap(zeroKey, left, right)
		if m.UnsetKey {
			a.wantUnsetKeys()
		}
	}
	for _, r := range m.CutShort {
		a.cutShort = append(a.cutShort, shortEnd{r.Term, left, right})
	}
}

// A shortEnd is a variable that ends the key of one of two digests, which are equal if it ends in zeros.
type shortEnd struct{ variable, left, right *term.Term }

// checkShortEnds adds a gap for each such variable that a guarded value holds in another place
// too. It may stand for the bytes without those zeros, but cannot also stand for the whole.
func (a *auditor) checkShortEnds() {
	for _, end := range a.cutShort {
		if slices.ContainsFunc(a.guarded, func(t *term.Term) bool { return takesWhole(t, end.variable) }) {
			a.addGap(cutShortKey, end.left, end.right)
		}
	}
}

// takesWhole reports whether v is a piece of an argument of application, and not the end of a padded key.
func takesWhole(application, v *term.Term) bool {
	for i, arg := range application.Args {
		parts := term.Map(arg.Leaves(), (*term.Term).Unmarked)
		if application.Operand(i).Normalisation == builtin.BlockKey && len(parts) > 0 {
			parts = parts[:len(parts)-1]
		}
		if slices.Contains(parts, v) {
			return true
		}
	}
	return false
}

// compare lets two values of different runs meet.
func (a *auditor) compare(left, right *term.Term) {
	m := a.meeting()
	if m.Equate(overlap.On(overlap.Left, left), overlap.On(overlap.Right, right)) {
		a.hear(m, left, right)
	}
}

// compareClassmates compares the values that one variable meets in different places.
func (a *auditor) compareClassmates() {
	done := map[[2]*term.Term]bool{}
	for grew := true; grew; {
		grew = false
		for _, pair := range a.classes.pairs() {
			if done[pair] {
				continue
			}
			done[pair] = true
			grew = true
			m := a.meeting()
			if m.Equate(overlap.On(overlap.Left, pair[0]), overlap.On(overlap.Right, pair[1])) {
				// The variable's own links already say with which marks these two meet it.
				m.Links = slices.DeleteFunc(m.Links, func(l overlap.Link) bool { return l.A.Term == pair[0] && l.B.Term == pair[1] })
				a.hear(m, pair[0], pair[1])
			}
		}
	}
}

// hear takes note of a meeting of left and right that may happen. Those are nil for a meeting of many terms.
func (a *auditor) hear(m *overlap.Meeting, left, right *term.Term) {
	for _, link := range m.Links {
		a.classes.join(link)
	}
	if left != nil {
		m.Links = slices.DeleteFunc(m.Links, func(link overlap.Link) bool { return a.isBoundElsewhere(link, left, right) })
	}
	if m.Unmasked != nil {
		a.addGap(unmasked, m.Unmasked, m.Unmasked.Args[0])
	}
	a.noteLoose(m)
	a.steer(m)
}

// steer asks for the cases in which the attacker brings m about.
func (a *auditor) steer(m *overlap.Meeting) {
	var extra freedom
	if slices.ContainsFunc(m.Steered, a.isPliablySealed) {
		extra = anyPair
	}
	for _, r := range m.Steered {
		a.want(r.Term, a.statementsFor(r.Term), freedomFor(r.Term)|extra)
	}
}

// isPliablySealed reports whether a role makes r from a plaintext that the attacker has a say in.
func (a *auditor) isPliablySealed(r overlap.Ref) bool {
	sealed := slices.ContainsFunc(a.statementsFor(r.Term), func(s *ir.Stmt) bool { return s.Op == r.Op })
	return sealed && isPliable(r.Args[term.PlaintextArg])
}

// statementsFor returns the statements that may make or test t. If a history has lost track
// of them, that is all statements.
func (a *auditor) statementsFor(t *term.Term) []*ir.Stmt {
	if slices.ContainsFunc(a.makers[t], func(s *ir.Stmt) bool { return s.Op.Spec().Crypto }) {
		return a.makers[t]
	}
	var all []*ir.Stmt
	for _, role := range a.Roles {
		all = append(all, role.Program.Stmts...)
	}
	return all
}

func (a *auditor) addGap(why refusal, here, there *term.Term) {
	somewhere := a.Roles[0].Program.Start.Pos
	a.addGaps(why.between(a.place(here, somewhere), a.place(there, somewhere)))
}

// checkSignatures asks for second signatures where a role does more with one than to verify it.
func (a *auditor) checkSignatures(h *history) {
	used := term.Subterms(termsOf(h.rules, Sent, Revealed, Happens, Encrypted, Equal, Unequal, Newer, Unseen)...)
	for _, r := range h.rules {
		for _, v := range r.Values {
			if v.Result < 0 && v.Term.Is(term.Sign) && slices.Contains(used, v.Term) {
				a.wanted[v.Stmt] |= otherSignature
			}
		}
	}
}
