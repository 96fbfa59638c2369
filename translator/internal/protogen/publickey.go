package protogen

// Signatures, key agreement and key encapsulation.

import (
	"fmt"
	"slices"
	"strings"

	"autotam/dsl/builtin"
)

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
	generation := g.generationFor(s)
	generates := generation != nil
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
	public = g.publicHalf(generation, private, owner)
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

// generationFor returns s if it is a key generation. For a signing it returns that scheme's, or at times nil.
func (g *generator) generationFor(s *builtin.Spec) *builtin.Spec {
	generates := func(s *builtin.Spec) bool { return s.Scheme == builtin.KeyGeneration }
	if generates(s) {
		return s
	}
	if generation := withPartner(s.Op, generates); slices.Contains(g.builtins, generation) || g.chance(30) {
		return generation
	}
	return nil
}

// publicHalf gives owner the public key for private. Without a key generation, the caller does.
func (g *generator) publicHalf(s *builtin.Spec, private *value, owner *role) *value {
	if s == nil {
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
