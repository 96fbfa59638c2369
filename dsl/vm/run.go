package vm

import (
	"crypto/subtle"
	"encoding/binary"
	"math"
	"slices"

	"autotam/dsl/builtin"
	"autotam/dsl/host"
	"autotam/dsl/internal/primitive"
	"autotam/dsl/param"
)

// run executes t from where it rests until it waits or ends.
func (m *Machine) run(t *Thread) error {
	f := m.frame
	instrs := f.code.instrs
	r := f.registers
	taken := 0
	for pc := t.at.resume; ; {
		in := &instrs[pc]
		pc++
		ok := true
		switch in.op {
		case opWait:
			if p := in.point; p != t.at || len(p.changing)+len(p.addresses) > 0 {
				t.save(p, f)
			}
			return nil
		case opTake:
			if len(m.failures) > 0 || m.Hook != nil {
				m.took(in)
			}
			taken++
			if taken >= m.MaxTransitions && m.MaxTransitions > 0 {
				return ErrSpinning
			}
			pc = in.next
			continue
		case opCommit:
			if late := m.commit(t); late != nil {
				m.fail(host.Failure{Stmt: late})
				pc = in.next
			}
			continue
		case opStuck, opAbort:
			err := &host.RunError{State: in.state, Stuck: in.op == opStuck, Failures: slices.Clone(m.failures)}
			m.failures = m.failures[:0]
			return err
		case opDone:
			return host.ErrDone
		case opCheckSize:
			if n := len(r[in.in[0]]); !in.sizes.Has(n) {
				m.refuse(host.Failure{Stmt: in.stmt, WrongSize: true, Operand: in.n, Got: n})
				pc = in.next
			}
			continue

		case opCopy:
			r[in.out[0]] = r[in.in[0]]
			continue
		case opCopyAddress:
			f.addresses[in.out[0]] = f.addresses[in.in[0]]
			continue
		case opSplit:
			if whole := r[in.in[0]]; len(whole) >= in.n {
				split(in, r, whole)
				break
			}
			m.refuse(host.Failure{Stmt: in.stmt, WrongSize: true, Got: len(r[in.in[0]])})
			pc = in.next
			continue
		case opConcat:
			size := in.n
			if size == 0 {
				for _, part := range in.in {
					size += len(r[part])
				}
			}
			ok = size <= builtin.MaxValue
			if ok {
				r[in.out[0]] = join(m.arena(in).take(size), in.in, r)
			}
		case opConcatInPlace:
			r[in.out[0]] = join(r[in.whole], in.in, r)
		case opPad:
			ok = m.pad(in, r)
		case opIncrement:
			n := binary.LittleEndian.Uint64(r[in.in[0]])
			next := m.scratch.take(8)
			binary.LittleEndian.PutUint64(next, n+1)
			r[in.out[0]] = next
			ok = n != math.MaxUint64
		case opEqual:
			ok = equal(r[in.in[0]], r[in.in[1]])
		case opUnequal:
			ok = !equal(r[in.in[0]], r[in.in[1]])
		case opSkip:
			whole := r[in.in[0]]
			ok = len(whole) >= int(in.span.Low)
			if ok {
				r[in.out[0]] = whole[in.span.Low:]
			}
		case opRandomBytes:
			r[in.out[0]] = m.arena(in).take(int(m.chance.Draw(in.span)))
			m.chance.Fill(r[in.out[0]])
		case opRandomInRange:
			r[in.out[0]] = m.scratch.take(in.stmt.Ints[0])
			param.PutNumber(r[in.out[0]], m.chance.Draw(in.span))
		case opInRange:
			ok = in.span.Has(param.Number(r[in.in[0]]))
		case opDecoys:
			m.sendDecoys(in, f)
		case opSeal:
			m.seal(t, in, r)
		case opOpen:
			ok = m.open(t, in, r)
		case opUnseen:
			ok = m.unseen(t, in, r[in.in[0]])
		case opEffect:
			m.effect(in, f)
		case opSend:
			m.tell(in, m.lasting(r[in.in[1]]), nil)
		case opUserSend:
			m.tell(in, m.lasting(r[in.in[0]]), nil)
		case opAuthenticated:
			m.tell(in, nil, &f.addresses[in.in[0]])
		case opDH:
			ok = m.dh(t, in, r)
		case opHash:
			r[in.out[0]] = m.hash(r[in.in[0]])
		case opKeyedHash:
			r[in.out[0]] = m.keyedHash(t, in, r[in.in[0]], r[in.in[1]])
		case opHMAC:
			r[in.out[0]] = m.hmac(r[in.in[0]], r[in.in[1]])
		case opFork:
			ok = m.fork(t, in)
		case opPrimitive:
			ok = m.primitive(in, r)
		case opHost:
			var err error
			ok, err = m.ask(in, f)
			if err != nil {
				m.refuse(host.Failure{Stmt: in.stmt, Err: err})
				pc = in.next
				continue
			}
		}
		if m.Hook != nil {
			ok = m.consult(in, r, ok)
		}
		if !ok {
			m.fail(failure(in, r))
			pc = in.next
		}
	}
}

