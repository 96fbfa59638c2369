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
	names := m.Rule.Names()
	for _, part := range datagram.Parts() {
		value := m.Pairs[part.Unmarked()]
		if value == nil || part.Bytes != nil || part.Kind == term.Public {
			continue
		}
		name := cmp.Or(names[part.Unmarked()], part.Name, "field")
		e, ok := g.entries[value]
		switch {
		case !ok || e.when >= when:
			made.add(list(g.ingredients(value, when), "and"), name)
		case e.name == name:
			copied.add(e.actor, name)
		default:
			renamed.add(e.String(), name)
		}
	}
	return strings.Join(slices.Concat(
		copied.phrases(func(names []string, actor string) string { return list(names, "and") + " from " + actor }),
		renamed.phrases(func(names []string, source string) string { return list(names, "and") + " = " + source }),
		made.phrases(sayMade),
	), "; ")
}

func sayMade(names []string, ingredients string) string {
	if ingredients == "" {
		return "its own " + list(names, "and")
	}
	article := "a "
	if len(names[0]) > 2 && strings.ContainsAny(names[0][:1], "aeiou") {
		article = "an "
	}
	return article + list(names, "and") + " that it made with " + ingredients
}

// ingredients names the values of the roles that the attacker makes t from. It leaves
// out those that hold no secret, which anyone could make.
func (g *glossary) ingredients(t *tamarin.Term, when int) []string {
	var found []string
	seen := map[*tamarin.Term]bool{}
	for queue := g.inputs(t); len(queue) > 0 && len(found) < mostIngredients; queue = queue[1:] {
		next := queue[0]
		if seen[next] || !g.holdsSecret(next, map[*tamarin.Term]bool{}) {
			continue
		}
		seen[next] = true
		if e, ok := g.entries[next]; ok && e.when <= when {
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
