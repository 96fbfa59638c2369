package attack

import (
	"cmp"
	"slices"
	"strings"

	"autotam/translator/internal/tamarin"
	"autotam/translator/internal/term"
)

// mostIngredients bounds what a story says that one field was made with.
const mostIngredients = 3

// A grouping collects the names of fields under what is said of them, in order.
type grouping struct {
	keys  []string
	names map[string][]string
}

func (g *grouping) add(key, name string) {
	if g.names == nil {
		g.names = map[string][]string{}
	}
	if g.names[key] == nil {
		g.keys = append(g.keys, key)
	}
	if !slices.Contains(g.names[key], name) {
		g.names[key] = append(g.names[key], name)
	}
}

// phrases returns one phrase for each key.
func (g *grouping) phrases(say func(names []string, key string) string) []string {
	var phrases []string
	for _, key := range g.keys {
		phrases = append(phrases, say(g.names[key], key))
	}
	return phrases
}

// fields says where the attacker gets the parts of a datagram that make a difference.
func (g *glossary) fields(m *Move, datagram *term.Term, when int) string {
	var copied, renamed, made grouping
	var fixed []string
	names := m.Rule.Names()
	for _, part := range datagram.Parts() {
		value := m.Pairs[part.Unmarked()]
		if value == nil || part.Bytes != nil || part.Kind == term.Public {
			continue
		}
		name := cmp.Or(names[part.Unmarked()], part.Name, "field")
		e, ok := g.entries[value]
		key, isEncoding := g.entries[meaning(m, value)]
		switch {
		case isFixed(value):
			fixed = append(fixed, name)
		case isEncoding && (!ok || e.when >= when):
			renamed.add("another encoding of "+key.String(), name)
		case !ok || e.when >= when:
			made.add(list(g.ingredients(value, when), "and"), name)
		case e.name == name || e.part:
			copied.add(e.actor, name)
		default:
			renamed.add(e.String(), name)
		}
	}
	phrases := slices.Concat(
		copied.phrases(func(names []string, actor string) string { return list(names, "and") + " from " + actor }),
		renamed.phrases(func(names []string, source string) string { return list(names, "and") + " = " + source }),
		made.phrases(sayMade),
	)
	if len(fixed) > 0 {
		phrases = append(phrases, "fixed bytes for "+list(fixed, "and"))
	}
	return strings.Join(phrases, "; ")
}

// isFixed reports whether t is computed from constants alone.
func isFixed(t *tamarin.Term) bool {
	varies := slices.ContainsFunc(t.Args, func(arg *tamarin.Term) bool { return !isFixed(arg) })
	return t.IsConstant() || len(t.Args) > 0 && !varies
}

// meaning returns the key that m takes bytes for, if those are not the key's own.
func meaning(m *Move, bytes *tamarin.Term) *tamarin.Term {
	for _, e := range m.Encodings() {
		if e.Bytes == bytes {
			return e.Key
		}
	}
	return nil
}

func sayMade(names []string, ingredients string) string {
	if ingredients == "" {
		return "its own " + list(names, "and")
	}
	return list(names, "and") + " made with " + ingredients
}

// ingredients names the values of the roles that the attacker makes t from. It leaves
// out those that hold no secret, which anyone could make.
func (g *glossary) ingredients(t *tamarin.Term, when int) []string {
	var found []string
	seen := map[*tamarin.Term]bool{}
	queue := g.inputs(t)
	for len(queue) > 0 && len(found) < mostIngredients {
		next := queue[0]
		queue = queue[1:]
		if seen[next] || !g.holdsSecret(next, map[*tamarin.Term]bool{}) {
			continue
		}
		seen[next] = true
		e, ok := g.entries[next]
		if ok && e.when <= when {
			found = append(found, e.String())
		} else {
			queue = append(queue, g.inputs(next)...)
		}
	}
	return found
}

// inputs returns what t is computed from. Of an exponent that the attacker lacks, it has
// used the public key.
func (g *glossary) inputs(t *tamarin.Term) []*tamarin.Term {
	if t.Head != tamarin.Power {
		return slices.Clone(t.Args)
	}
	inputs := []*tamarin.Term{t.Args[0]}
	for _, factor := range t.Args[1].Factors() {
		if g.plan.IsSecret(factor) && !g.plan.Knows(factor) {
			factor = g.publicKey(factor)
		}
		inputs = append(inputs, factor)
	}
	return inputs
}

func (g *glossary) holdsSecret(t *tamarin.Term, seen map[*tamarin.Term]bool) bool {
	if seen[t] {
		return false
	}
	seen[t] = true
	return g.plan.IsSecret(t) || slices.ContainsFunc(t.Args, func(arg *tamarin.Term) bool { return g.holdsSecret(arg, seen) })
}
