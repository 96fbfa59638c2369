package reference

import (
	"bytes"
	"encoding/binary"
	"maps"
	"time"

	"autotam/dsl/builtin"
	"autotam/dsl/host"
	"autotam/dsl/internal/primitive"
	"autotam/dsl/ir"
	"autotam/dsl/param"
)

// Eval runs a builtin that needs no host, with the real primitives. It reads the
// Op, Ints and Bytes of s. ok is false if the statement fails or needs a host.
func Eval(s *ir.Stmt, in ...[]byte) (results [][]byte, ok bool) {
	if !primitive.Has(s.Op) || primitive.Misfit(s, in) >= 0 {
		return nil, false
	}
	return primitive.Apply(s, in)
}

// A part is an Output, a transition or one statement of an Input, under way.
type part struct {
	*Instance
	env     env
	peer    host.Peer // as it will be if the part completes
	effects []func()
}

func (p *part) later(effect func()) { p.effects = append(p.effects, effect) }

func (p *part) stmt(s *ir.Stmt) *host.Failure {
	in := make([][]byte, len(s.In))
	var address host.Address
	for i, v := range s.In {
		in[i] = p.env[v.Var].bytes
		if v.Kind == builtin.Address {
			address = p.env[v.Var].address
		}
	}
	if i := primitive.Misfit(s, in); i >= 0 {
		return &host.Failure{Stmt: s, WrongSize: true, Operand: i, Got: len(in[i])}
	}
	out := [][]byte{nil}
	ok := true
	switch class := s.Op.Spec().Class; {
	case primitive.Has(s.Op):
		out, ok = primitive.Apply(s, in)
	case class == builtin.Argument && s.Out[0].Kind == builtin.Bytes:
		value, err := host.Argument(p.host, s)
		if err != nil {
			return &host.Failure{Stmt: s, Err: err}
		}
		out[0] = bytes.Clone(value)
	case class == builtin.Argument && s.Out[0].Kind == builtin.Address:
		address = host.AddressArgument(p.host, s)
	case class == builtin.Argument:
	case class == builtin.Test:
		out[0], ok = p.test(s, in, &address)
	case len(s.Out) > 0:
		out, ok = p.fresh(s, in, &address)
	default:
		ok = p.act(s, in, &address)
	}
	if !ok {
		return &host.Failure{Stmt: s, Err: primitive.Cause(s, in)}
	}
	for i, v := range s.Out {
		p.env[v.Var] = value{out[i], address}
	}
	return nil
}

// span returns what the first operand of s is set to.
func (p *part) span(s *ir.Stmt) param.Span { return p.Parameters.Span(s.Operands[0]) }

// fresh runs the builtins that take a value from the host, or from a parameter.
func (p *part) fresh(s *ir.Stmt, in [][]byte, address *host.Address) ([][]byte, bool) {
	result := make([]byte, s.Out[0].Size.Min)
	switch s.Op {
	case builtin.Pad16MTU:
		return primitive.Pad(in[0], p.host.MTU())
	case builtin.AddressBytes:
		b := address.Bytes()
		result = b[:]
	case builtin.GenSecret:
		p.host.Random(result)
	case builtin.Skip:
		n := int(p.span(s).Low)
		return [][]byte{in[0][min(n, len(in[0])):]}, n <= len(in[0])
	case builtin.RandomBytes:
		chance := host.ChanceOf(p.host)
		result = make([]byte, chance.Draw(p.span(s)))
		chance.Fill(result)
	case builtin.RandomInRange:
		param.PutNumber(result, host.ChanceOf(p.host).Draw(p.span(s)))
	case builtin.Timestamp:
		result = primitive.Timestamp(p.host.Now())
	case builtin.SessionID:
		p.host.SessionID(result)
	case builtin.RotatingSecret:
		secret := p.host.RotatingSecret(time.Duration(s.Ints[0]) * time.Second)
		result = secret[:]
	default:
		panic("reference: no meaning for " + s.Op.String())
	}
	return [][]byte{result}, true
}

// test runs the tests that ask the host or the instance's memory.
func (p *part) test(s *ir.Stmt, in [][]byte, address *host.Address) ([]byte, bool) {
	peer := p.peer
	switch s.Op {
	case builtin.RequireNewer:
		p.later(func() { peer.Advance(in[0]) })
		return nil, peer.Newer(in[0])
	case builtin.RequireUnseen:
		n := binary.LittleEndian.Uint64(in[0])
		p.later(func() {
			p.seen[n] = true
			p.highest = max(p.highest, n)
		})
		return nil, n < builtin.CounterLimit && !p.seen[n] && (n > p.highest || p.highest-n <= builtin.WindowSize)
	case builtin.RequireInRange:
		return nil, p.span(s).Has(param.Number(in[0]))
	case builtin.RequireBusy:
		return nil, p.host.Busy()
	case builtin.RequireQuota:
		return nil, p.host.Quota(address)
	case builtin.Peer:
		found := p.host.FindPeer(in[0])
		if found == nil || peer.PublicKey() != nil && peer != found {
			return nil, false
		}
		p.peer = found
		p.later(func() { p.host.Bind(found) })
		key := found.PresharedKey()
		return key[:], true
	case builtin.KeyFor:
		key, ok := host.NamedKey(p.host, s, in[0])
		return bytes.Clone(key), ok
	case builtin.Load:
		value := make([]byte, s.Ints[0])
		return value, peer.Load(s.Slot, value)
	default:
		panic("reference: no meaning for " + s.Op.String())
	}
}

// act runs the builtins that have an effect and no result.
func (p *part) act(s *ir.Stmt, in [][]byte, address *host.Address) bool {
	peer := p.peer
	switch s.Op {
	case builtin.Store:
		p.later(func() { peer.Store(s.Slot, in[0], time.Duration(s.Ints[0])*time.Second) })
	case builtin.Send:
		p.later(func() { p.host.Send(nil, in[1]) })
	case builtin.SendTo:
		p.later(func() { p.host.Send(address, in[2]) })
	case builtin.SendRandom, builtin.SendTemplate:
		for _, decoy := range host.Decoys(p.host, s, p.Parameters) {
			p.later(func() { p.host.Send(nil, decoy) })
		}
	case builtin.UserSend:
		p.later(func() { p.host.UserSend(in[0]) })
	case builtin.Authenticated:
		p.later(func() { p.host.Authenticated(address) })
	case builtin.Ret:
		if s.In[0].Kind == builtin.Address {
			b := address.Bytes()
			in[0] = b[:]
		}
		p.later(func() { p.host.Ret(s.In[0].Var.Name, in[0]) })
	case builtin.Fork:
		p.threads = append(p.threads, &thread{env: maps.Clone(p.env), state: s.Target, waiting: -1})
		return len(p.threads) <= builtin.MaxThreads
	default:
		panic("reference: no meaning for " + s.Op.String())
	}
	return true
}
