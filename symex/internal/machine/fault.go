package machine

import (
	"autotam/dsl/builtin"
	"autotam/dsl/ir"
	"autotam/symex/internal/arith"
	"autotam/symex/internal/flow"
	"autotam/symex/internal/term"
)

// A FaultKind is one of the things that can go wrong on a path.
type FaultKind uint8

// The kinds of fault.
const (
	SizeFault        FaultKind = iota + 1 // a statement of a state gets a size that it does not accept
	KeySize                               // a key or a nonce has the wrong size
	DatagramTooLarge                      // for UDP
	BufferBound                           // a value gets too long, or threads too many
	NonceReuse                            // Stmt uses the key and nonce that Cause used
	KeyLeak                               // a stranger can learn a private key; see Leak
	InputEndsRun                          // the datagram of Cause fails Stmt, or every transition of State
	Amplification                         // the replies up to Stmt are larger than the datagram of Cause
)

// A Leak says how a stranger learns a key.
type Leak uint8

// The leaks.
const (
	Sent       Leak = iota // Stmt sends bytes of it
	Computable             // Stmt sends the last of what it takes to compute the key that Cause uses
	Guessable              // Stmt uses a key that is made from too short a secret
)

// A Fault is something that has gone wrong.
type Fault struct {
	Kind  FaultKind
	Leak  Leak // of a KeyLeak
	Stmt  *ir.Stmt
	State *ir.State // set if Stmt is not
	Cause *ir.Stmt
	// Operand is the argument of Stmt that has the wrong size.
	Operand int
	// Size is the size that is wrong; for Amplification, the excess.
	Size arith.Expr
	// Value is the nonce of a NonceReuse, or the datagram in which a key is Sent.
	Value term.Word
	// Wishes need not hold, but a witness is plainer if they do.
	Wishes []*term.Fact
}

// fault reports f, which happens on p if the extra facts hold.
func (m *Machine) fault(p *path, f Fault, extra ...*term.Fact) {
	// Other faults are found on the same path with no encryption watched.
	if p.Watched.Stmt != nil && f.Kind != NonceReuse || !m.can(p, extra...) {
		return
	}
	here := p.clone().assume(extra...)
	if here.End == Running {
		here.End = Paused
	}
	m.OnFault(f, &here.State)
}

// sizeFault says whether it is a fault that an argument has the wrong size. In a
// transition that is how a role turns a message down, unless it is the role's own
// key or a nonce that does not fit.
func (c *call) sizeFault(p *path, operand int) (FaultKind, bool) {
	inState := p.Stage != Trying
	use := c.spec.Operand(operand).Use
	switch {
	case use.Is(builtin.Datagram):
		return DatagramTooLarge, true
	case use.Is(flow.SecretKeys | builtin.MACKey | builtin.Nonce):
		return KeySize, true
	case use.Is(builtin.PublicKey):
		return KeySize, inState
	case c.Op == builtin.RequireSize:
		// It is there to turn a datagram down, which is judged as such.
		return SizeFault, inState && !c.provoked(p)
	}
	return SizeFault, inState
}
