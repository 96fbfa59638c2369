package model

// A loop that replaces a secret by its hash, as a ratchet does, cannot be cut, and the prover
// would go round it backwards for ever. These actions let helper lemmas do that once, by induction:
//
//	Root(chain, id, key, …)   an instance enters the loop with this key, and the values that stay
//	Link(chain, id, key, …)   it begins a lap with this key, and the same values
//	Spends(chain, key)        no other lap, of any instance, begins with this key
//
// As with all helper lemmas, nothing rests on the guess.

import (
	"fmt"
	"slices"

	"autotam/translator/internal/term"
)

// A Chain is a key that changes on each lap of a loop.
type Chain struct {
	Head  *Point
	Label *term.Term
	// Fresh means that each instance begins it with a random value of its own.
	Fresh bool

	index int // of the key, in the facts of Head
}

func (b *builder) markChains() {
	origins := b.origins()
	isHash := func(t *term.Term) bool { return t.Is(term.Digest, term.Slice) }
	var heads []*Point
	for _, r := range b.Rules() {
		head := r.from()
		if head == nil || head.Persistent || slices.Contains(heads, head) {
			continue
		}
		heads = append(heads, head)
		for i, key := range r.All(From)[0].Args {
			if head.changes(i) && head.needed[i] && !key.Known && slices.ContainsFunc(origins.trace(list(key)), isHash) {
				b.markChain(&Chain{Head: head, Label: b.word(fmt.Sprint("chain", len(b.Chains)+1)), index: i}, origins)
			}
		}
	}
	b.ChainArity = b.pad(Root, Link)
}

// changes reports whether a loop changes argument i of p's facts.
func (p *Point) changes(i int) bool { return i > 0 && slices.Contains(p.varying, p.params[i-1]) }

func (b *builder) markChain(c *Chain, origins origins) {
	b.Chains = append(b.Chains, c)
	later := reach(nil, c.Head)
	c.Fresh = true
	for _, r := range b.Rules() {
		for _, f := range r.All(To) {
			if f.Point == c.Head && !later[r.from()] {
				r.note(Root, c.arguments(f)...)
				c.Fresh = c.Fresh && origins.reachesRandom(f.Args[c.index])
			}
		}
	}
	for _, r := range b.Rules() {
		if r.from() != c.Head {
			continue
		}
		f := r.All(From)[0]
		r.note(Link, c.arguments(f)...)
		if c.Fresh {
			r.note(Spends, c.Label, f.Args[c.index])
		}
	}
}

// arguments returns those of Root or Link for a fact of the head.
func (c *Chain) arguments(f Fact) []*term.Term {
	args := list(c.Label, f.Args[0], f.Args[c.index], f.Args[0])
	for i, t := range f.Args {
		if i > 0 && c.Head.needed[i] && !c.Head.changes(i) {
			args = append(args, t)
		}
	}
	return args
}

// reachesRandom reports whether a value that a role has drawn goes into t.
func (o origins) reachesRandom(t *term.Term) bool {
	seen := map[*term.Term]bool{}
	for queue := list(t); len(queue) > 0; queue = queue[1:] {
		t := queue[0]
		if t.Kind == term.Fresh && t.Class == term.Random {
			return true
		}
		if !seen[t] {
			queue = slices.Concat(queue, t.Args, o[t])
		}
		seen[t] = true
	}
	return false
}
