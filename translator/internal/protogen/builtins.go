package protogen

import (
	"fmt"
	"slices"
	"strings"

	"autotam/dsl/builtin"
)

// statement writes a call of s. args are its operands that are bytes and its sizes, in order.
func (g *generator) statement(s *builtin.Spec, results []*value, args ...string) statement {
	var written []string
	for _, p := range s.Params {
		switch {
		case p.Kind == builtin.Socket:
			written = append(written, "sock")
		case p.Kind == builtin.Address:
			written = append(written, "addr")
		case p.Kind == builtin.Text:
			written = append(written, "'kept'")
		case p.Kind == builtin.Number:
			written = append(written, "1")
		case len(args) == 0:
			written = append(written, "60") // seconds
		default:
			written = append(written, args[0])
			args = args[1:]
		}
	}
	call := s.Name + "(" + strings.Join(written, ", ") + ")"
	if s.Op == builtin.Copy {
		call = written[0]
	}
	return statement{results: names(results), call: call, isTest: s.Class == builtin.Test}
}

// use adds a use of s to the present message.
func (g *generator) use(s *builtin.Spec) {
	switch {
	case takesParameter(s):
		g.useParameter(s)
	case s.Scheme == builtin.Decryption:
		g.encrypt(s, g.operand(anyData, true))
	case s.Scheme == builtin.Verification:
		g.sign(s, g.operand(anyData, true))
	case s.Scheme == builtin.KeyGeneration && s.Partner.Spec().Scheme == builtin.Signing:
		g.sign(withPartner(s.Partner, authenticates), g.operand(anyData, true))
	case s.Scheme == builtin.Masking:
		g.mask(s)
	case s.Op == builtin.Prefixed, s.Op == builtin.SplitPrefixed:
		g.prefix()
	case s.Op == builtin.KeyFor:
		g.lookUpByName(s)
	case s.Scheme == builtin.KeyGeneration:
		g.keyPair(s, g.sender)
	case s.Scheme == builtin.KeyAgreement:
		g.agree(s)
	case s.Scheme == builtin.Encapsulation, s.Scheme == builtin.Decapsulation:
		g.encapsulate(s.Partner)
	case s.Takes(builtin.Datagram), gives(s, builtin.FromNetwork):
		// These carry the message.
	case s.Op == builtin.Concat:
		g.maybeShip(g.joined(anyData, g.chance(50)))
	case s.Op == builtin.Split:
		g.cut(g.sender, g.recent(func(v *value) bool { return v.heldBy(g.sender) && v.size.Max > 1 && (!v.size.Fixed() || g.chance(30)) }))
	case s.Op == builtin.Fork:
		g.fork()
	case s.Op == builtin.Store, s.Op == builtin.Load:
		g.store()
	case s.Class == builtin.Test && s.Takes(builtin.PublicKey):
		g.lookUp(s)
	case s.Class == builtin.Test && g.chance(75):
		g.test(s)
	case s.Class == builtin.Test:
		g.branch(s)
	case len(s.Results) == 0:
		g.act(s)
	case gives(s, builtin.FromUser):
		g.maybeShip(g.packet(s, builtin.Size{Max: g.someSize(builtin.AnySize)}))
	case len(operands(s)) == 0:
		g.maybeShip(g.source(s, g.someSize(builtin.AnySize)))
	case rearranges(s) && g.chance(25):
		g.update(s)
	default:
		g.compute(s, nil)
	}
}

// authenticate lets the receiver check some fields by s, or a secret that it has derived from them.
func (g *generator) authenticate(s *builtin.Spec) {
	var parts []*value
	coverage := g.coverage
	derived := g.recent(func(v *value) bool { return v.shared() && v.secret && !v.configured })
	if derived != nil && g.chance(60) {
		parts = append(parts, derived)
		coverage /= 3
	}
	for _, field := range slices.Clone(g.frame.fields) {
		if g.chance(coverage) {
			parts = append(parts, g.disguised(field, builtin.AnySize))
		}
	}
	if len(parts) == 0 {
		parts = append(parts, g.disguised(g.operand(anyData, true), builtin.AnySize))
	}
	covered := g.concat(parts, true)
	switch s.Scheme {
	case builtin.Decryption:
		g.encrypt(s, covered)
	case builtin.Verification:
		g.sign(s, covered)
	default:
		g.compute(s, covered)
	}
}

func (g *generator) maybeShip(v *value) {
	if v != nil && v.heldBy(g.sender) && g.chance(60) {
		g.ship(v)
	}
}

