package builtin_test

// These tests hold each declaration to the rules of traits.go. Those in
// behaviour_test.go hold it to the primitive that runs.

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"autotam/dsl/builtin"
)

// A shape is what the analyses expect of every builtin of one scheme.
type shape struct {
	// uses holds those of the operands. Each occurs once, and no other but those in optional.
	uses, optional builtin.Use
	repeats        bool             // a use may occur twice
	origins        []builtin.Origin // of the results, in order
	// partners holds the schemes that the Partner may have; NoScheme allows none.
	partners []builtin.Scheme
}

func origins(list ...builtin.Origin) []builtin.Origin { return list }
func schemes(list ...builtin.Scheme) []builtin.Scheme { return list }

const cipherUses = builtin.CipherKey | builtin.Nonce | builtin.AssociatedData

var shapes = map[builtin.Scheme]shape{
	builtin.Digest: {uses: builtin.Data, optional: builtin.MACKey,
		origins: origins(builtin.Derived), partners: schemes(builtin.NoScheme, builtin.Digest)},
	builtin.Encryption: {uses: cipherUses | builtin.Plaintext,
		origins: origins(builtin.Encrypted, builtin.Encrypted), partners: schemes(builtin.NoScheme, builtin.Encryption)},
	builtin.Decryption: {uses: cipherUses | builtin.Ciphertext | builtin.Proof,
		origins: origins(builtin.Decrypted), partners: schemes(builtin.Encryption)},
	builtin.KeyGeneration: {uses: builtin.PrivateKey,
		origins: origins(builtin.Published), partners: schemes(builtin.KeyAgreement, builtin.Encapsulation, builtin.Signing)},
	builtin.KeyAgreement: {uses: builtin.PrivateKey | builtin.PublicKey,
		origins: origins(builtin.Derived), partners: schemes(builtin.KeyGeneration)},
	builtin.Signing: {uses: builtin.PrivateKey | builtin.Data,
		origins: origins(builtin.Published), partners: schemes(builtin.NoScheme, builtin.Digest)},
	builtin.Masking: {uses: builtin.Data, repeats: true,
		origins: origins(builtin.Derived), partners: schemes(builtin.NoScheme)},
	builtin.Verification: {uses: builtin.PublicKey | builtin.Data | builtin.Proof,
		partners: schemes(builtin.Signing)},
	builtin.Encapsulation: {uses: builtin.PublicKey,
		origins: origins(builtin.Random, builtin.Published), partners: schemes(builtin.KeyGeneration)},
	builtin.Decapsulation: {uses: builtin.PrivateKey | builtin.Ciphertext,
		origins: origins(builtin.Derived), partners: schemes(builtin.KeyGeneration)},
}

// A review collects the faults of one declaration.
type review struct {
	*builtin.Spec
	faults []string
}

func (r *review) require(ok bool, fault string) {
	if !ok && !slices.Contains(r.faults, fault) {
		r.faults = append(r.faults, fault)
	}
}

func operands(spec *builtin.Spec) []builtin.Param {
	return slices.DeleteFunc(slices.Clone(spec.Params), func(p builtin.Param) bool { return p.Kind > builtin.AnyValue })
}

func usesOf(spec *builtin.Spec) builtin.Use {
	var uses builtin.Use
	for _, p := range operands(spec) {
		uses |= p.Use
	}
	return uses
}

// declarationFaults returns what is missing from spec, or contradicts the rest of it.
func declarationFaults(spec *builtin.Spec) []string {
	r := &review{Spec: spec}
	r.checkOperands()
	r.checkResults()
	r.require(spec.Crypto == (spec.Scheme != builtin.NoScheme), "Crypto and a Scheme go together")
	if spec.Scheme == builtin.NoScheme {
		r.checkPlain()
	} else {
		r.checkShape()
		r.checkPartner()
	}
	return r.faults
}

