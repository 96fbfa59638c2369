package machine

// The cryptographic builtins. A result is an atom of the right size, the same for
// the same arguments. A check goes both ways, but on one path always the same way
// for the same arguments.

import (
	"bytes"
	"slices"
	"strconv"

	"autotam/dsl/builtin"
	"autotam/dsl/reference"
	"autotam/symex/internal/arith"
	"autotam/symex/internal/term"
)

// evaluate runs the real builtin if its arguments are constants, as the compiler
// may, and reports whether they are.
func (c *call) evaluate(p *path) bool {
	args := make([][]byte, len(c.args))
	for i, arg := range c.args {
		var constant bool
		args[i], constant = arg.Constant()
		if !constant {
			return false
		}
	}
	if c.Op.Spec().Costly {
		c.Solver.Work += 1000
	}
	results, ok := reference.Eval(c.Stmt, args...)
	if !ok {
		c.fail(p)
		return true
	}
	words := make([]term.Word, len(results))
	for i, result := range results {
		words[i] = term.Bytes(result)
	}
	c.pass(p, words...)
	return true
}

// inherited returns the traits that a function of the call's arguments has.
func (c *call) inherited() term.Traits {
	return slices.Concat(c.args...).Traits() &^ term.Private
}

// apply makes result i of the call as a function of its arguments.
func (c *call) apply(i int, traits term.Traits, length arith.Expr) term.Word {
	label := strconv.Itoa(i)
	if c.Op == builtin.KeyedHash {
		label = strconv.Itoa(c.Ints[0])
	}
	return c.atom(i, term.Atom{Kind: term.Applied, Traits: traits, Label: label, Args: c.args}, length)
}

func (c *call) fixedSize(i int) arith.Expr { return arith.Int(c.Out[i].Size.Min) }

// derive makes a result that is as secret as its arguments.
func derive(c *call, p *path) {
	if !c.evaluate(p) {
		c.pass(p, c.apply(0, c.inherited(), c.fixedSize(0)))
	}
}

// publish makes a public key or a signature.
func publish(c *call, p *path) {
	if !c.evaluate(p) {
		c.pass(p, c.apply(0, c.inherited()&^term.Secret, c.fixedSize(0)))
	}
}

// check returns the paths on which a check of args passes and fails.
func (c *call) check(p *path, args ...term.Word) (passed, failed *path) {
	check := c.pool().Atom(term.Atom{Kind: term.Applied, Op: c.Op, Label: "check", Args: args})
	i := slices.IndexFunc(p.Verdicts, func(v Verdict) bool { return v.Check == check })
	switch {
	case i >= 0 && p.Verdicts[i].Passed:
		return p, nil
	case i >= 0:
		return nil, p
	}
	failed = p.split()
	p.Verdicts = append(p.Verdicts, Verdict{check, true})
	failed.Verdicts = append(failed.Verdicts, Verdict{check, false})
	return p, failed
}

// wish notes that the last event of p would come about by itself if w were value.
func wish(p *path, w term.Word, value []byte) {
	if p != nil {
		p.Trace.Wish = term.Compare(term.Equal, w, term.Bytes(value))
	}
}

func seal(c *call, p *path) {
	key := c.args[0]
	nonce := c.args[1]
	plaintext := c.args[2]
	p.sealed = append(p.sealed, Encryption{c.Stmt, key, nonce})
	if c.evaluate(p) {
		return
	}
	traits := c.inherited()
	exposed := traits
	if !key.Has(term.Secret) {
		exposed |= plaintext.Traits() & term.Private
	}
	c.pass(p, c.apply(0, exposed, plaintext.Len()), c.apply(1, traits, c.fixedSize(1)))
}

func open(c *call, p *path) {
	if c.evaluate(p) {
		return
	}
	if plaintext, ok := ownPlaintext(c.args); ok {
		c.pass(p, plaintext)
		return
	}
	passed, failed := c.check(p, c.args...)
	if passed != nil && c.args[0].Has(term.Secret) && c.remote() {
		passed.authenticate()
	}
	c.pass(passed, c.apply(0, c.inherited(), c.args[2].Len()))
	c.fail(failed)
}

// ownPlaintext sees through the decryption of what this very path has encrypted.
func ownPlaintext(args []term.Word) (term.Word, bool) {
	key := args[0]
	nonce := args[1]
	ciphertext := args[2]
	ad := args[3]
	tag := args[4]
	sealing := tag[0].Atom
	if sealing.Op != builtin.Seal && sealing.Op != builtin.XSeal || sealing.Label != "1" || len(sealing.Args) == 0 ||
		!tag.Same(term.Whole(sealing, arith.Int(builtin.TagSize))) {
		return nil, false
	}
	plaintext := sealing.Args[2]
	if !slices.EqualFunc(sealing.Args, []term.Word{key, nonce, plaintext, ad}, term.Word.Same) || len(ciphertext) == 0 {
		return nil, false
	}
	body := ciphertext[0].Atom
	return plaintext, body.Op == sealing.Op && body.Label == "0" && slices.EqualFunc(body.Args, sealing.Args, term.Word.Same) &&
		ciphertext.Same(term.Whole(body, plaintext.Len()))
}

func verify(c *call, p *path) {
	if c.evaluate(p) {
		return
	}
	passed, failed := c.check(p, c.args...)
	// Anyone can sign under a key that they sent themselves.
	key := c.args[0]
	if passed != nil && c.remote() && (!key.Has(term.Remote) || key.Has(term.Secret)) {
		passed.authenticate()
	}
	c.pass(passed)
	c.fail(failed)
}

// madeBy reports whether w is a whole result of op.
func madeBy(w term.Word, op builtin.Op) bool {
	return len(w) == 1 && w[0].Atom.Op == op && w[0].Off.Is(0) && !w[0].Reversed
}

// dh fails for a point of low order, whatever the private key is.
func dh(c *call, p *path) {
	if c.evaluate(p) {
		return
	}
	point := c.args[1]
	passed := p
	failed := (*path)(nil)
	if b, constant := point.Constant(); constant {
		if _, ok := reference.Eval(c.Stmt, make([]byte, len(b)), b); !ok {
			passed = nil
			failed = p
		}
	} else if !madeBy(point, builtin.DHPublic) {
		passed, failed = c.check(p, point)
	}
	c.pass(passed, c.apply(0, c.inherited(), c.fixedSize(0)))
	c.fail(failed)
	wish(failed, point, make([]byte, c.Accepts(1).Min))
}

func encapsulate(c *call, p *path) {
	key := c.args[0]
	passed := p
	failed := (*path)(nil)
	if !madeBy(key, builtin.KEMPublic) {
		passed, failed = c.check(p, key)
	}
	c.pass(passed, c.free(0, term.Secret|p.lateness(), ""), c.free(1, p.lateness(), ""))
	c.fail(failed)
	wish(failed, key, bytes.Repeat([]byte{0xff}, c.Accepts(0).Min))
}

// vouches reports whether it takes a secret to make claim equal to proof, as it
// does for a MAC or a challenge. A plain Arg does not count: it may be a name.
func vouches(proof, claim term.Word) bool {
	return claim.Has(term.Remote) && slices.ContainsFunc(proof, func(s term.Segment) bool {
		return s.Atom.Traits&term.Secret != 0 && s.Atom.Op != builtin.Arg && s.AtLeast(shortestMAC)
	})
}

const shortestMAC = 4

// authenticate notes that the last datagram came from someone who holds a secret.
// That stays so even if the transition fails later.
func (p *path) authenticate() {
	p.Stranger = nil
	p.Request = nil
	p.Credit = arith.Expr{}
}