// source returns the result of a builtin without operands, of n bytes if the caller may choose.
func (g *generator) source(s *builtin.Spec, n int) *value {
	if takesAddress(s) && !g.sender.hasAddress {
		return nil
	}
	isHalf := gives(s, builtin.OwnKey) || gives(s, builtin.PeerKey)
	if isHalf {
		n = operands(s.Partner.Spec())[0].Size.Min
		if gives(s, builtin.PeerKey) && s.Partner.Spec().Scheme == builtin.KeyGeneration {
			n = s.Partner.Spec().Results[0].Size.Min
		}
	} else if gives(s, builtin.SharedKey) {
		n = max(n, builtin.ShortestSecret)
	}
	var args []string
	size := s.Results[0].Size
	if i := slices.IndexFunc(s.Params, func(p builtin.Param) bool { return p.Kind == builtin.Integer }); i >= 0 && !size.Fixed() {
		size = builtin.Exactly(min(max(n, s.Params[i].Size.Min), s.Params[i].Size.Max))
		args = append(args, fmt.Sprint(size.Min))
	} else if !size.Fixed() {
		size = builtin.Exactly(len("kept"))
	}
	v := g.newValue("x", size, g.sides(gives(s, builtin.SharedKey))...)
	v.secret = !gives(s, builtin.Public) && !gives(s, builtin.Caller) && !gives(s, builtin.PeerKey)
	v.configured = s.Class == builtin.Argument
	stmt := g.statement(s, []*value{v}, args...)
	for _, r := range v.holders {
		if s.Class == builtin.Argument {
			r.argument(stmt)
		} else {
			g.do(r, stmt)
		}
	}
	return v
}

// packet has the sender wait for a packet of the given sizes.
func (g *generator) packet(s *builtin.Spec, size builtin.Size) *value {
	v := g.newValue("p", size, g.sender)
	v.secret = true
	g.sender.wait(g.statement(s, []*value{v}, fmt.Sprint(size.Max)), false)
	if size.Fixed() {
		g.sender.do(g.statement(builtin.RequireSize.Spec(), nil, v.name, fmt.Sprint(size.Max)))
	}
	return v
}

// compute applies s on one side, or on both. If covered is not nil it is the
// data, and the receiver checks the result.
func (g *generator) compute(s *builtin.Spec, covered *value) {
	both := covered != nil || !s.Takes(builtin.PrivateKey) && g.chance(50)
	for _, v := range g.apply(s, covered, both) {
		if s.Scheme == builtin.Digest && g.chance(g.truncation) {
			v = g.truncate(v)
		}
		if !both {
			g.maybeShip(v)
		} else if covered != nil || g.chance(40) {
			g.confirm(v)
		}
	}
}

// deriveKey has both sides make a digest that neither sends nor checks, like a session key.
func (g *generator) deriveKey() {
	digests := specs(func(s *builtin.Spec) bool { return s.Scheme == builtin.Digest })
	key := g.apply(pick(g, digests...), nil, true)[0]
	if g.chance(g.truncation) {
		g.truncate(key)
	}
}

// apply writes a call of s for the sender, and for the receiver too if both is set. It returns
// the results. data may be nil.
func (g *generator) apply(s *builtin.Spec, data *value, both bool) []*value {
	var in []*value
	for _, p := range operands(s) {
		if data != nil && p.Use == builtin.Data {
			in = append(in, data)
		} else {
			in = append(in, g.operand(p, both))
		}
	}
	var ints []int
	if len(s.Params) > len(in) {
		ints = append(ints, pick(g, 16, 32))
	}
	var results []*value
	for i, p := range s.Results {
		v := g.newValue(p.Name, resultSize(s, ints, i, in...), g.sides(both)...)
		v.secret = anySecret(in) && p.Origin != builtin.Public && p.Origin != builtin.Published
		results = append(results, v)
	}
	for _, r := range g.sides(both) {
		args := g.spellAll(r, s, in)
		for _, n := range ints {
			args = append(args, fmt.Sprint(n))
		}
		g.do(r, g.statement(s, results, args...))
	}
	return results
}

func (g *generator) spellAll(r *role, s *builtin.Spec, in []*value) []string {
	var args []string
	for i, p := range operands(s) {
		args = append(args, g.spell(r, in[i], p.Size))
	}
	return args
}

// confirm ships the sender's v, and has the receiver compare that with its own.
func (g *generator) confirm(v *value) {
	claimed := &value{name: v.name + "_claimed", size: v.size}
	if g.canShip(claimed) {
		v.secret = false
		g.sender.do(assign(claimed.name, v.name))
		g.ship(claimed)
		g.do(g.receiver, g.statement(builtin.RequireEq.Spec(), nil, claimed.name, v.name))
	}
}

// update replaces a value by a function of itself, as with a counter.
func (g *generator) update(s *builtin.Spec) {
	v := g.operand(s.Params[0], false)
	if resultSize(s, nil, 0, v) != v.size || slices.Contains(g.frame.fields, v) {
		return
	}
	for _, r := range v.holders {
		g.then(r, func() {
			r.advance()
			r.do(g.statement(s, []*value{v}, v.name))
		})
	}
}

// cut splits a value of r's, which fails if that is too short. whole may be nil.
func (g *generator) cut(r *role, whole *value) {
	if whole == nil {
		return
	}
	n := pick(g, whole.size.Max/2, min(8, whole.size.Max-1))
	piece := g.newValue("piece", builtin.Exactly(n), r)
	rest := g.newValue("rest", builtin.Size{Min: max(whole.size.Min-n, 0), Max: whole.size.Max - n}, r)
	stmt := g.statement(builtin.Split.Spec(), []*value{piece, rest}, whole.name, fmt.Sprint(n))
	if g.chance(70) {
		g.then(r, func() { r.output(0, stmt) })
	} else {
		g.do(r, stmt)
	}
}
