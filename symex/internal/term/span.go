package term

import (
	"cmp"
	"slices"

	"autotam/dsl/builtin"
	"autotam/symex/internal/arith"
)

// A Span is the bytes at the positions From to To-1.
type Span struct{ From, To int }

// Everything spans all bytes of any value.
var Everything = Span{To: builtin.MaxValue}

// Empty reports whether s has no bytes.
func (s Span) Empty() bool { return s.From >= s.To }

// Within returns the bytes that are in both s and t.
func (s Span) Within(t Span) Span { return Span{max(s.From, t.From), min(s.To, t.To)} }

// Shift returns s moved n bytes further back.
func (s Span) Shift(n int) Span { return Span{s.From + n, s.To + n} }

// Mirror returns where s lies once a value of the given size has been reversed.
func (s Span) Mirror(size int) Span { return Span{size - s.To, size - s.From} }

// Merge returns the same bytes as the fewest spans, in order.
func Merge(spans []Span) []Span {
	sorted := slices.DeleteFunc(slices.Clone(spans), Span.Empty)
	slices.SortFunc(sorted, func(s, t Span) int { return cmp.Compare(s.From, t.From) })
	var merged []Span
	for _, s := range sorted {
		last := len(merged) - 1
		if last >= 0 && s.From <= merged[last].To {
			merged[last].To = max(merged[last].To, s.To)
		} else {
			merged = append(merged, s)
		}
	}
	return merged
}

// Count returns how many different bytes the spans hold.
func Count(spans []Span) int {
	n := 0
	for _, s := range Merge(spans) {
		n += s.To - s.From
	}
	return n
}

// Span returns the bytes of its atom that s may hold, and whether it always holds just those.
func (s Segment) Span() (span Span, exact bool) {
	from, _ := s.Off.Bounds()
	_, to := s.End().Bounds()
	span = Span{int(max(from, 0)), int(min(to, builtin.MaxValue))}
	return span, s.Off.Fixed() && s.Len.Fixed()
}

// Segment returns the bytes of a that lie in s.
func (s Span) Segment(a *Atom) Segment {
	return Segment{Atom: a, Off: arith.Int(s.From), Len: arith.Int(s.To - s.From)}
}
