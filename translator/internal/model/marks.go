package model

// The theory takes a padded or reversed value for the value itself, so one term can stand
// for different bytes. That only adds runs, except where a role or a lemma relies on two
// values being different, or on equal terms being equal bytes.

import (
	"slices"

	"autotam/dsl/text"
	"autotam/translator/internal/overlap"
	"autotam/translator/internal/term"
)

// A looseness says why zeros at the end of a variable are not noticed.
type looseness struct {
	inKey bool // it ends the key of an HMAC; else it is padded
}

// noteLoose notes the variables that m lets meet only when padded.
func (a *auditor) noteLoose(m *overlap.Meeting) {
	exact := map[overlap.Ref]bool{}
	for _, link := range m.Links {
		if (link.MarksA|link.MarksB)&overlap.Padded == 0 {
			exact[link.A] = true
			exact[link.B] = true
		}
	}
	for _, link := range m.Links {
		if link.MarksA&link.MarksB&overlap.Padded == 0 {
			continue
		}
		for _, side := range []overlap.Ref{link.A, link.B} {
			if side.Kind == term.Message && !exact[side] && (!side.Size.Fixed() || link.A.Size != link.B.Size) {
				a.loose[side.Term] = looseness{inKey: link.InKey || a.loose[side.Term].inKey}
			}
		}
	}
}

// unpaddedLoose returns the looseness of a side of link that is loose and is not padded there.
func (a *auditor) unpaddedLoose(link overlap.Link) (looseness, bool) {
	if why, ok := a.loose[link.A.Term]; ok && link.MarksA&overlap.Padded == 0 {
		return why, true
	}
	why, ok := a.loose[link.B.Term]
	return why, ok && link.MarksB&overlap.Padded == 0
}

// checkAgreement adds a gap to l if values that it takes for equal may differ in bytes. As the
// manual says, whole values agree up to padding and htobe, but what is derived from them does not.
func (a *auditor) checkAgreement(l *Lemma) {
	for _, ours := range a.historiesOf(l.Events) {
		for _, theirs := range a.historiesOf(l.Partners) {
			for i := range l.Vars {
				left := ours.last().eventValue(l.Vars[i].Text)
				right := theirs.last().eventValue(l.WithVars[i].Text)
				if why, ok := a.mayDiffer(left, right); ok {
					l.Gaps = appendNew(l.Gaps, why.between(a.place(left, ours.last().Pos()), a.place(right, theirs.last().Pos())))
				}
			}
		}
	}
}

func (a *auditor) mayDiffer(left, right *term.Term) (refusal, bool) {
	m := a.meeting()
	if !m.Equate(overlap.On(overlap.Left, left), overlap.On(overlap.Right, right)) {
		return refusal{}, false
	}
	for _, link := range m.Links {
		why, loose := a.unpaddedLoose(link)
		switch {
		case loose && why.inKey:
			return paddedKeyAgreement, true
		case link.Nested && (loose || a.classes.misfits(link)):
			return markedAgreement, true
		}
	}
	return refusal{}, false
}

func (b *builder) historiesOf(events []*Event) []*history {
	return slices.DeleteFunc(slices.Clone(b.histories), func(h *history) bool { return !slices.Contains(events, h.last().Event) })
}

// eventValue returns the value that r's event has under the given name.
func (r *Rule) eventValue(name string) *term.Term { return r.Terms(Happens)[r.Event.Index(name)] }

// checkInequalities takes out of the model those tests of h's last rule that a real run can pass
// with equal terms.
func (a *auditor) checkInequalities(h *history) {
	for _, f := range h.last().All(Unequal, Newer, Unseen) {
		culprit := a.bypass(f)
		if culprit == nil {
			continue
		}
		h.source.Facts = slices.DeleteFunc(slices.Clone(h.source.Facts), func(own Fact) bool { return own.Kind == f.Kind && own.Stmt == f.Stmt })
		a.Dropped = appendNew(a.Dropped, bypassedTest.between(f.Stmt.Site(), a.markPlace(culprit, f.Stmt.Site())))
	}
}

// bypass returns a variable in f whose bytes can change while its term stays, or nil.
func (a *auditor) bypass(f Fact) *term.Term {
	for _, t := range term.Subterms(f.Args...) {
		if _, loose := a.loose[t]; loose || a.classes.isTwisted(t) {
			return t
		}
	}
	m := a.meeting()
	if f.Kind == Unequal && m.Equate(overlap.On(overlap.Left, f.Args[0]), overlap.On(overlap.Left, f.Args[1])) {
		if i := slices.IndexFunc(m.Links, a.classes.misfits); i >= 0 {
			return m.Links[i].A.Term
		}
	}
	return nil
}

// markPlace returns where a guarded value is first made of v.
func (a *auditor) markPlace(v *term.Term, otherwise text.Pos) text.Pos {
	for _, t := range a.guarded {
		if t.Holds(v) {
			return a.place(t, otherwise)
		}
	}
	return otherwise
}
