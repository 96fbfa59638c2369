package vm

import (
	"slices"

	"autotam/dsl/builtin"
	"autotam/dsl/internal/primitive"
	"autotam/dsl/ir"
	"autotam/dsl/param"
)

type compiler struct {
	*Code
	constants map[string]register
	entry     map[*ir.State]int32
	// The kinds of value that each variable ever holds.
	bytes, addresses ir.VarSet
	// readers holds, for each statement, those that may read one of its results,
	// once for each argument. Copies are seen through.
	readers map[*ir.Stmt][]*ir.Stmt
}

// Compile compiles a role, with the defaults of its parameters.
func Compile(prog *ir.Program) *Code { return CompileWith(prog, nil) }

// CompileWith compiles a role for values that its Schema allows.
func CompileWith(prog *ir.Program, values param.Values) *Code {
	c := &compiler{
		Code:      &Code{prog: prog, values: values, initial: make([][]byte, len(prog.Vars))},
		constants: map[string]register{},
		entry:     map[*ir.State]int32{},
		readers:   map[*ir.Stmt][]*ir.Stmt{},
	}
	states := ir.Reach((*ir.State).NextAndForks, prog.Start)
	c.findUses(states)
	for _, s := range states {
		c.state(s)
	}
	c.start = c.point(prog.Start, prog.Start.LiveIn)
	for i := range c.instrs {
		switch in := &c.instrs[i]; in.op {
		case opTake:
			in.next = c.entry[in.transition.To]
		case opFork:
			in.point.resume = c.entry[in.point.state]
		default:
		}
	}
	for _, in := range c.instrs {
		if in.op == opWait {
			in.point.loop = c.findLoop(in.point)
		}
	}
	return c.Code
}

// findUses notes what each variable holds, and who reads each result.
func (c *compiler) findUses(states []*ir.State) {
	for _, state := range states {
		for s := range state.Stmts() {
			for _, out := range s.Out {
				switch out.Kind {
				case builtin.Bytes:
					c.bytes.Add(out.Var)
				case builtin.Address:
					c.addresses.Add(out.Var)
				default:
				}
			}
			for _, in := range s.In {
				for _, d := range in.Defs {
					if s.Op != builtin.Copy {
						c.readers[d.Stmt] = append(c.readers[d.Stmt], s)
					}
				}
			}
		}
	}
}

func (c *compiler) newRegister(initial []byte) register {
	c.initial = append(c.initial, initial)
	return register(len(c.initial) - 1)
}

func (c *compiler) constant(value []byte) register {
	r, ok := c.constants[string(value)]
	if !ok {
		r = c.newRegister(value)
		c.constants[string(value)] = r
	}
	return r
}

func (c *compiler) here() int32 { return int32(len(c.instrs)) }

func (c *compiler) emit(in instr) { c.instrs = append(c.instrs, in) }

// failTo sends the failures of the instructions from start to end to what is emitted next.
func (c *compiler) failTo(start, end int32) {
	for i := start; i < end; i++ {
		c.instrs[i].next = c.here()
	}
}

// state emits the Output, the Input and the transitions of s, one after another.
func (c *compiler) state(s *ir.State) {
	c.entry[s] = c.here()
	c.part(c.optimize(s.Output, ir.LiveBefore(s.Input, s.LiveOut)), true)
	start := 0
	for i, stmt := range s.Input {
		if stmt.Op.Spec().Class == builtin.Receive {
			live := ir.LiveBefore(s.Input[i:], s.LiveOut)
			c.part(c.optimize(s.Input[start:i], live), false)
			c.wait(s, stmt, live)
			start = i + 1
		}
	}
	c.part(c.optimize(s.Input[start:], s.LiveOut), false)
	end := c.here()

	for i, t := range s.Transitions {
		c.transition(t, s.Transitions[i+1:])
	}
	if s == c.prog.Done {
		c.emit(instr{op: opDone})
	} else {
		c.emit(instr{op: opStuck, state: s})
	}
	c.failTo(c.entry[s], end)
	c.emit(instr{op: opAbort, state: s})
}

// transition emits t. If it fails, the variables that the later ones need get their old values back.
func (c *compiler) transition(t *ir.Transition, later []*ir.Transition) {
	var undo []instr
	keep := func(op opcode, v *ir.Var) {
		own := []register{register(v.ID)}
		spare := []register{c.newRegister(nil)}
		c.emit(instr{op: op, in: own, out: spare})
		undo = append(undo, instr{op: op, in: spare, out: own})
	}
	for v := range overwritten(t, later).In(c.prog) {
		if c.bytes.Has(v) {
			keep(opCopy, v)
		}
		if c.addresses.Has(v) {
			keep(opCopyAddress, v)
		}
	}
	start := c.here()
	c.part(c.optimize(t.Body, t.To.LiveIn), true)
	c.emit(instr{op: opTake, transition: t})
	c.failTo(start, c.here())
	c.instrs = append(c.instrs, undo...)
}

// overwritten returns the variables that t assigns, and that one of later reads as they were.
func overwritten(t *ir.Transition, later []*ir.Transition) ir.VarSet {
	var found ir.VarSet
	for _, s := range t.Body {
		for _, out := range s.Out {
			if t.From.LiveOut.Has(out.Var) && slices.ContainsFunc(later, func(other *ir.Transition) bool { return other.LiveIn.Has(out.Var) }) {
				found.Add(out.Var)
			}
		}
	}
	return found
}

