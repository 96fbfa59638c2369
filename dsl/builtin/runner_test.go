package builtin_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"testing/cryptotest"

	"autotam/dsl/builtin"
	"autotam/dsl/dsltest"
	"autotam/dsl/host"
	"autotam/dsl/ir"
	"autotam/dsl/reference"
)

const (
	usualSize = 40 // of an operand that may have many
	integer   = 16 // for each SIZE and N
)

// A runner calls builtins on the reference interpreter, from their declarations alone.
type runner struct {
	t        *testing.T
	random   *rand.ChaCha8
	programs map[string]*ir.Program
}

func newRunner(t *testing.T) *runner {
	return &runner{t: t, random: rand.NewChaCha8([32]byte{}), programs: map[string]*ir.Program{}}
}

func (r *runner) bytes(size int) []byte {
	value := make([]byte, size)
	_, _ = r.random.Read(value) // it never fails
	return value
}

// source returns a role that calls spec on its arguments, and returns the results.
func source(spec *builtin.Spec, in [][]byte) string {
	var lines, args, results []string
	for _, p := range spec.Params {
		if p.Kind == builtin.Integer {
			args = append(args, fmt.Sprint(min(integer, p.Size.Max)))
			continue
		}
		i := len(lines)
		lines = append(lines, fmt.Sprintf("in%d = Arg(%d)", i, len(in[i])))
		args = append(args, fmt.Sprint("in", i))
	}
	for i := range spec.Results {
		results = append(results, fmt.Sprint("out", i))
	}
	call := spec.Name + "(" + strings.Join(args, ", ") + ")"
	if len(results) > 0 {
		call = strings.Join(results, ", ") + " = " + call
	}
	lines = append(lines, call)
	for _, result := range results {
		lines = append(lines, "Ret("+result+")")
	}
	return "START { Input {\n" + strings.Join(lines, "\n") + "\n} }\nTransition (START, DONE)\nDONE {}"
}

// call reports whether spec succeeded. Its randomness is the same at each call.
func (r *runner) call(spec *builtin.Spec, in ...[]byte) (results [][]byte, ok bool) {
	if spec.Scheme == builtin.Masking && len(in[0]) != len(in[1]) {
		return nil, false // the checker would refuse the role
	}
	text := source(spec, in)
	if r.programs[text] == nil {
		r.programs[text] = dsltest.MustLoad(r.t, text)
	}
	if spec.Crypto && spec.Class == builtin.Fresh {
		cryptotest.SetGlobalRandom(r.t, 1)
	}
	h := dsltest.NewHost(0)
	for i, value := range in {
		h.Args[fmt.Sprint("in", i)] = value
	}
	err := reference.New(r.programs[text], h).Start()
	return h.Take("ret"), errors.Is(err, host.ErrDone)
}

func (r *runner) mustCall(spec *builtin.Spec, in ...[]byte) [][]byte {
	results, ok := r.call(spec, in...)
	if !ok {
		r.t.Fatalf("%s fails on operands that its declaration calls sound", spec.Name)
	}
	return results
}

// A sample is operands on which a builtin succeeds.
type sample struct {
	in [][]byte
	// private is the private half of the PublicKey among them.
	private []byte
	// undone, if not nil, is what the first result must be if the Partner is the right one.
	undone []byte
}

// with returns the operands, with value for the ith.
func (s sample) with(i int, value []byte) [][]byte {
	in := slices.Clone(s.in)
	in[i] = value
	return in
}

// keyGenerationFor returns the builtin that makes the public keys for a signing.
func (r *runner) keyGenerationFor(signing *builtin.Spec) *builtin.Spec {
	for _, spec := range builtin.All() {
		if spec.Scheme == builtin.KeyGeneration && spec.Partner == signing.Op {
			return spec
		}
	}
	r.t.Fatalf("%s has no key generation", signing.Name)
	return nil
}

// newSample gives size bytes to each operand that may have many sizes.
func (r *runner) newSample(spec *builtin.Spec, size int) sample {
	var s sample
	for _, p := range operands(spec) {
		s.in = append(s.in, r.bytes(min(max(size, p.Size.Min), p.Size.Max)))
	}
	set := func(use builtin.Use, value []byte) { s.in[spec.Find(use)] = value }
	partner := spec.Partner.Spec()
	switch spec.Scheme {
	case builtin.Decryption:
		sealing := r.newSample(partner, size).in
		sealed := r.mustCall(partner, sealing...)
		for _, use := range []builtin.Use{builtin.CipherKey, builtin.Nonce, builtin.AssociatedData} {
			set(use, sealing[partner.Find(use)])
		}
		set(builtin.Ciphertext, sealed[0])
		set(builtin.Proof, sealed[1])
		s.undone = sealing[partner.Find(builtin.Plaintext)]
	case builtin.Verification:
		signing := r.newSample(partner, size).in
		s.private = signing[partner.Find(builtin.PrivateKey)]
		set(builtin.PublicKey, r.mustCall(r.keyGenerationFor(partner), s.private)[0])
		set(builtin.Data, signing[partner.Find(builtin.Data)])
		set(builtin.Proof, r.mustCall(partner, signing...)[0])
	case builtin.KeyAgreement:
		s.private = r.newSample(partner, size).in[0]
		set(builtin.PublicKey, r.mustCall(partner, s.private)[0])
		theirs := slices.Clone(s.in)
		theirs[spec.Find(builtin.PrivateKey)] = s.private
		theirs[spec.Find(builtin.PublicKey)] = r.mustCall(partner, s.in[spec.Find(builtin.PrivateKey)])[0]
		s.undone = r.mustCall(spec, theirs...)[0]
	case builtin.Encapsulation:
		s.private = r.newSample(partner, size).in[0]
		set(builtin.PublicKey, r.mustCall(partner, s.private)[0])
	case builtin.Decapsulation:
		encapsulation := partner.Partner.Spec()
		sender := r.newSample(encapsulation, size)
		made := r.mustCall(encapsulation, sender.in...)
		set(builtin.PrivateKey, sender.private)
		set(builtin.Ciphertext, made[1])
		s.undone = made[0]
	default:
	}
	if spec.Op == builtin.SplitPrefixed {
		width := min(integer, spec.Params[1].Size.Max)
		copy(s.in[0], builtin.Length((len(s.in[0])-width)/2, width))
	}
	return s
}