func (r *review) checkOperands() {
	hasBlockKey := false
	for _, p := range operands(r.Spec) {
		r.require(p.Use != 0 && p.Use&(p.Use-1) == 0, p.Name+" needs one Use")
		hasBlockKey = hasBlockKey || p.Normalisation == builtin.BlockKey
	}
	r.require(hasBlockKey == (r.Block > 0), "a BlockKey and a Block go together")
	r.require(!hasBlockKey || r.Partner.Spec().Scheme == builtin.Digest, "a BlockKey needs a hash as its Partner")
}

func (r *review) checkResults() {
	for _, p := range r.Results {
		r.require(p.Origin != 0, p.Name+" needs an Origin")
		isFunction := r.Crypto && p.Origin != builtin.Decrypted
		r.require(isFunction == (p.Symbol != ""), p.Name+" has a Symbol exactly if it is a cryptographic function")
		r.require(isFunction == p.Binds.Is(usesOf(r.Spec)), p.Name+" binds operands exactly if it is a cryptographic function")
		r.require(p.Shows&^(p.Binds&usesOf(r.Spec)) == 0, p.Name+" shows an operand that it does not depend on")
		r.require(!p.Steerable || p.Shows != 0, p.Name+" is steered by no operand")
	}
}

// checkPlain keeps cryptography from hiding in a builtin that has no Scheme.
func (r *review) checkPlain() {
	r.require(!r.Costly, "only cryptography is Costly")
	r.require(!r.Takes(^(builtin.Data | builtin.PublicKey | builtin.Datagram | builtin.Packet)), "its operands need a Scheme")
	takesHalfOfAPair := r.Takes(builtin.PublicKey)
	for _, p := range r.Results {
		cryptographic := origins(builtin.Derived, builtin.Published, builtin.Encrypted, builtin.Decrypted)
		r.require(!slices.Contains(cryptographic, p.Origin), "the Origin of "+p.Name+" needs a Scheme")
		takesHalfOfAPair = takesHalfOfAPair || p.Origin == builtin.OwnKey || p.Origin == builtin.PeerKey
	}
	r.require(takesHalfOfAPair == r.Partner.Spec().Takes(builtin.PrivateKey), "a long-term key pair and a Partner go together")
}

func (r *review) checkShape() {
	want, known := shapes[r.Scheme]
	r.require(known, "its Scheme has no shape in this test")
	var seen builtin.Use
	for _, p := range operands(r.Spec) {
		r.require(want.repeats || !p.Use.Is(seen), p.Name+" has the Use of an earlier operand")
		seen |= p.Use
	}
	r.require(seen&^want.optional == want.uses, fmt.Sprintf("its operands have the uses %#b, and its Scheme needs %#b", seen, want.uses))
	sameOrigin := func(p builtin.Param, origin builtin.Origin) bool { return p.Origin == origin }
	r.require(slices.EqualFunc(r.Results, want.origins, sameOrigin), "its results are not those of its Scheme")
	isTest := r.Scheme == builtin.Decryption || r.Scheme == builtin.Verification
	r.require(isTest == (r.Class == builtin.Test && r.MayFail), "decryptions and verifications, and they alone, are tests")
	r.require((r.Scheme == builtin.Encapsulation) == (r.Class == builtin.Fresh), "encapsulations, and they alone, are Fresh")
}

func (r *review) checkPartner() {
	partner := r.Partner.Spec()
	r.require(slices.Contains(shapes[r.Scheme].partners, partner.Scheme), "its Partner is not of a Scheme that goes with its own")
	mutual := schemes(builtin.KeyGeneration, builtin.KeyAgreement, builtin.Encapsulation)
	oneWay := !slices.Contains(mutual, r.Scheme) || partner.Scheme == builtin.Signing
	r.require(oneWay || partner.Partner == r.Op, "it is not its Partner's Partner")
}

