// Package host is what a running role needs from the program that runs it, and
// how a run ends. Both interpreters use it.
package host

import (
	"encoding/binary"
	"net/netip"
	"time"

	"autotam/dsl/builtin"
	"autotam/dsl/ir"
)

// An Address is where a datagram came from, and so where a reply goes. One that
// a role takes from an Arg is zero, and stands for the peer, unless the host is a Directory.
type Address struct {
	Remote netip.AddrPort
	// Local and Interface say where the datagram arrived. Roles never see them.
	Local     netip.Addr
	Interface int32
}

// Bytes returns what AddressBytes gives for a.
func (a *Address) Bytes() (b [builtin.AddressSize]byte) {
	ip := a.Remote.Addr().As16()
	copy(b[:], ip[:])
	binary.BigEndian.PutUint16(b[len(ip):], a.Remote.Port())
	return b
}

// A Host serves the instance that is being stepped. It must not change a slice
// that it is given, and keeps one only for as long as the interpreter allows.
type Host interface {
	// Arg returns the value of an Arg statement that is neither a socket nor an address.
	Arg(s *ir.Stmt) ([]byte, error)
	// Random fills dst.
	Random(dst []byte)
	// Now is the time for timestamp.
	Now() time.Time
	// SessionID fills dst with the instance's number, the same at each call.
	SessionID(dst []byte)
	// RotatingSecret returns a value that it replaces once it is lifetime old.
	RotatingSecret(lifetime time.Duration) [32]byte
	// MTU is the limit for Pad16MTU, or 0 for none.
	MTU() int
	// Busy reports whether the host is under load. The answer holds for a whole step.
	Busy() bool
	// Quota reports whether from may cause costly work now, and charges it if so.
	Quota(from *Address) bool

	// Peer returns the peer that the instance is bound to. For an unbound
	// instance it returns a stand-in that has no public key.
	Peer() Peer
	// FindPeer returns the peer with the given key, or nil.
	FindPeer(publicKey []byte) Peer
	// Bind makes p the instance's peer.
	Bind(p Peer)

	// Send sends a datagram to the given address, or to the peer if to is nil.
	Send(to *Address, datagram []byte)
	// UserSend hands a plaintext packet to the user.
	UserSend(packet []byte)
	// Authenticated notes that the peer was heard.
	Authenticated(from *Address)
	// Ret hands a result to the caller.
	Ret(name string, value []byte)
}

// A Peer holds what outlives the instances that are bound to it.
type Peer interface {
	PublicKey() []byte
	PresharedKey() [32]byte
	// Newer reports whether t sorts after all that Advance has taken.
	Newer(t []byte) bool
	// Advance takes t, unless another instance has since made Newer false.
	Advance(t []byte) bool
	// Load fills dst and reports true if slot holds an unexpired value of its size.
	Load(slot string, dst []byte) bool
	Store(slot string, value []byte, lifetime time.Duration)
}
