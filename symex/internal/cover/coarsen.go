package cover

import (
	"slices"

	"autotam/symex/internal/arith"
	"autotam/symex/internal/machine"
	"autotam/symex/internal/term"
)

// A Widener replaces the states at one location with finitely many.
type Widener struct {
	table      *Table
	depth      int // how many functions deep the computation of a value is kept
	shapeLimit int // how much a variable may vary in shape before it is blurred

	shapes    []shapeSet // for each root
	summaries map[string]*summary
}

// NewWidener returns a widener for one location. The greater the effort, the less it forgets.
func (t *Table) NewWidener(effort int) *Widener {
	return &Widener{table: t, depth: 1 + effort, shapeLimit: 8 * effort, summaries: map[string]*summary{}}
}

// Widen returns a state that stands for all that s does, or nil if one that it
// returned earlier does. Any endless sequence of states gives nil from some point on.
func (w *Widener) Widen(s *machine.State) *machine.State {
	s, _ = w.table.Trim(w.coarsen(s))
	shape := skeleton(s)
	old := w.summaries[shape]
	if old == nil {
		w.summaries[shape] = &summary{state: s}
		return s
	}
	joined := w.table.join(old, s)
	if joined == nil {
		return nil
	}
	w.summaries[shape] = joined
	return joined.state
}

// rewriteCost is the work of widening, for each atom.
const rewriteCost = 40

// coarsen forgets enough of s that it has one of finitely many skeletons.
func (w *Widener) coarsen(s *machine.State) *machine.State {
	pool := w.table.solver.Pool
	s = w.table.pin(s)
	words := roots(s)
	var originals, blurs []term.Word
	for i, root := range words {
		if i == len(w.shapes) {
			w.shapes = append(w.shapes, shapeSet{seen: map[string]bool{}})
		}
		shapes := &w.shapes[i]
		if shapes.weight <= w.shapeLimit {
			shapes.add(*root, w.depth)
		}
		if shapes.weight <= w.shapeLimit {
			continue
		}
		j := slices.IndexFunc(originals, root.Same)
		if j < 0 {
			j = len(blurs)
			originals = append(originals, *root)
			blurs = append(blurs, blur(pool, *root))
		}
		*root = blurs[j]
	}
	h := newHorizon(words, w.depth)
	r := &rewriter{pool: pool, number: func(e arith.Expr, _ bool) arith.Expr { return e }, cut: h.cut}
	coarse := r.state(s)
	r.carry(s, coarse, false)
	w.table.solver.Work += int64(rewriteCost * len(r.copies))
	return coarse
}

// pin returns a copy of s in which the lengths that have one value are constants.
func (t *Table) pin(s *machine.State) *machine.State {
	box := arith.Box{}
	for _, f := range s.Facts {
		if len(f.Clause) == 1 {
			box.Narrow(f.Clause[0])
		}
	}
	r := &rewriter{pool: t.solver.Pool, tidy: true, number: func(e arith.Expr, _ bool) arith.Expr {
		if lo, hi := box.Bounds(e); lo == hi {
			return arith.Int(lo)
		}
		return e
	}}
	pinned := r.state(s)
	r.carry(s, pinned, false)
	return pinned
}

// A shapeSet is the shapes that one variable has had.
type shapeSet struct {
	seen   map[string]bool
	weight int
}

// add notes the shape of a word. Each new shape after the first weighs as much as it
// has segments, so a buffer that grows reaches the limit sooner than a key that is derived anew.
func (v *shapeSet) add(word term.Word, depth int) {
	shape := outline(word, depth)
	if v.seen[shape] {
		return
	}
	v.seen[shape] = true
	if len(v.seen) > 1 {
		v.weight += len(word)
	}
}

// outline names the shape of a word, down to the given depth.
func outline(word term.Word, depth int) string {
	n := newNamer()
	n.Expr = func(arith.Expr) {}
	n.Atom = func(a *term.Atom) {
		n.Int(n.atoms[a])
		if n.atoms[a] != 0 {
			return
		}
		n.atoms[a] = len(n.atoms) + 1
		n.Head(a)
		if depth > 0 {
			depth--
			for _, arg := range a.Args {
				n.Word(arg)
			}
			depth++
		}
	}
	n.Word(word)
	return string(n.Text)
}

// blur returns a word of the same length, of whose bytes nothing is known.
func blur(pool *term.Pool, w term.Word) term.Word {
	// A trait that rules findings out is kept only if every segment has it. One that
	// leads to findings is kept if any has it.
	ofAll := term.Secret | term.Fresh | term.Late
	for _, s := range w {
		ofAll &= s.Atom.Traits
	}
	ofAny := w.Traits() & (term.Remote | term.Steered)
	blurred := pool.Atom(term.Atom{Kind: term.Blurred, Traits: ofAll | ofAny, Private: w.PrivateIfAny()})
	return term.Word{{Atom: blurred, Len: w.Len()}}
}

// A horizon holds the atoms that lie within some depth of the roots.
type horizon struct {
	order []*term.Atom
	edge  map[*term.Atom]bool // true for those at the full depth
}

func newHorizon(roots []*term.Word, depth int) *horizon {
	h := &horizon{edge: map[*term.Atom]bool{}}
	var level []term.Word
	for _, w := range roots {
		level = append(level, *w)
	}
	for ; len(level) > 0; depth-- {
		var deeper []term.Word
		for _, s := range slices.Concat(level...) {
			if _, seen := h.edge[s.Atom]; seen || s.Atom.ID == 0 {
				continue
			}
			// A counter keeps its start, and a datagram what its sender saw, for one more level.
			h.order = append(h.order, s.Atom)
			h.edge[s.Atom] = depth <= 0 && (!s.Atom.KeepsArgs() || depth < 0)
			if !h.edge[s.Atom] {
				deeper = append(deeper, s.Atom.Args...)
			}
		}
		level = deeper
	}
	return h
}

// cut replaces an atom on the horizon with one that only remembers which of the
// atoms within went into it. That is what tells the keys of a ratchet apart.
func (h *horizon) cut(a *term.Atom) *term.Atom {
	if len(a.Holds) == 0 && (!h.edge[a] || len(a.Args) == 0) {
		return nil
	}
	held := map[*term.Atom]bool{}
	for queue := a.Parts(); len(queue) > 0; queue = queue[1:] {
		part := queue[0]
		if !held[part] {
			held[part] = true
			queue = append(queue, part.Parts()...)
		}
	}
	truncated := &term.Atom{Kind: term.Free, Traits: a.Traits, Private: a.Private, Op: a.Op, Result: a.Result, Label: a.Label}
	if a.Kind == term.Number {
		truncated.Kind = term.Blurred
	}
	truncated.Holds = slices.DeleteFunc(slices.Clone(h.order), func(b *term.Atom) bool { return !held[b] })
	return truncated
}
