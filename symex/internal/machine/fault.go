package machine

import (
	"autotam/dsl/builtin"
	"autotam/dsl/ir"
	"autotam/symex/internal/arith"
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
	KeyLeak                               // Stmt sends a private key
	InputEndsRun                          // the datagram of Cause fails Stmt, or every transition of State
	Amplification                         // the replies up to Stmt are larger than the datagram of Cause
)

// A Fault is something that has gone wrong.
type Fault struct {
	Kind  FaultKind
	Stmt  *ir.Stmt
	State *ir.State // set if Stmt is not
	Cause *ir.Stmt
	// Operand is the argument of Stmt that has the wrong size.
	Operand int
	// Size is the size that is wrong; for Amplification, the excess.
	Size arith.Expr
	// Values holds the key and nonce of a NonceReuse, or the datagram of a KeyLeak.
	Values []term.Word
}

// fault reports f, which happens on p if the extra facts hold.
func (m *Machine) fault(p *path, f Fault, extra ...*term.Fact) {
	// Other faults are found on the same path with no encryption watched.
	if (p.Watched.Stmt == nil || f.Kind == NonceReuse) && m.can(p, extra...) {
		here := p.split().assume(extra...)
		if here.End == Running {
			here.End = Paused
		}
		m.OnFault(f, &here.State)
	}
}

// sizeFault says whether it is a fault that an argument has the wrong size. In a
// transition that is how a role turns a message down, unless it is the role's own
// key or a nonce that does not fit.
func (c *call) sizeFault(p *path, operand int) (FaultKind, bool) {
	inState := p.Stage != Trying
	ownKey := operand == 0 && (takesKey(c.Op) || c.Op == builtin.KeyedHash)
	switch c.Op {
	case builtin.Send, builtin.SendTo:
		return DatagramTooLarge, true
	case builtin.Seal, builtin.XSeal, builtin.Open, builtin.XOpen:
		nonce := operand == 1
		if ownKey || nonce {
			return KeySize, true
		}
	case builtin.DH, builtin.DHPublic, builtin.Sign, builtin.KeyedHash, builtin.KEMPublic, builtin.KEMEncaps:
		return KeySize, ownKey || inState
	case builtin.KEMDecaps, builtin.Verify, builtin.Peer:
		if operand == 0 {
			return KeySize, ownKey || inState
		}
	case builtin.RequireSize:
		// It is there to turn a datagram down, which is judged as such.
		return SizeFault, inState && !c.provoked(p)
	default:
	}
	return SizeFault, inState
}

// commit carries out what a part that has completed has put off. It returns p,
// after one path for each of its encryptions that may now be the watched one.
func (m *Machine) commit(p *path) []*path {
	for _, e := range p.emitted {
		p.record(*e)
	}
	for _, e := range p.emitted {
		if e.Stmt.Op != builtin.UserSend {
			m.checkDatagram(p, e.Stmt, e.Out[0])
		}
	}
	sealed := p.sealed
	for i, later := range sealed {
		earlier := sealed[:i]
		if p.Watched.Stmt != nil {
			earlier = []Encryption{p.Watched}
		}
		for _, first := range earlier {
			if facts, ok := collision(first, later); ok {
				m.fault(p, Fault{Kind: NonceReuse, Stmt: later.Stmt, Cause: first.Stmt, Values: []term.Word{later.Key, later.Nonce}}, facts...)
			}
		}
	}
	if p.Watched.Stmt != nil {
		sealed = nil
	} else {
		if p.unseen != nil {
			p.Unseen = p.unseen
		}
		if p.newer != nil {
			p.Newer = p.newer
		}
	}
	p.sealed = nil
	p.emitted = nil
	p.unseen = nil
	p.newer = nil
	var paths []*path
	for _, e := range sealed {
		watching := p.split()
		watching.Watched = e
		paths = append(paths, watching)
	}
	return append(paths, p)
}

func (m *Machine) checkDatagram(p *path, send *ir.Stmt, datagram term.Word) {
	var shown arith.Expr
	for _, s := range datagram {
		if s.Atom.Traits&term.Private != 0 {
			shown = shown.Plus(s.Len)
		}
	}
	m.fault(p, Fault{Kind: KeyLeak, Stmt: send, Size: shown, Values: []term.Word{datagram}}, term.OneOf(arith.Below(arith.Int(0), shown)))
	if p.Request != nil {
		p.Credit = p.Credit.Minus(datagram.Len())
		excess := p.Credit.Times(-1)
		m.fault(p, Fault{Kind: Amplification, Stmt: send, Cause: p.Request, Size: excess}, term.OneOf(arith.Below(arith.Int(0), excess)))
	}
}
