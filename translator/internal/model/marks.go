package model

// The theory takes a padded or reversed value for the value itself, so one term can stand
// for different bytes. That only adds runs, except where a role or a lemma relies on two
// values being different, or on equal terms being equal bytes.

import (
	"slices"

	"autotam/dsl/builtin"
	"autotam/dsl/text"
	"autotam/translator/internal/overlap"
	"autotam/translator/internal/props"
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

// isBoundElsewhere reports whether link is between the ends of the keys of left and right, and
// those digests count only within others that take the variables there whole. Zeros then do show.
func (a *auditor) isBoundElsewhere(link overlap.Link, left, right *term.Term) bool {
	isBound := func(digest, end *term.Term) bool { return end.Kind != term.Message || !a.occursWithout(digest, end) }
	return link.InKey && left.Is(term.Digest) && right.Is(term.Digest) && isBound(left, link.A.Term) && isBound(right, link.B.Term)
}

// occursWithout reports whether t is observed anywhere but within a digest that takes v whole.
func (a *auditor) occursWithout(t, v *term.Term) bool {
	var open []*term.Term
	for _, h := range a.histories {
		open = append(open, termsOf(h.rules, observed...)...)
	}
	seen := map[*term.Term]bool{}
	for ; len(open) > 0; open = open[1:] {
		next := open[0]
		if next == t {
			return true
		}
		if !seen[next] && !bindsSize(next, v) {
			seen[next] = true
			open = append(open, next.Args...)
		}
	}
	return false
}

// bindsSize reports whether t is a digest whose message holds v as it is.
func bindsSize(t, v *term.Term) bool {
	return t.Is(term.Digest) && slices.Contains(t.Args[t.Op.Spec().Find(builtin.Data)].Parts(), v)
}

// looseness says whether t is loose, or stands for a variable that is. Where paths join
// within a loop, a history goes on with new variables for the same values.
func (b *builder) looseness(t *term.Term) (why looseness, loose bool) {
	for v, own := range b.loose {
		if v == t || b.classes[t] != nil && b.classes[t] == b.classes[v] {
			loose = true
			why.inKey = why.inKey || own.inKey
		}
	}
	return why, loose
}

// unpaddedLoose returns the looseness of a side of link that is loose and is not padded there.
func (b *builder) unpaddedLoose(link overlap.Link) (looseness, bool) {
	why, ok := b.looseness(link.A.Term)
	if ok && link.MarksA&overlap.Padded == 0 {
		return why, true
	}
	why, ok = b.looseness(link.B.Term)
	return why, ok && link.MarksB&overlap.Padded == 0
}

// checkAgreement adds a gap to l if values that it takes for equal may differ in bytes. As the
// manual says, whole values agree up to padding and htobe, but what is derived from them does not.
func (a *auditor) checkAgreement(l *Lemma) {
	partners := a.outcomes(l.Partners, l.WithVars)
	for _, ours := range a.outcomes(l.Events, l.Vars) {
		for _, theirs := range partners {
			for i, left := range ours.values {
				right := theirs.values[i]
				why, ok := a.mayDiffer(left, right)
				if ok {
					l.Gaps = appendNew(l.Gaps, why.between(a.place(left, ours.pos), a.place(right, theirs.pos)))
				}
			}
		}
	}
}

// derivesFromMTU reports whether t is computed from a value that is padded as the host sees fit.
func derivesFromMTU(t *term.Term) bool {
	byHost := func(part *term.Term) bool { return part.Is(term.Padded) && part.Op.Spec().Class == builtin.Fresh }
	return slices.ContainsFunc(term.Subterms(term.Map(t.Parts(), (*term.Term).Unmarked)...), byHost)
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
	if slices.ContainsFunc(term.Subterms(left, right), a.opensOtherBytes) {
		return markedAgreement, true
	}
	return paddedByHost, derivesFromMTU(left) && derivesFromMTU(right)
}

// opensOtherBytes reports whether t opens a capsule that may differ by its marks from the one that was
// made. The maker's secret does not hold its capsule, so no link between the two secrets shows that.
func (a *auditor) opensOtherBytes(t *term.Term) bool {
	if !t.Is(term.KEMSecret) {
		return false
	}
	marks, _ := a.classes.marksToValues(t.LastArg())
	return marks != 0 || a.classes.isTwisted(t.LastArg())
}

// mayHideDifference reports whether two lists of values may be equal terms and yet differ in bytes.
func (b *builder) mayHideDifference(left, right []*term.Term) bool {
	m := b.meeting()
	if !m.Equate(overlap.On(overlap.Left, left...), overlap.On(overlap.Right, right...)) {
		return false
	}
	return slices.ContainsFunc(m.Links, func(link overlap.Link) bool {
		_, loose := b.unpaddedLoose(link)
		return loose || b.classes.misfits(link)
	})
}

// An outcome is what some names hold at the event that ends a history.
type outcome struct {
	values []*term.Term
	pos    text.Pos
}

// outcomes returns each of them once, for the histories that end in one of events.
func (b *builder) outcomes(events []*Event, names []props.Name) []outcome {
	var all []outcome
	for _, h := range b.histories {
		if !slices.Contains(events, h.last().Event) {
			continue
		}
		o := outcome{pos: h.last().Pos()}
		for _, name := range names {
			o.values = append(o.values, h.last().eventValue(name.Text))
		}
		if !slices.ContainsFunc(all, func(old outcome) bool { return old.pos == o.pos && slices.Equal(old.values, o.values) }) {
			all = append(all, o)
		}
	}
	return all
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
		_, loose := a.looseness(t)
		if loose || a.classes.isTwisted(t) {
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
