package play

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"autotam/dsl/builtin"
	"autotam/translator/internal/attack"
	"autotam/translator/internal/model"
	"autotam/translator/internal/spthy"
	"autotam/translator/internal/tamarin"
	"autotam/translator/internal/term"
)

// keySize is the size of a key that no instance holds, and so no role declares.
const keySize = 32

// values gives bytes to the terms of a trace.
type values struct {
	*primitives
	setting
	plan *attack.Plan

	// digested holds the constants that the theory names by their digests.
	digested map[string][]byte
	sizes    map[*tamarin.Term]builtin.Size
	// marked holds, for a term that a role computes with padding or htobe, how it does so. The
	// trace shows neither.
	marked map[*tamarin.Term]recipe

	// seen holds the terms that instances have made or taken, and chosen all others.
	seen     map[*tamarin.Term]observation
	chosen   map[*tamarin.Term][]byte
	invented int
	// deliveries counts how often each term has been a part of an input.
	deliveries map[*tamarin.Term]int

	encodings []attack.Encoding
	steerings []steering
	// successors holds what each number is to be incremented to.
	successors map[*tamarin.Term]*tamarin.Term
	// held holds the terms that a role has in a variable.
	held map[*tamarin.Term]bool
	// fitting holds the terms whose bytes fit is working out.
	fitting map[*tamarin.Term]bool
}

// A recipe is a term of a move's rule.
type recipe struct {
	move    *attack.Move
	pattern *term.Term
}

// An observation is the bytes that a term had in an instance, and those of its arguments.
type observation struct {
	value []byte
	args  [][]byte
}

func newValues(m *model.Model, plan *attack.Plan, a *attacker, s setting) *values {
	v := &values{
		primitives: newPrimitives(a),
		plan:       plan,
		setting:    s,
		digested:   map[string][]byte{},
		sizes:      map[*tamarin.Term]builtin.Size{},
		marked:     map[*tamarin.Term]recipe{},
		seen:       map[*tamarin.Term]observation{},
		chosen:     map[*tamarin.Term][]byte{},
		deliveries: map[*tamarin.Term]int{},
		successors: map[*tamarin.Term]*tamarin.Term{},
		held:       map[*tamarin.Term]bool{},
		fitting:    map[*tamarin.Term]bool{},
	}
	var roots []*term.Term
	for _, r := range m.Rules() {
		for _, f := range r.Facts {
			roots = append(roots, f.Args...)
		}
	}
	for _, t := range term.Subterms(roots...) {
		if t.Kind == term.Constant {
			v.digested[fmt.Sprintf("%d_bytes_%x", len(t.Bytes), sha256.Sum256(t.Bytes))] = t.Bytes
		}
	}
	for _, move := range plan.Moves {
		if move.Rule != nil {
			v.noteConstraints(move)
		}
		for pattern, t := range move.Pairs {
			v.sizes[t] = commonSize(v.size(t), pattern.Size)
			if pattern.Kind == term.Apply && slices.ContainsFunc(term.Subterms(pattern), (*term.Term).IsMarked) {
				v.marked[t] = recipe{move, pattern}
			}
		}
	}
	return v
}

// size returns the sizes that t can have wherever a role holds it.
func (v *values) size(t *tamarin.Term) builtin.Size {
	if size, ok := v.sizes[t]; ok {
		return size
	}
	return builtin.AnySize
}

// commonSize returns the sizes in both a and b. If there are none, the attack needs a value of two
// sizes. The smaller one then counts, and the play fails where the other is needed.
func commonSize(a, b builtin.Size) builtin.Size {
	both := a.Meet(b)
	if both.Empty() {
		return builtin.Exactly(both.Max)
	}
	return both
}

func (v *values) pick(size builtin.Size) int { return min(max(v.openSize, size.Min), size.Max) }

// record notes the bytes that the terms of the trace have had in p, which has carried out rule.
func (v *values) record(rule *spthy.Rule, pairs attack.Pairs, p *edgeRun) {
	s := v.scope(rule, pairs)
	s.observe(p)
	for _, guessed := range rule.Terms(model.Guessed) {
		if len(s.bytes[guessed]) < builtin.ShortestSecret {
			v.attacker.learn(s.bytes[guessed])
		}
	}
	for _, leaked := range rule.Terms(model.Leaked) {
		v.attacker.learn(s.bytes[leaked])
	}
	var roots []*term.Term
	for _, value := range rule.Values {
		roots = append(roots, value.Term)
	}
	for _, pattern := range term.Subterms(roots...) {
		t := pairs[pattern]
		if t == nil || s.bytes[pattern] == nil || v.seen[t].value != nil {
			continue
		}
		seen := observation{value: s.bytes[pattern]}
		if v.plan.Arguments(pattern, t) != nil {
			for _, arg := range pattern.Args {
				seen.args = append(seen.args, s.bytes[arg])
			}
		}
		v.seen[t] = seen
	}
}

