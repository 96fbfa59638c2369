// Package tun is the operating system: the TUN device and the UDP socket.
package tun

import "net/netip"

// An Endpoint is the path to or from a remote UDP socket.
type Endpoint struct {
	// Remote is never an IPv4-mapped IPv6 address.
	Remote netip.AddrPort
	// Local and Interface say where a datagram arrived, and so where its reply
	// leaves from. Left zero, the kernel chooses.
	Local     netip.Addr
	Interface int32
}

// A Datagram is one UDP payload and its path.
type Datagram struct {
	Data []byte
	Path Endpoint
}
