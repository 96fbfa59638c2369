package replay

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"time"

	"autotam/dsl/builtin"
	"autotam/dsl/host"
	"autotam/dsl/ir"
	"autotam/symex/internal/machine"
)

// Address returns the address for which AddressBytes gives b.
func Address(b []byte) host.Address {
	ip := [16]byte(b)
	return host.Address{Remote: netip.AddrPortFrom(netip.AddrFrom16(ip), binary.BigEndian.Uint16(b[len(ip):]))}
}

// quietHost has the methods of host.Host and host.Peer whose results the hook
// overwrites, or that have none.
type quietHost struct{}

func (quietHost) Arg(s *ir.Stmt) ([]byte, error)        { return make([]byte, s.Out[0].Size.Min), nil }
func (quietHost) Random([]byte)                         {}
func (quietHost) Now() time.Time                        { return time.Unix(0, 0) }
func (quietHost) SessionID([]byte)                      {}
func (quietHost) RotatingSecret(time.Duration) [32]byte { return [32]byte{} }
func (quietHost) Bind(host.Peer)                        {}
func (quietHost) Authenticated(*host.Address)           {}
func (quietHost) Ret(string, []byte)                    {}
func (quietHost) PublicKey() []byte                     { return nil }
func (quietHost) PresharedKey() [32]byte                { return [32]byte{} }
func (quietHost) Advance([]byte) bool                   { return true }
func (quietHost) Store(string, []byte, time.Duration)   {}

// coming returns the event of the statement that is asking, or nil beyond the path.
func (s *script) coming(op builtin.Op) *machine.Event {
	i := slices.IndexFunc(s.events, func(e *machine.Event) bool { return !silent(e) })
	if i < 0 || s.events[i].Stmt == nil || s.events[i].Stmt.Op != op {
		return nil
	}
	return s.events[i]
}

func (s *script) passes(op builtin.Op) bool {
	e := s.coming(op)
	return e != nil && !e.Failed
}

func (s *script) Busy() bool                            { return s.passes(builtin.RequireBusy) }
func (s *script) Quota(*host.Address) bool              { return s.passes(builtin.RequireQuota) }
func (s *script) Newer([]byte) bool                     { return s.passes(builtin.RequireNewer) }
func (s *script) Load(string, []byte) bool              { return s.passes(builtin.Load) }
func (s *script) Peer() host.Peer                       { return s }
func (s *script) Send(_ *host.Address, datagram []byte) { s.sent = append(s.sent, datagram) }
func (s *script) UserSend(packet []byte)                { s.sent = append(s.sent, packet) }

func (s *script) FindPeer([]byte) host.Peer {
	if s.passes(builtin.Peer) {
		return s
	}
	return nil
}

// KeyFor returns any key, which the hook overwrites.
func (s *script) KeyFor(stmt *ir.Stmt, _ []byte) []byte {
	if s.passes(builtin.KeyFor) {
		return slices.Repeat([]byte{1}, stmt.Ints[0])
	}
	return nil
}

func (s *script) AddressArg(stmt *ir.Stmt) host.Address {
	e := s.coming(stmt.Op)
	if e == nil {
		return host.Address{}
	}
	return Address(s.model.Bytes(e.Out[0]))
}

// MTU returns one under which Pad16MTU pads as the path does.
func (s *script) MTU() int {
	e := s.coming(builtin.Pad16MTU)
	if e == nil {
		return 0
	}
	const block = 16
	from := s.model.Int(e.Sizes[0])
	to := s.model.Int(e.Sizes[1])
	switch {
	case to == builtin.Padded(from, 0):
		return 0
	case to < builtin.Padded(from, 0):
		return max(to, block)
	}
	return to - block // what is left after one whole MTU becomes one block
}

// PublicRandom makes RandomBytes draw the size that the path has. Any other draw gives its least.
func (s *script) PublicRandom() uint64 {
	e := s.coming(builtin.RandomBytes)
	if e == nil {
		return 0
	}
	return uint64(s.model.Int(e.Out[0].Len())) - uint64(s.values.Span(e.Stmt.Operands[0]).Low)
}