// symbolClashes returns the symbols that stand for two functions. A key agreement and its
// key generation are one: both raise to a power.
func symbolClashes(specs []*builtin.Spec) []string {
	var clashes []string
	owners := map[string]*builtin.Spec{}
	for _, spec := range specs {
		for _, p := range spec.Results {
			raises := spec.Scheme == builtin.KeyAgreement || spec.Partner.Spec().Scheme == builtin.KeyAgreement
			owner, taken := owners[p.Symbol]
			switch {
			case p.Symbol == "":
			case raises != (p.Symbol == "^"):
				clashes = append(clashes, spec.Name+": ^ is the symbol of key agreement, and of nothing else")
			case taken && (!raises || owner.Partner != spec.Op):
				clashes = append(clashes, fmt.Sprintf("%s: %s is already a symbol of %s", spec.Name, p.Symbol, owner.Name))
			default:
				owners[p.Symbol] = spec
			}
		}
	}
	return clashes
}

func TestEveryBuiltinDeclaresItsTraits(t *testing.T) {
	for _, name := range append(builtin.Names(), builtin.Copy.String()) {
		spec, _ := builtin.Lookup(name)
		for _, fault := range declarationFaults(spec) {
			t.Errorf("%s: %s", name, fault)
		}
	}
	for _, clash := range symbolClashes(builtin.All()) {
		t.Error(clash)
	}
}

// A mistake is a wrong declaration, and words of the fault that it must lead to.
type mistake struct {
	op    builtin.Op
	make  func(*builtin.Spec)
	fault string
}

func mustNotice(t *testing.T, faults func(*builtin.Spec) []string, mistakes []mistake) {
	for _, m := range mistakes {
		spec := *m.op.Spec()
		spec.Params = slices.Clone(spec.Params)
		spec.Results = slices.Clone(spec.Results)
		m.make(&spec)
		if got := strings.Join(faults(&spec), "; "); !strings.Contains(got, m.fault) {
			t.Errorf("%s: got %q, want %q", m.op, got, m.fault)
		}
	}
}

func TestAnIncompleteDeclarationIsNoticed(t *testing.T) {
	mustNotice(t, declarationFaults, []mistake{
		{builtin.Reverse, func(s *builtin.Spec) { s.Params[0].Traits = builtin.Traits{} }, "a needs one Use"},
		{builtin.GenSecret, func(s *builtin.Spec) { s.Results[0].Traits = builtin.Traits{} }, "x needs an Origin"},
		{builtin.Seal, func(s *builtin.Spec) { s.Scheme = builtin.NoScheme }, "Crypto and a Scheme"},
		{builtin.Seal, func(s *builtin.Spec) { s.Params[1].Use = builtin.Data }, "its Scheme needs"},
		{builtin.Seal, func(s *builtin.Spec) { s.Params[0].Use = builtin.MACKey }, "its Scheme needs"},
		{builtin.Seal, func(s *builtin.Spec) { s.Results[0].Shows = 0 }, "steered by no operand"},
		{builtin.Open, func(s *builtin.Spec) { s.Partner = builtin.Copy }, "its Partner is not"},
		{builtin.Hash, func(s *builtin.Spec) { s.Results[0].Symbol = "" }, "a has a Symbol"},
		{builtin.Hash, func(s *builtin.Spec) { s.Results[0].Binds = 0 }, "a binds operands"},
		{builtin.HMAC, func(s *builtin.Spec) { s.Block = 0 }, "a BlockKey and a Block"},
		{builtin.DH, func(s *builtin.Spec) { s.Partner = builtin.KEMPublic }, "Partner's Partner"},
		{builtin.ArgPublicSign, func(s *builtin.Spec) { s.Partner = builtin.Copy }, "key pair and a Partner"},
	})
	withTable := func(s *builtin.Spec) []string { return symbolClashes(append(builtin.All(), s)) }
	mustNotice(t, withTable, []mistake{
		{builtin.XSeal, func(s *builtin.Spec) { s.Results[0].Symbol = "aead_enc" }, "aead_enc is already a symbol"},
		{builtin.Hash, func(s *builtin.Spec) { s.Results[0].Symbol = "^" }, "symbol of key agreement"},
	})
}
