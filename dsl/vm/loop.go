package vm

import "slices"

// A loop describes a point that every step leads back to, and whose steps depend so little on
// each other that replicas can take them. There are two kinds:
//
//   - One that takes the user's packets changes nothing but a counter, by one in each step.
//   - One that takes datagrams changes nothing but the replay window, by one RequireUnseen at most.
//
// Apart from that, a step only computes, draws public random values, compares, sends and delivers.
type loop struct {
	counter int // its index in the point's values, or -1
	// ciphers are the instructions whose key is one of those values.
	ciphers []*instr
}

// A position is a place in a step, and what has happened on the way there.
type position struct {
	pc      int32
	counted bool // the counter was incremented, or the window was asked
}

// findLoop returns nil unless p is the point of a loop.
func (c *Code) findLoop(p *point) *loop {
	l := &loop{counter: -1}
	if len(p.changing) > 1 || len(p.changing) == 1 && !p.user {
		return nil
	}
	if len(p.changing) == 1 {
		l.counter = p.changing[0]
	}
	seen := map[position]bool{}
	for open := []position{{pc: p.resume}}; len(open) > 0; {
		at := open[0]
		open = open[1:]
		if seen[at] {
			continue
		}
		seen[at] = true
		in := &c.instrs[at.pc]
		next, ok := l.follow(p, in, at)
		if !ok {
			return nil
		}
		open = append(open, next...)
		if (in.op == opSeal || in.op == opOpen) && slices.Contains(p.values, in.in[0]) {
			l.ciphers = append(l.ciphers, in)
		}
	}
	return l
}

// follow returns where a step may go from in, and whether a loop may hold that instruction.
func (l *loop) follow(p *point, in *instr, at position) (next []position, ok bool) {
	success := position{at.pc + 1, at.counted}
	failure := position{in.next, at.counted}
	if l.increments(p, in) {
		return []position{{at.pc + 1, true}}, !at.counted
	}
	switch in.op {
	case opWait:
		return nil, in.point == p && (at.counted || l.counter < 0)
	case opStuck, opAbort, opDone:
		return nil, true
	case opTake:
		return []position{{in.next, at.counted}}, true
	case opUnseen:
		return []position{{at.pc + 1, true}, failure}, !p.user && !in.putOff && !at.counted
	case opSend:
		return []position{success}, true
	case opUserSend, opAuthenticated:
		return []position{success}, !p.user
	case opCheckSize, opCopy, opCopyAddress, opConcat, opConcatInPlace, opSplit, opPad, opIncrement,
		opEqual, opUnequal, opSkip, opRandomBytes, opRandomInRange, opInRange, opSeal, opOpen, opHash, opKeyedHash, opHMAC:
		return []position{success, failure}, !slices.ContainsFunc(in.out, p.holds)
	default:
		return nil, false
	}
}

func (l *loop) increments(p *point, in *instr) bool {
	return l.counter >= 0 && in.op == opIncrement && in.in[0] == p.values[l.counter] && in.out[0] == in.in[0]
}

func (p *point) holds(r register) bool {
	return slices.Contains(p.values, r) || slices.Contains(p.addresses, r)
}
