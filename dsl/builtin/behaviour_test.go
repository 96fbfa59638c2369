package builtin_test

// These tests run each builtin that computes, and compare what it does with what the
// table says. They go by the table alone, so a new builtin is tested as it is added.

import (
	"bytes"
	"fmt"
	"slices"
	"testing"

	"autotam/dsl/builtin"
)

// sizes lie around those of the usual blocks, and beyond the largest.
var sizes = []int{integer, 31, 32, 64, 65, 200}

// computes reports whether spec is cryptographic or rearranges bytes and leaves none out.
func computes(spec *builtin.Spec) bool {
	rearranges := slices.ContainsFunc(spec.Results, func(p builtin.Param) bool { return p.Origin == builtin.Rearranged })
	opaque := slices.ContainsFunc(operands(spec), func(p builtin.Param) bool { return p.Kind != builtin.Bytes })
	return spec.Crypto || rearranges && !opaque && spec.Op != builtin.Skip
}

// A probe changes one operand of a builtin, and sees what becomes of the results.
type probe struct {
	*runner
	*review
	index   int
	operand builtin.Param
	sample  sample
	results [][]byte // of the sample
}

// behaviourFaults returns where spec says other than its primitive does.
func (r *runner) behaviourFaults(spec *builtin.Spec) []string {
	found := &review{Spec: spec}
	for i, operand := range operands(spec) {
		p := &probe{runner: r, review: found, index: i, operand: operand}
		p.checkDependence()
		p.checkNormalisation()
		if spec.Crypto {
			p.checkSteering()
		}
		if spec.Scheme == builtin.Digest && operand.Use == builtin.Data {
			p.checkExtension()
		}
		if spec.Scheme == builtin.Encryption && operand.Use == builtin.Nonce {
			p.checkNonce()
		}
	}
	return found.faults
}

// draw takes a new sample, and returns the operand's value in it.
func (p *probe) draw(size int) []byte {
	p.sample = p.newSample(p.Spec, size)
	p.results = p.mustCall(p.Spec, p.sample.in...)
	p.require(p.sample.undone == nil || bytes.Equal(p.results[0], p.sample.undone), "it does not agree with its Partner")
	return p.sample.in[p.index]
}

// drawEachSize yields the operand's value in a new sample of each size that it may have.
func (p *probe) drawEachSize(yield func([]byte) bool) {
	if p.operand.Size.Fixed() {
		yield(p.draw(usualSize))
		return
	}
	for _, size := range sizes {
		if p.operand.Size.Has(size) && !yield(p.draw(size)) {
			return
		}
	}
}

// ignores reports whether value has just the effect of the sample's own operand.
func (p *probe) ignores(value []byte) bool {
	if !p.operand.Size.Has(len(value)) {
		return false
	}
	results, ok := p.call(p.Spec, p.sample.with(p.index, value)...)
	return ok && slices.EqualFunc(results, p.results, bytes.Equal)
}

// mustCount requires value to fail the builtin, or to change just the results that bind it.
func (p *probe) mustCount(value []byte, change string) {
	if !p.operand.Size.Has(len(value)) {
		return
	}
	results, ok := p.call(p.Spec, p.sample.with(p.index, value)...)
	if !ok {
		p.require(p.MayFail, "it can fail, and does not say so")
		return
	}
	what := fmt.Sprintf("%s in %s", change, p.operand.Name)
	p.require(p.Class != builtin.Test, "it passes with "+what)
	p.require(!slices.EqualFunc(results, p.results, bytes.Equal), "it ignores "+what)
	for i, result := range p.Results {
		changed := !bytes.Equal(results[i], p.results[i])
		if p.operand.Use.Is(result.Binds) {
			p.require(changed, result.Name+" does not bind "+what)
		} else if p.Crypto {
			p.require(!changed, result.Name+" depends on "+what)
		}
	}
}

func (p *probe) checkDependence() {
	p.draw(usualSize)
	p.mustCount(p.newSample(p.Spec, usualSize).in[p.index], "another value")
}

func (p *probe) checkNormalisation() {
	switch p.operand.Normalisation {
	case builtin.Verbatim:
		p.checkVerbatim()
	case builtin.ZeroPadded:
		p.checkZeroPadded()
	case builtin.BlockKey:
		p.checkBlockKey()
	case builtin.ManyEncodings:
		p.require(slices.ContainsFunc(flips(p.draw(usualSize)), p.ignores), "no bit of "+p.operand.Name+" is ignored")
	case builtin.ManyProofs:
		p.checkManyProofs()
	default:
		p.require(false, "this test does not know the Normalisation of "+p.operand.Name)
	}
}

// flips returns value with each of its bits flipped in turn.
func flips(value []byte) [][]byte {
	var all [][]byte
	for bit := range 8 * len(value) {
		flipped := bytes.Clone(value)
		flipped[bit/8] ^= 1 << (bit % 8)
		all = append(all, flipped)
	}
	return all
}

func withZero(value []byte) []byte { return slices.Concat(value, []byte{0}) }

func (p *probe) checkEveryBit(value []byte) {
	const longestShort = 64
	for bit, flipped := range flips(value) {
		if len(value) <= longestShort || bit%longStride == 0 {
			p.mustCount(flipped, "a flipped bit")
		}
	}
}

func (p *probe) checkHashes(value []byte) {
	for _, hash := range builtin.All() {
		if hash.Scheme == builtin.Digest && !hash.Takes(builtin.MACKey) {
			p.mustCount(p.mustCall(hash, value)[0], "a hash for the value")
		}
	}
}