// of returns the bytes of t, of one of the wanted sizes if it is free to have that. It
// returns nil if a primitive refuses its arguments.
func (v *values) of(t *tamarin.Term, wanted builtin.Size) []byte {
	if seen, ok := v.seen[t]; ok {
		return seen.value
	}
	if v.chosen[t] != nil {
		return v.chosen[t]
	}
	value := v.choose(t, commonSize(v.size(t), wanted))
	// To fit a value to others may take bytes for that very value, and those then stand.
	if v.chosen[t] == nil {
		v.chosen[t] = value
	}
	return v.chosen[t]
}

// ofPublished returns the bytes of a key or a secret that the attacker is handed.
func (v *values) ofPublished(t *tamarin.Term) []byte {
	if _, held := v.sizes[t]; held {
		return v.of(t, builtin.AnySize)
	}
	return v.of(t, builtin.Exactly(keySize))
}

func (v *values) choose(t *tamarin.Term, size builtin.Size) []byte {
	switch {
	case t.IsConstant():
		value := v.constant(t)
		v.attacker.learn(value)
		return value
	case v.plan.IsSecret(t):
		return random(v.pick(size))
	case len(t.Args) == 0:
		value := v.fit(t)
		if value != nil {
			return value
		}
		return v.invent(size)
	case v.marked[t].move != nil:
		r := v.marked[t]
		return v.scope(r.move.Rule, r.move.Pairs).eval(r.pattern)
	case t.Head == tamarin.Pair:
		return v.tuple(t.Args, size)
	case t.Head == tamarin.Power:
		return v.power(t.Args[0], t.Args[1])
	}
	return v.application(t, size)
}

// constant undoes the theory's spelling of a byte string.
func (v *values) constant(t *tamarin.Term) []byte {
	word := strings.Trim(t.Head, "'")
	if t.Head == tamarin.Generator {
		return generator
	}
	if word == "empty" {
		return []byte{}
	}
	if value, ok := v.digested[word]; ok {
		return value
	}
	if count, ok := strings.CutSuffix(word, "_zeros"); ok {
		if n, err := strconv.Atoi(count); err == nil {
			return make([]byte, n)
		}
	}
	if digits, ok := strings.CutPrefix(word, "0x"); ok {
		if value, err := hex.DecodeString(digits); err == nil {
			return value
		}
	}
	return []byte(word)
}

// invent returns a new value of the attacker's. Where it can, it is a public key whose private
// half the attacker has. Any other sorts after those before it, and is a small number if it
// could be a counter, so that RequireNewer and RequireUnseen accept it.
func (v *values) invent(size builtin.Size) []byte {
	const (
		counterSize = 8
		firstSerial = 0x80
	)
	n := v.pick(size)
	key := v.newPublicKey(n)
	if key != nil {
		return key
	}
	value := make([]byte, n)
	if n > counterSize {
		value = random(n)
	}
	if n > 0 {
		value[0] = byte(firstSerial + v.invented)
	}
	v.invented++
	v.attacker.learn(value)
	return value
}

// tuple joins parts. If the whole has one size, the last part that is free takes up the slack.
func (v *values) tuple(parts []*tamarin.Term, size builtin.Size) []byte {
	slack := -1
	for i, part := range parts {
		if v.isFree(part) && size.Fixed() && !v.size(part).Fixed() {
			slack = i
		}
	}
	pieces := make([][]byte, len(parts))
	for i, part := range parts {
		if i != slack {
			pieces[i] = v.of(part, builtin.AnySize)
		}
	}
	if slack >= 0 {
		pieces[slack] = v.of(parts[slack], builtin.Exactly(max(size.Min-len(slices.Concat(pieces...)), 0)))
	}
	return v.join(pieces)
}

// power raises base to each factor of exponent in turn.
func (v *values) power(base, exponent *tamarin.Term) []byte {
	point := v.of(base, builtin.Exactly(keySize))
	for _, factor := range exponent.Factors() {
		if factor.Head != tamarin.Inverse {
			point = v.raise(point, v.of(factor, builtin.Exactly(keySize)))
			continue
		}
		for _, inverted := range factor.Args[0].Factors() {
			point = v.lower(point, v.of(inverted, builtin.Exactly(keySize)))
		}
	}
	return point
}

func (v *values) application(t *tamarin.Term, size builtin.Size) []byte {
	symbol, ok := term.Lookup(t.Head)
	if !ok || symbol.Arity() != len(t.Args) {
		return v.invent(size) // the attacker has taken apart what is no ciphertext or pair
	}
	args := make([][]byte, len(t.Args))
	for i, arg := range t.Args {
		args[i] = v.of(arg, argumentSize(symbol, i, size))
	}
	return v.apply(symbol, args)
}
