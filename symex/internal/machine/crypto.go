package machine

// The cryptographic builtins, by scheme. A result is an atom of the right size, the
// same for the same arguments. A check can pass or fail, but on one path it always
// goes the same way for the same arguments.

import (
	"bytes"
	"slices"

	"autotam/dsl/builtin"
	"autotam/dsl/ir"
	"autotam/dsl/reference"
	"autotam/symex/internal/arith"
	"autotam/symex/internal/term"
)

// cryptographic does what all schemes share, and then runs the call's own.
func cryptographic(c *call, p *path) {
	if constants, ok := c.constantArgs(); ok && c.spec.Class != builtin.Fresh {
		c.evaluate(p, constants)
		return
	}
	c.pinSizes()
	written := c.args
	for _, q := range c.splitBySecrecy(p) {
		for _, way := range c.normalise(q, written) {
			c.args = way.args
			c.useKeys(way.path, written)
			schemes[c.spec.Scheme](c, way.path)
		}
	}
	c.args = written
}

// constantArgs returns the bytes of the arguments, if they are always the same.
func (c *call) constantArgs() ([][]byte, bool) {
	args := make([][]byte, len(c.args))
	for i, arg := range c.args {
		value, constant := arg.Constant()
		if !constant {
			return nil, false
		}
		args[i] = value
	}
	return args, true
}

// evaluate runs the real builtin on constants, as the compiler may.
func (c *call) evaluate(p *path, args [][]byte) {
	if c.spec.Costly {
		c.Solver.Work += publicKeyCost
	}
	results, ok := reference.Eval(c.Stmt, args...)
	if !ok {
		c.fail(p)
		return
	}
	if c.spec.Scheme == builtin.Encryption {
		c.noteEncryption(p)
	}
	words := make([]term.Word, len(results))
	for i, result := range results {
		c.noteDigest(c.Op, args, result)
		words[i] = term.Bytes(result)
	}
	c.pass(p, words...)
}

// pinSizes writes the length of an operand as a constant where only one is accepted.
func (c *call) pinSizes() {
	for i, arg := range c.args {
		accepted := c.Accepts(i)
		if accepted.Fixed() && len(arg) == 1 {
			pinned := arg[0]
			pinned.Len = arith.Int(accepted.Min)
			c.args[i] = term.Word{pinned}
		}
	}
}

// check returns the paths on which a check of args passes and fails.
func (c *call) check(p *path, args ...term.Word) (passed, failed *path) {
	check := c.checkOf(args...)
	i := slices.IndexFunc(p.Verdicts, func(v Verdict) bool { return v.Check == check })
	switch {
	case i >= 0 && p.Verdicts[i].Passed:
		return p, nil
	case i >= 0:
		return nil, p
	}
	failed = p.clone()
	failed.Verdicts = append(failed.Verdicts, Verdict{check, false})
	p.Verdicts = append(p.Verdicts, Verdict{check, true})
	return p, failed
}

// checkOf returns the atom that stands for the call's check of args.
func (c *call) checkOf(args ...term.Word) *term.Atom {
	return c.pool().Atom(term.Atom{Kind: term.Applied, Op: c.Op, Label: "check", Args: args})
}

// wish notes that the last event of p would come about by itself if w were value.
func wish(p *path, w term.Word, value []byte) {
	if p != nil {
		p.Trace.Wish = term.Compare(term.Equal, w, term.Bytes(value))
	}
}

// derive completes a call with results that are functions of the arguments. It does nothing if p is nil.
func derive(c *call, p *path) {
	if p == nil {
		return
	}
	results := make([]term.Word, len(c.Out))
	for i := range results {
		results[i] = c.apply(p, i)
	}
	c.pass(p, results...)
}

func encrypt(c *call, p *path) {
	c.noteEncryption(p)
	derive(c, p)
}

func (c *call) noteEncryption(p *path) {
	e := Encryption{Stmt: c.Stmt, Key: c.operand(builtin.CipherKey), Nonce: c.operand(builtin.Nonce)}
	p.pending.encryptions = append(p.pending.encryptions, e)
}

func decrypt(c *call, p *path) {
	if plaintext, ok := c.ownPlaintext(); ok {
		c.pass(p, plaintext)
		return
	}
	passed, failed := c.check(p, c.args...)
	if passed != nil && c.isSecret(passed, c.operand(builtin.CipherKey)) && c.remote() {
		passed.authenticate()
	}
	derive(c, passed)
	c.fail(failed)
}