func (p *probe) checkVerbatim() {
	for value := range p.drawEachSize {
		p.checkEveryBit(value)
		p.checkHashes(value)
		p.mustCount(withZero(value), "an added zero")
	}
	if second := p.secondProof(); second != nil {
		p.mustCount(second, "a second proof")
	}
}

func (p *probe) checkZeroPadded() {
	lost := false
	for value := range p.drawEachSize {
		p.checkEveryBit(value)
		p.checkHashes(value)
		lost = lost || p.ignores(withZero(value))
	}
	p.require(lost, "no zero at the end of "+p.operand.Name+" is lost")
}

func (p *probe) checkBlockKey() {
	short := p.draw(p.Block - 1)
	p.checkEveryBit(short)
	p.require(p.ignores(withZero(short)), "a short "+p.operand.Name+" is not padded to the Block")

	full := p.draw(p.Block)
	p.checkHashes(full)
	p.mustCount(withZero(full), "a zero beyond the Block")

	long := p.draw(p.Block + 1)
	p.checkEveryBit(long)
	p.require(p.ignores(p.mustCall(p.Partner.Spec(), long)[0]), "a long "+p.operand.Name+" is not hashed with the Partner")
}

// checkManyProofs also makes sure that a mere flipped bit is not such a proof.
func (p *probe) checkManyProofs() {
	proof := p.draw(usualSize)
	p.checkEveryBit(proof)
	second := p.secondProof()
	p.require(second != nil, "otherSigners has no way to make a second "+p.operand.Name)
	p.require(!bytes.Equal(second, proof) && p.ignores(second), "a second "+p.operand.Name+" does not pass")
}

// secondProof returns another value for an operand that is a signature, or nil.
func (p *probe) secondProof() []byte {
	sign := otherSigners[p.Partner]
	if sign == nil || p.operand.Use != builtin.Proof {
		return nil
	}
	return sign(p.sample.private, p.sample.in[p.Find(builtin.Data)], p.bytes(64))
}

func TestTraitsAreTrueOfThePrimitives(t *testing.T) {
	for _, spec := range builtin.All() {
		normalises := slices.ContainsFunc(spec.Params, func(p builtin.Param) bool { return p.Normalisation != builtin.Verbatim })
		if normalises && !computes(spec) {
			t.Errorf("%s declares a Normalisation that this test cannot try", spec.Name)
		}
		if !computes(spec) {
			continue
		}
		t.Run(spec.Name, func(t *testing.T) {
			for _, fault := range newRunner(t).behaviourFaults(spec) {
				t.Error(fault)
			}
		})
	}
}

func normalise(operand int, how builtin.Normalisation) func(*builtin.Spec) {
	return func(s *builtin.Spec) { s.Params[operand].Normalisation = how }
}

func TestAFalseDeclarationIsNoticed(t *testing.T) {
	mustNotice(t, newRunner(t).behaviourFaults, []mistake{
		{builtin.HMAC, normalise(0, builtin.Verbatim), "it ignores an added zero in k"},
		{builtin.HMAC, normalise(0, builtin.ZeroPadded), "it ignores a hash for the value in k"},
		{builtin.HMAC, func(s *builtin.Spec) { s.Block = 32 }, "a long k is not hashed"},
		{builtin.HMAC, func(s *builtin.Spec) { s.Block = 128 }, "a short k is not padded"},
		{builtin.KeyedHash, normalise(0, builtin.ZeroPadded), "no zero at the end of k is lost"},
		{builtin.Pad16, normalise(0, builtin.Verbatim), "it ignores an added zero in a"},
		{builtin.DH, normalise(1, builtin.Verbatim), "it ignores a flipped bit in gy"},
		{builtin.KEMPublic, normalise(0, builtin.Verbatim), "it ignores a flipped bit in dk"},
		{builtin.Hash, normalise(0, builtin.ManyEncodings), "no bit of m is ignored"},
		{builtin.Open, normalise(4, builtin.ManyProofs), "no way to make a second t"},
		{builtin.Verify, normalise(2, builtin.Verbatim), "it passes with a second proof in sig"},
		{builtin.Seal, func(s *builtin.Spec) { s.Results[0].Binds = builtin.AllOperands }, "c does not bind another value in ad"},
		{builtin.Seal, func(s *builtin.Spec) { s.Results[1].Binds &^= builtin.Nonce }, "t depends on another value in n"},
		{builtin.Seal, func(s *builtin.Spec) { s.Results[0].Steerable = false }, "c can be steered by p"},
		{builtin.Seal, func(s *builtin.Spec) { s.Results[1].Shows = builtin.Plaintext }, "t can be steered by ad"},
		{builtin.Seal, func(s *builtin.Spec) { s.Results[1].Shows = builtin.AssociatedData }, "t can be steered by p"},
		{builtin.SHA256, func(s *builtin.Spec) { s.Extensible = false }, "it is Extensible exactly if"},
		{builtin.SHA512HMAC, func(s *builtin.Spec) { s.Extensible = true }, "it is Extensible exactly if"},
		{builtin.AES256Seal, func(s *builtin.Spec) { s.ShowsNonce = false }, "it ShowsNonce exactly if"},
		{builtin.AES128Seal, func(s *builtin.Spec) { s.Results[1].Shows = builtin.Plaintext }, "t can be steered by ad"},
		{builtin.KeyedHash, func(s *builtin.Spec) {
			s.Results[0].Steerable = true
			s.Results[0].Shows = builtin.Data
		}, "a cannot be steered by m"},
	})
}
