package machine

// An Output or a transition takes effect only once all its statements have passed.

import (
	"slices"

	"autotam/dsl/builtin"
	"autotam/dsl/ir"
	"autotam/symex/internal/arith"
	"autotam/symex/internal/term"
)

// effects is what the current part has done so far. It is dropped if the part fails.
type effects struct {
	encryptions   []Encryption
	emitted       []*Event
	decoys        []decoys
	stores        []storing
	unseen, newer term.Word // what RequireUnseen and RequireNewer have accepted
}

// decoys are datagrams whose bytes do not matter.
type decoys struct {
	stmt *ir.Stmt
	size arith.Expr // of all together
}

// clip makes sure that appending to a copy of e does not change e.
func (e *effects) clip() {
	e.encryptions = slices.Clip(e.encryptions)
	e.emitted = slices.Clip(e.emitted)
	e.decoys = slices.Clip(e.decoys)
	e.stores = slices.Clip(e.stores)
}

// commit carries out the effects of a part that has completed. It returns p, after
// one path for each of the part's encryptions that may now be the watched one.
func (m *Machine) commit(p *path) []*path {
	done := p.pending
	p.pending = effects{}
	for _, s := range done.stores {
		p.setSlot(s.slot, s.value)
	}
	for _, e := range done.emitted {
		p.record(*e)
	}
	for _, e := range done.emitted {
		if e.Stmt.Op.Spec().Takes(builtin.Datagram) {
			m.send(p, e.Stmt, e.Out[0])
		}
	}
	for _, d := range done.decoys {
		m.charge(p, d.stmt, d.size)
	}
	if p.Watched.Stmt != nil {
		for _, e := range done.encryptions {
			m.checkNonce(p, p.Watched, e)
		}
		return []*path{p}
	}
	if done.unseen != nil {
		p.Unseen = done.unseen
	}
	if done.newer != nil {
		p.Newer = done.newer
	}
	var paths []*path
	for i, e := range done.encryptions {
		for _, earlier := range done.encryptions[:i] {
			m.checkNonce(p, earlier, e)
		}
		watching := p.clone()
		watching.Watched = e
		watching.History = History{}
		paths = append(paths, watching)
	}
	return append(paths, p)
}

// send checks a datagram, and notes what the network learns from it.
func (m *Machine) send(p *path, stmt *ir.Stmt, datagram term.Word) {
	m.checkLeaks(p, stmt, datagram)
	if m.reflects {
		p.publish(datagram)
	}
	m.charge(p, stmt, datagram.Len())
}

// charge counts what is sent against the size of an unauthenticated request.
func (m *Machine) charge(p *path, stmt *ir.Stmt, size arith.Expr) {
	if p.Request != nil {
		p.Credit = p.Credit.Minus(size)
		excess := p.Credit.Times(-1)
		amplifies := term.OneOf(arith.Below(arith.Int(0), excess))
		m.fault(p, Fault{Kind: Amplification, Stmt: stmt, Cause: p.Request, Size: excess}, amplifies)
	}
}