func (c *compiler) wait(s *ir.State, receive *ir.Stmt, live ir.VarSet) {
	p := c.point(s, live)
	p.receive = receive
	p.resume = c.here() + 1
	p.longest = receive.Ints[0]
	p.user = receive.Op == builtin.UserRecv
	p.input = register(receive.Out[0].Var.ID)
	if receive.Op == builtin.RecvFrom {
		p.from = register(receive.Out[1].Var.ID)
	}
	var assigned ir.VarSet
	for _, later := range ir.Reach((*ir.State).Next, s) {
		for stmt := range later.Stmts() {
			for _, out := range stmt.Out {
				assigned.Add(out.Var)
			}
		}
	}
	for i, r := range p.values {
		if assigned.Has(c.prog.Vars[r]) {
			p.changing = append(p.changing, i)
		}
	}
	c.emit(instr{op: opWait, point: p})
}

func (c *compiler) point(s *ir.State, live ir.VarSet) *point {
	p := &point{state: s, from: -1}
	for v := range live.In(c.prog) {
		if c.bytes.Has(v) {
			p.values = append(p.values, register(v.ID))
		}
		if c.addresses.Has(v) {
			p.addresses = append(p.addresses, register(v.ID))
		}
	}
	return p
}

// part emits nodes. If atomic, their effects happen only once none can fail.
func (c *compiler) part(nodes []*node, atomic bool) {
	start := c.here()
	commit := false
	lastFailure := len(nodes) - 1
	for lastFailure >= 0 && !nodes[lastFailure].mayFail() {
		lastFailure--
	}
	for i, n := range nodes {
		in := instr{op: opcodeOf(n), stmt: n.stmt, in: n.in, out: n.out}
		for k := range n.stmt.In {
			if n.op != builtin.Copy && n.op != builtin.Split && needsCheck(n.stmt, k) {
				c.emit(instr{op: opCheckSize, stmt: n.stmt, in: n.in[k : k+1], n: k, sizes: n.stmt.Accepts(k)})
			}
		}
		switch n.op {
		case builtin.RequireSize, builtin.Dummy:
			continue
		case builtin.Split:
			in.front, in.back, in.n = n.stmt.Cut()
		case builtin.Concat:
			if size := n.stmt.Out[0].Size; size.Fixed() && size.Max < builtin.MaxValue {
				in.n = size.Min
			}
		case builtin.Fork:
			in.point = c.point(n.stmt.Target, n.stmt.Target.LiveIn)
		case builtin.Peer, builtin.RequireNewer:
			in.putOff = true
		default:
		}
		if len(n.stmt.Operands) > 0 {
			in.span = c.values.Span(n.stmt.Operands[0])
		}
		if in.op == opSeal || in.op == opOpen || in.op == opKeyedHash {
			in.keySite = c.keySites
			c.keySites++
		}
		if in.op == opEffect || in.op == opUnseen || in.op == opDecoys {
			// Effects keep their order, and a Load does not see a Store of its own part.
			in.putOff = atomic && (commit || i < lastFailure)
		}
		if direct, ok := directEffects[n.op]; ok && !in.putOff {
			in.op = direct
		}
		in.toOutput = slices.ContainsFunc(c.readers[n.stmt], isSend) && len(n.out) == 1
		c.emit(in)
		commit = commit || in.putOff
		if commit && !atomic {
			c.emit(instr{op: opCommit})
			commit = false
		}
	}
	if commit {
		c.emit(instr{op: opCommit})
	}
	c.sealInPlace(c.instrs[start:])
}

func isSend(s *ir.Stmt) bool {
	return s.Op == builtin.Send || s.Op == builtin.SendTo || s.Op == builtin.UserSend
}

var opcodes = map[builtin.Op]opcode{
	builtin.Copy:           opCopy,
	builtin.Concat:         opConcat,
	builtin.Split:          opSplit,
	builtin.Pad16:          opPad,
	builtin.Pad16MTU:       opPad,
	builtin.Increment:      opIncrement,
	builtin.RequireEq:      opEqual,
	builtin.RequireNEq:     opUnequal,
	builtin.Skip:           opSkip,
	builtin.RandomBytes:    opRandomBytes,
	builtin.RandomInRange:  opRandomInRange,
	builtin.RequireInRange: opInRange,
	builtin.SendRandom:     opDecoys,
	builtin.SendTemplate:   opDecoys,
	builtin.Seal:           opSeal,
	builtin.XSeal:          opSeal,
	builtin.AES128Seal:     opSeal,
	builtin.AES256Seal:     opSeal,
	builtin.AES128Open:     opOpen,
	builtin.AES256Open:     opOpen,
	builtin.Open:           opOpen,
	builtin.XOpen:          opOpen,
	builtin.RequireUnseen:  opUnseen,
	builtin.DH:             opDH,
	builtin.DHPublic:       opDH,
	builtin.Hash:           opHash,
	builtin.KeyedHash:      opKeyedHash,
	builtin.HMAC:           opHMAC,
	builtin.Fork:           opFork,
	builtin.Send:           opEffect,
	builtin.SendTo:         opEffect,
	builtin.UserSend:       opEffect,
	builtin.Authenticated:  opEffect,
	builtin.Ret:            opEffect,
	builtin.Store:          opEffect,
}

var directEffects = map[builtin.Op]opcode{
	builtin.Send:          opSend,
	builtin.UserSend:      opUserSend,
	builtin.Authenticated: opAuthenticated,
}

func opcodeOf(n *node) opcode {
	op, ok := opcodes[n.op]
	switch {
	case n.stmt.Op == builtin.Copy && n.stmt.In[0].Kind == builtin.Address:
		return opCopyAddress
	case ok:
		return op
	case primitive.Has(n.op):
		return opPrimitive
	}
	return opHost
}