func split(in *instr, r [][]byte, rest []byte) {
	for i, n := range in.front {
		r[in.out[i]] = rest[:n]
		rest = rest[n:]
	}
	// Results are assigned from left to right, in case one variable takes two.
	n := len(rest)
	for _, size := range in.back {
		n -= size
	}
	out := in.out[len(in.front):]
	r[out[0]] = rest[:n]
	rest = rest[n:]
	for i, n := range in.back {
		r[out[i+1]] = rest[:n]
		rest = rest[n:]
	}
}

// join copies parts to the start of dst, and returns dst.
func join(dst []byte, parts []register, r [][]byte) []byte {
	rest := dst
	for _, part := range parts {
		// Headers are mostly words, which are not worth a call of memmove.
		switch value := r[part]; len(value) {
		case 4:
			*(*[4]byte)(rest) = [4]byte(value)
			rest = rest[4:]
		case 8:
			*(*[8]byte)(rest) = [8]byte(value)
			rest = rest[8:]
		default:
			rest = rest[copy(rest, value):]
		}
	}
	return dst
}

// equal compares in constant time.
func equal(a, b []byte) bool {
	if len(a) == 4 && len(b) == 4 {
		return binary.LittleEndian.Uint32(a) == binary.LittleEndian.Uint32(b)
	}
	return subtle.ConstantTimeCompare(a, b) == 1
}

func (m *Machine) pad(in *instr, r [][]byte) bool {
	value := r[in.in[0]]
	mtu := 0
	if in.stmt.Op == builtin.Pad16MTU {
		mtu = m.host.MTU()
	}
	size := builtin.Padded(len(value), mtu)
	if size > builtin.MaxValue {
		return false
	}
	if size > len(value) {
		padded := m.arena(in).take(size)
		clear(padded[copy(padded, value):])
		value = padded
	}
	r[in.out[0]] = value
	return true
}

func (m *Machine) fork(t *Thread, in *instr) bool {
	inst := t.instance
	if len(inst.threads) == builtin.MaxThreads {
		return false
	}
	child := &Thread{instance: inst}
	child.save(in.point, m.frame)
	inst.threads = append(inst.threads, child)
	m.forked = append(m.forked, child)
	return true
}

// took notes a transition, and why any before it failed.
func (m *Machine) took(in *instr) {
	if in.transition.IgnoresJunk() {
		for _, f := range m.failures {
			if f.Stmt.Cause != "" || m.refusal.Stmt == nil || m.refusal.Stmt.Cause == "" {
				m.refusal = f
			}
		}
	}
	m.failures = m.failures[:0]
	if m.Hook != nil {
		m.Hook.Transition(in.transition)
	}
}

// failure describes the failure of a statement whose operands had the right sizes.
func failure(in *instr, r [][]byte) host.Failure {
	if in.op != opPrimitive {
		return host.Failure{Stmt: in.stmt}
	}
	return host.Failure{Stmt: in.stmt, Err: primitive.Cause(in.stmt, operands(in, r))}
}

// fail ends the current part: nothing that it put off will happen.
func (m *Machine) fail(f host.Failure) {
	m.failures = append(m.failures, f)
	m.effects = m.effects[:0]
	m.peer = nil
}

// refuse is fail for a failure that the hook cannot change.
func (m *Machine) refuse(f host.Failure) {
	if m.Hook != nil {
		m.Hook.Statement(f.Stmt, nil, false)
	}
	m.fail(f)
}

// consult shows a statement to the hook, and returns its outcome.
func (m *Machine) consult(in *instr, r [][]byte, ok bool) bool {
	spec := in.stmt.Op.Spec()
	steerable := spec.Crypto && spec.MayFail || in.op == opUnseen || in.op == opInRange
	if in.op == opEqual || in.op == opUnequal {
		steerable = len(r[in.in[0]]) == len(r[in.in[1]])
	}
	var results [][]byte
	if ok || steerable {
		for _, out := range in.out {
			results = append(results, r[out])
		}
	}
	if verdict := m.Hook.Statement(in.stmt, results, ok); steerable {
		return verdict
	}
	return ok
}
