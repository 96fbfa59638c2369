// Package tun is the operating system: the TUN device and the UDP socket.
package tun

import (
	"errors"
	"fmt"
	"net/netip"
)

// An Endpoint is the path to or from a remote UDP socket.
type Endpoint struct {
	// Remote is never an IPv4-mapped IPv6 address.
	Remote netip.AddrPort
	// Local and Interface say where a datagram arrived, and so where its reply
	// leaves from. Left zero, the kernel chooses. Interface binds a reply only
	// if an address is link-local: all others follow the routing table.
	Local     netip.Addr
	Interface int32
}

// A Datagram is one UDP payload and its path.
type Datagram struct {
	Data []byte
	Path Endpoint
}

// A DatagramBatch is the result of a Read, and the memory that holds it. The
// zero value is ready for use.
type DatagramBatch struct {
	// Datagrams holds each sender's in the order in which they came. There are at most 4,096.
	Datagrams []Datagram
	// Full means that the Read stopped for lack of room, so more may be waiting.
	Full bool

	batchMemory
}

// MaxBatch is the most packets that one Read of a Queue returns.
const MaxBatch = 256

// ErrSourceGone matches every [SourceGoneError].
var ErrSourceGone = errors.New("the source address is gone")

// A SourceGoneError says that datagrams could not leave from Path.Local and were
// sent from an address of the kernel's choice. None was lost for it, but the
// caller should forget Local and Interface.
type SourceGoneError struct {
	Path Endpoint
}

func (e *SourceGoneError) Error() string {
	return fmt.Sprintf("sending to %v from %v: %v", e.Path.Remote, e.Path.Local, ErrSourceGone)
}

func (e *SourceGoneError) Unwrap() error { return ErrSourceGone }

// SourcesGone returns the path of every [SourceGoneError] in the result of a Write.
func SourcesGone(err error) []Endpoint {
	var paths []Endpoint
	if joined, ok := err.(interface{ Unwrap() []error }); ok {
		for _, part := range joined.Unwrap() {
			paths = append(paths, SourcesGone(part)...)
		}
	} else if gone, ok := errors.AsType[*SourceGoneError](err); ok {
		paths = append(paths, gone.Path)
	}
	return paths
}
