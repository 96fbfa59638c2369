package protogen

import (
	"fmt"
	"slices"
	"strings"

	"autotam/dsl/builtin"
)

func gives(s *builtin.Spec, origin builtin.Origin) bool {
	return len(s.Results) > 0 && s.Results[0].Origin == origin
}

func isAddress(p builtin.Param) bool { return p.Kind == builtin.Address }

func takesAddress(s *builtin.Spec) bool { return slices.ContainsFunc(s.Params, isAddress) }

func givesAddress(s *builtin.Spec) bool { return slices.ContainsFunc(s.Results, isAddress) }

// operands returns the parameters of s that take bytes.
func operands(s *builtin.Spec) []builtin.Param {
	return slices.DeleteFunc(slices.Clone(s.Params), func(p builtin.Param) bool {
		return p.Kind != builtin.Bytes && p.Kind != builtin.AnyValue
	})
}

// isUnary reports whether s can be wrapped round an expression.
func isUnary(s *builtin.Spec) bool {
	return len(s.Params) == 1 && len(operands(s)) == 1 && len(s.Results) == 1 && s.Class != builtin.Test && s.Op != builtin.Copy
}

func rearranges(s *builtin.Spec) bool { return isUnary(s) && gives(s, builtin.Rearranged) }

// authenticates reports whether s can show a receiver who has made a value.
func authenticates(s *builtin.Spec) bool {
	return s.Takes(builtin.MACKey) || s.Takes(builtin.Proof)
}

// withPartner returns the builtin that has a property, and goes with op.
func withPartner(op builtin.Op, has func(*builtin.Spec) bool) *builtin.Spec {
	found := specs(func(s *builtin.Spec) bool { return s.Partner == op && has(s) })
	if len(found) == 0 {
		return nil
	}
	return found[0]
}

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
	case s.Scheme == builtin.Decryption:
		g.encrypt(s, g.operand(anyData, true))
	case s.Scheme == builtin.Verification:
		g.sign(s, g.operand(anyData, true))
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
		g.cut(g.sender)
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