// ownPlaintext sees through the decryption of what this very path has encrypted.
func (c *call) ownPlaintext() (term.Word, bool) {
	tag := resultOf(c.operand(builtin.Proof), builtin.Encryption)
	body := resultOf(c.operand(builtin.Ciphertext), builtin.Encryption)
	if tag == nil || body == nil || tag.Op != c.spec.Partner || body.Op != tag.Op || len(tag.Args) == 0 {
		return nil, false
	}
	for _, use := range []builtin.Use{builtin.CipherKey, builtin.Nonce, builtin.AssociatedData} {
		if !tag.Operands(use).Same(c.operand(use)) {
			return nil, false
		}
	}
	plaintext := tag.Operands(builtin.Plaintext)
	oneCall := slices.EqualFunc(body.Args, tag.Args, term.Word.Same)
	whole := c.operand(builtin.Ciphertext).Len().Same(plaintext.Len())
	return plaintext, oneCall && whole && isStream(body) && !isStream(tag)
}

// isStream reports whether a is a ciphertext or a plaintext, whose size follows from an operand's.
func isStream(a *term.Atom) bool {
	origin := a.Declared().Origin
	cipher := origin == builtin.Encrypted || origin == builtin.Decrypted
	return cipher && !a.Op.Spec().Result(a.Result).Size.Fixed()
}

func verify(c *call, p *path) {
	passed, failed := c.check(p, c.args...)
	// Anyone can sign under a key that they sent themselves.
	key := c.operand(builtin.PublicKey)
	if passed != nil && c.remote() && (!key.Has(term.Remote) || c.isSecret(passed, key)) {
		passed.authenticate()
	}
	c.pass(passed)
	c.fail(failed)
}

// resultOf returns the atom of a word that is one result of the given scheme, from
// its first byte on. For any other word it returns nil.
func resultOf(w term.Word, scheme builtin.Scheme) *term.Atom {
	if len(w) == 1 && w[0].Atom.Scheme() == scheme && w[0].Off.Is(0) && !w[0].Reversed {
		return w[0].Atom
	}
	return nil
}

// checkPublicKey returns the paths on which the call's public key is well-formed, and is not.
func (c *call) checkPublicKey(p *path) (passed, failed *path) {
	key := c.operand(builtin.PublicKey)
	own := resultOf(key, builtin.KeyGeneration)
	if own != nil && own.Op == c.spec.Partner {
		return p, nil
	}
	return c.check(p, key)
}

// agree fails for a point of low order, whatever the private key is.
func agree(c *call, p *path) {
	point := c.operand(builtin.PublicKey)
	var passed, failed *path
	value, constant := point.Constant()
	switch {
	case !constant:
		passed, failed = c.checkPublicKey(p)
	case c.isGenerator(c.Op, value):
		c.pass(p, c.publicHalf(p, c.operand(builtin.PrivateKey)))
		return
	case agreeWithSample(c.Op, value) != nil:
		passed = p
	default:
		failed = p
	}
	derive(c, passed)
	c.fail(failed)
	wish(failed, point, make([]byte, c.Accepts(c.spec.Find(builtin.PublicKey)).Min))
}

// publicHalf returns what the key generation that goes with the call would make of private.
func (c *call) publicHalf(p *path, private term.Word) term.Word {
	return c.applyTo(p, keyGeneration(c.Op), private)
}

func encapsulate(c *call, p *path) {
	passed, failed := c.checkPublicKey(p)
	// The secret remembers the public key, and the ciphertext remembers the secret.
	traits := term.Fresh | p.lateness()
	results := make([]term.Word, len(c.Out))
	secret := slices.IndexFunc(c.spec.Results, func(r builtin.Param) bool { return r.Origin == builtin.Random })
	shared := term.Atom{Kind: term.Free, Traits: traits | term.Secret, Label: c.site(), Args: c.args}
	results[secret] = c.atom(secret, shared, c.fixedSize(secret))
	for i := range results {
		if i != secret {
			capsule := term.Atom{Kind: term.Free, Traits: traits, Label: c.site(), Args: []term.Word{results[secret]}}
			results[i] = c.atom(i, capsule, c.fixedSize(i))
		}
	}
	c.pass(passed, results...)
	c.fail(failed)
	size := c.Accepts(c.spec.Find(builtin.PublicKey)).Min
	wish(failed, c.operand(builtin.PublicKey), bytes.Repeat([]byte{0xff}, size))
}

// evaluateOp runs a builtin on constants, and returns its first result, or nil if it fails.
func evaluateOp(op builtin.Op, args ...[]byte) []byte {
	results, ok := reference.Eval(&ir.Stmt{Op: op}, args...)
	if !ok {
		return nil
	}
	return results[0]
}
