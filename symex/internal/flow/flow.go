// Package flow reads off a role's text where each value can go.
//
// The machine sees one path of one instance, and only its past. Some things depend
// on more: bytes are a private key if a later statement, another path or another
// instance uses them as one, and a Load gives what any instance has stored. This
// package answers those questions for all paths at once, from the builtins' traits.
package flow

import (
	"slices"

	"autotam/dsl/builtin"
	"autotam/dsl/ir"
	"autotam/symex/internal/term"
)

// SecretKeys are the uses of an operand that must stay private. A MACKey is not
// among them, since it may as well be a salt.
const SecretKeys = builtin.CipherKey | builtin.PrivateKey

// A Flow holds what is known of the results of one role.
type Flow struct {
	stmts  []*ir.Stmt
	defs   []ir.Def
	parts  map[*ir.Stmt]part
	stores map[string][]*ir.Stmt // by slot

	keyInputs   defSet // the results that go into a key
	nonceInputs defSet // those that go into a nonce
	sent        defSet // those whose bytes may be read off a datagram
	disclosing  map[*ir.Stmt]bool

	secretBytes map[ir.Def]int
	keyBytes    spanMap // the bytes that are used as a key
	heldBytes   spanMap // the bytes that are copies of such bytes
}

type defSet map[ir.Def]bool

// New analyses a program.
func New(prog *ir.Program) *Flow {
	f := &Flow{stmts: prog.Stmts, parts: partsOf(prog), stores: map[string][]*ir.Stmt{}}
	for _, s := range prog.Stmts {
		for i := range s.Out {
			f.defs = append(f.defs, ir.Def{Stmt: s, Result: i})
		}
		if s.Op == builtin.Store {
			f.stores[s.Slot] = append(f.stores[s.Slot], s)
		}
	}
	f.keyInputs = ancestors(f.operands(SecretKeys), f.inputs)
	f.nonceInputs = ancestors(f.operands(builtin.Nonce), f.inputs)
	f.countSecretBytes()
	f.sent = ancestors(f.operands(builtin.Datagram), f.readableInputs)
	f.findDisclosures()
	f.findKeyBytes()
	f.findHeldBytes()
	return f
}

// FeedsKey reports whether a result can go into a key, through any builtins.
func (f *Flow) FeedsKey(d ir.Def) bool { return f.keyInputs[d] }

func traits(d ir.Def) builtin.Traits { return d.Stmt.Op.Spec().Result(d.Result).Traits }

func sizeOf(d ir.Def) builtin.Size { return d.Stmt.Out[d.Result].Size }

// operandsOf returns the operands of s that have one of the uses.
func operandsOf(s *ir.Stmt, uses builtin.Use) []ir.Value {
	var found []ir.Value
	for i, in := range s.In {
		if s.Op.Spec().Operand(i).Use.Is(uses) {
			found = append(found, in)
		}
	}
	return found
}

// operands is operandsOf for every statement.
func (f *Flow) operands(uses builtin.Use) []ir.Value {
	var found []ir.Value
	for _, s := range f.stmts {
		found = append(found, operandsOf(s, uses)...)
	}
	return found
}

// inputs returns the values that a result is made from. Those of a Load are the
// values that the role stores in its slot.
func (f *Flow) inputs(d ir.Def) []ir.Value {
	if traits(d).Origin != builtin.Stored {
		return d.Stmt.In
	}
	var stored []ir.Value
	for _, store := range f.stores[d.Stmt.Slot] {
		if store.In[0].Size.Has(sizeOf(d).Min) {
			stored = append(stored, store.In[0])
		}
	}
	return stored
}

// isCopy reports whether a result only moves the bytes of its inputs.
func isCopy(d ir.Def) bool {
	origin := traits(d).Origin
	return origin == builtin.Rearranged || origin == builtin.Stored
}

// copiedInputs returns the inputs of a result that only moves their bytes.
func (f *Flow) copiedInputs(d ir.Def) []ir.Value {
	if isCopy(d) {
		return f.inputs(d)
	}
	return nil
}

// readableInputs returns the inputs that a stranger may learn from a result.
func (f *Flow) readableInputs(d ir.Def) []ir.Value {
	shows := traits(d).Shows
	if shows != 0 && f.secretBytesIn(operandsOf(d.Stmt, builtin.CipherKey)) < builtin.ShortestSecret {
		return operandsOf(d.Stmt, shows)
	}
	return f.copiedInputs(d)
}

// ancestors returns the results that the values may be, and all that inputs leads to from those.
func ancestors(values []ir.Value, inputs func(ir.Def) []ir.Value) defSet {
	found := defSet{}
	for queue := slices.Clone(values); len(queue) > 0; queue = queue[1:] {
		for _, d := range queue[0].Defs {
			if !found[d] {
				found[d] = true
				queue = append(queue, inputs(d)...)
			}
		}
	}
	return found
}

// A spanMap holds some of the bytes of each result.
type spanMap map[ir.Def][]term.Span

// mostSpans ends the analysis of a loop that takes key after key off one value.
const mostSpans = 64

// add adds the part of span that lies within d. It returns that part, and whether it is new.
func (m spanMap) add(d ir.Def, span term.Span) (term.Span, bool) {
	span = span.Within(term.Span{To: sizeOf(d).Max})
	covers := func(known term.Span) bool { return span.Within(known) == span }
	if span.Empty() || len(m[d]) == mostSpans || slices.ContainsFunc(m[d], covers) {
		return span, false
	}
	m[d] = append(m[d], span)
	return span, true
}