// authenticate lets the receiver check some values by s.
func (g *generator) authenticate(s *builtin.Spec) {
	covered := g.operand(anyData, true)
	if len(g.frame.fields) > 0 && g.chance(50) {
		covered = g.concat(slices.Clone(g.frame.fields), true)
	}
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
	var in []*value
	for _, p := range operands(s) {
		if covered != nil && p.Use == builtin.Data {
			in = append(in, covered)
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
	for _, v := range results {
		if !both {
			g.maybeShip(v)
		} else if covered != nil || g.chance(40) {
			g.confirm(v)
		}
	}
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

// cut splits a value of r's, which fails if that is too short.
func (g *generator) cut(r *role) {
	whole := g.recent(func(v *value) bool { return v.heldBy(r) && v.size.Max > 1 && (!v.size.Fixed() || g.chance(30)) })
	if whole == nil {
		return
	}
	n := pick(g, whole.size.Max/2, min(8, whole.size.Max-1))
	piece := g.newValue("piece", builtin.Exactly(n), r)
	rest := g.newValue("rest", builtin.Size{Min: max(whole.size.Min-n, 0), Max: whole.size.Max - n}, r)
	stmt := g.statement(builtin.Split.Spec(), []*value{piece, rest}, whole.name, fmt.Sprint(n))
	if g.chance(50) {
		g.then(r, func() { r.output(0, stmt) })
	} else {
		g.do(r, stmt)
	}
	g.maybeShip(piece)
}

// encrypt seals some fields with the partner of open. The receiver checks ad too.
func (g *generator) encrypt(open *builtin.Spec, ad *value) {
	seal := open.Partner.Spec()
	byUse := map[builtin.Use]*value{builtin.AssociatedData: ad}
	for _, p := range operands(seal) {
		if byUse[p.Use] == nil && p.Use != builtin.Plaintext {
			byUse[p.Use] = g.operand(p, true)
		}
	}
	roomForOpenSize := sizeOf(g.frame.fields).Fixed()
	plaintext, read := g.bundle(func() {
		if !roomForOpenSize {
			g.ship(g.fresh(builtin.Size{Min: 1, Max: 64}))
			return
		}
		v := g.operand(anyData, false)
		wasSecret := v.secret
		g.ship(v).secret = wasSecret
	})
	byUse[builtin.Plaintext] = plaintext
	ciphertext := g.newValue("sealed", plaintext.size, g.sender)
	tag := g.newValue("tag", seal.Results[1].Size, g.sender)
	g.do(g.sender, g.statement(seal, []*value{ciphertext, tag}, g.spellByUse(g.sender, seal, byUse)...))
	byUse[builtin.Ciphertext] = ciphertext
	byUse[builtin.Proof] = tag
	g.do(g.receiver, g.statement(open, []*value{plaintext}, g.spellByUse(g.receiver, open, byUse)...))
	g.then(g.receiver, read)
	g.ship(ciphertext)
	g.ship(tag)
}

func (g *generator) spellByUse(r *role, s *builtin.Spec, byUse map[builtin.Use]*value) []string {
	var args []string
	for _, p := range operands(s) {
		if v := byUse[p.Use]; p.Use.Is(builtin.Proof | builtin.Ciphertext | builtin.Plaintext) {
			args = append(args, v.name)
		} else {
			args = append(args, g.spell(r, v, p.Size))
		}
	}
	return args
}

// sign has the sender sign m with the partner of verify.
func (g *generator) sign(verify *builtin.Spec, m *value) {
	sign := verify.Partner.Spec()
	private, public := g.keyPair(sign, g.sender)
	signature := g.newValue("sig", sign.Results[0].Size, g.sender)
	byUse := map[builtin.Use]*value{builtin.PrivateKey: private, builtin.PublicKey: public, builtin.Data: m, builtin.Proof: signature}
	g.do(g.sender, g.statement(sign, []*value{signature}, g.spellByUse(g.sender, sign, byUse)...))
	g.do(g.receiver, g.statement(verify, nil, g.spellByUse(g.receiver, verify, byUse)...))
	g.ship(signature)
}

// keyPair returns a private key of owner's for s, and the public half, which its peer has.
// Both are nil if the peer has no way to get that.
func (g *generator) keyPair(s *builtin.Spec, owner *role) (private, public *value) {
	if pair, ok := g.pairs[pairKey{s, owner}]; ok && g.chance(80) {
		return pair[0], pair[1]
	}
	own := withPartner(s.Op, func(s *builtin.Spec) bool { return gives(s, builtin.OwnKey) })
	configured := withPartner(s.Op, func(s *builtin.Spec) bool { return gives(s, builtin.PeerKey) })
	param := operands(s)[s.Find(builtin.PrivateKey)]
	generates := s.Scheme == builtin.KeyGeneration
	switch {
	case own != nil && (owner != g.sender || !generates || g.chance(40)):
		private = g.newValue("own", param.Size, owner)
		owner.argument(g.statement(own, []*value{private}, fmt.Sprint(param.Size.Min)))
	case owner != g.sender:
		return nil, nil
	case g.chance(g.foreignKey):
		private = g.operand(param, false)
	default:
		private = g.source(builtin.GenSecret.Spec(), param.Size.Min)
	}
	isLongTerm := strings.HasPrefix(private.name, "own")
	public = g.publicHalf(s, private, owner)
	switch {
	case isLongTerm && (owner != g.sender || !g.chance(20+g.foreignKey)):
		g.peerOf(owner).argument(g.statement(configured, []*value{public}, fmt.Sprint(public.size.Min)))
		public.holders = g.sides(true)
	default:
		g.ship(public)
	}
	g.pairs[pairKey{s, owner}] = [2]*value{private, public}
	return private, public
}

// publicHalf gives owner the public key for private. If no builtin computes that, the caller does.
func (g *generator) publicHalf(s *builtin.Spec, private *value, owner *role) *value {
	if s.Scheme != builtin.KeyGeneration {
		public := g.newValue("pk", private.size, owner)
		owner.argument(g.statement(builtin.Arg.Spec(), []*value{public}, fmt.Sprint(public.size.Min)))
		return public
	}
	public := g.newValue("pk", s.Results[0].Size, owner)
	g.do(owner, g.statement(s, []*value{public}, private.name))
	return public
}

type pairKey struct {
	spec  *builtin.Spec
	owner *role
}

func (g *generator) peerOf(r *role) *role { return g.roles[1-slices.Index(g.roles[:], r)] }

// agree gives both sides a Diffie-Hellman secret.
func (g *generator) agree(s *builtin.Spec) {
	ours, ourPublic := g.keyPair(s.Partner.Spec(), g.sender)
	theirs, theirPublic := g.keyPair(s.Partner.Spec(), g.receiver)
	if theirs == nil {
		return
	}
	secret := g.newValue("agreed", s.Results[0].Size, g.sides(true)...)
	secret.secret = true
	g.do(g.sender, g.statement(s, []*value{secret}, g.spellAll(g.sender, s, []*value{ours, theirPublic})...))
	g.do(g.receiver, g.statement(s, []*value{secret}, g.spellAll(g.receiver, s, []*value{theirs, ourPublic})...))
}

// encapsulate gives both sides a secret if the receiver has sent a key. If not, the sender sends one.
func (g *generator) encapsulate(generate builtin.Op) {
	private, public := g.keyPair(generate.Spec(), g.receiver)
	if private == nil {
		g.keyPair(generate.Spec(), g.sender)
		return
	}
	encaps := withPartner(generate, func(s *builtin.Spec) bool { return s.Scheme == builtin.Encapsulation })
	decaps := withPartner(generate, func(s *builtin.Spec) bool { return s.Scheme == builtin.Decapsulation })
	capsule := g.newValue("capsule", encaps.Results[1].Size, g.sender)
	secret := g.newValue("agreed", encaps.Results[0].Size, g.sides(true)...)
	secret.secret = true
	g.do(g.sender, g.statement(encaps, []*value{secret, capsule}, public.name))
	g.do(g.receiver, g.statement(decaps, []*value{secret}, private.name, capsule.name))
	g.ship(capsule)
}

// lookUp has the receiver find the sender's key among its peers.
func (g *generator) lookUp(s *builtin.Spec) {
	_, public := g.keyPair(s.Partner.Spec(), g.sender)
	key := g.source(builtin.ArgSecret.Spec(), s.Results[0].Size.Min)
	g.do(g.receiver, g.statement(s, []*value{key}, public.name))
}

// condition returns a test for the receiver, on values that both sides have.
func (g *generator) condition(s *builtin.Spec) statement {
	var in []*value
	for i, p := range operands(s) {
		if i == 0 {
			in = append(in, g.operand(p, true))
		} else {
			in = append(in, g.ship(g.lookalike(in[0])))
		}
	}
	args := g.spellAll(g.receiver, s, in)
	if len(in) > 0 {
		args = append(args, fmt.Sprint(in[0].size.Max))
	}
	return g.statement(s, nil, args...)
}

func (g *generator) test(s *builtin.Spec) {
	stmt := g.condition(s)
	g.checks = append(g.checks, func() { g.write(g.receiver, stmt) })
}

// branch gives the receiver a variable whose value depends on a test.
func (g *generator) branch(s *builtin.Spec) {
	stmt := g.condition(s)
	first := g.operand(anyData, true)
	second := g.ship(g.lookalike(first))
	v := g.newValue("either", first.size.Join(second.size), g.sides(true)...)
	v.secret = first.secret
	g.sender.do(assign(v.name, first.name))
	g.then(g.receiver, func() {
		g.receiver.either([]statement{stmt, assign(v.name, first.name)}, []statement{assign(v.name, second.name)})
	})
}

// act has the receiver run a builtin that has no result.
func (g *generator) act(s *builtin.Spec) {
	var args []string
	for _, p := range operands(s) {
		args = append(args, g.operand(p, true).name)
	}
	g.then(g.receiver, func() { g.receiver.output(0, g.statement(s, nil, args...)) })
}

// fork starts a second thread in one role. One of the two goes on, and the other idles.
func (g *generator) fork() {
	r, childGoesOn := pick(g, g.sender, g.receiver), g.chance(50)
	g.then(r, func() {
		r.advance()
		forking, idle, next := r.at, r.idle(), r.newState()
		child, parent := idle, next
		if childGoesOn {
			child, parent = next, idle
		}
		forking.output = []statement{{call: "Fork(" + child.name + ")"}}
		r.close(parent)
		r.moveTo(next)
		r.waits = nil // no loop may fork again
	})
}

// store has one role keep a value, and then take it back or let another instance tell it.
func (g *generator) store() {
	r := pick(g, g.sender, g.receiver)
	v := g.operand(builtin.Param{Size: builtin.Exactly(g.sizes[0])}, r == g.receiver)
	if g.chance(50) {
		v = g.newValue("x", v.size, r)
		g.do(r, g.statement(builtin.GenSecret.Spec(), []*value{v}, fmt.Sprint(v.size.Min)))
		g.then(r, func() { r.advance() })
	}
	g.do(r, g.statement(builtin.Store.Spec(), nil, v.name))
	if g.chance(50) {
		g.cut(r)
	}
	if g.chance(40) {
		g.do(r, g.statement(builtin.Load.Spec(), []*value{v}, fmt.Sprint(v.size.Min)))
		return
	}
	old := &value{name: g.newName("old")}
	load := g.statement(builtin.Load.Spec(), []*value{old}, fmt.Sprint(v.size.Min))
	g.exits = append(g.exits, func() {
		tell := r.newState()
		tell.output = []statement{g.statement(builtin.Send.Spec(), nil, old.name)}
		link(r.states[0], tell, load)
		link(tell, r.idle())
	})
}
