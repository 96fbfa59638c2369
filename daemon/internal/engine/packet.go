package engine

import (
	"encoding/binary"
	"net/netip"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
)

// An ipPacket is a plaintext packet. Its methods return the zero value for one
// that is not well-formed.
type ipPacket []byte

func (p ipPacket) is4() bool { return len(p) >= ipv4.HeaderLen && p[0]>>4 == ipv4.Version }
func (p ipPacket) is6() bool { return len(p) >= ipv6.HeaderLen && p[0]>>4 == ipv6.Version }

func (p ipPacket) source() netip.Addr      { return p.address(12, 8) }
func (p ipPacket) destination() netip.Addr { return p.address(16, 24) }

func (p ipPacket) address(offset4, offset6 int) netip.Addr {
	switch {
	case p.is4():
		return netip.AddrFrom4([4]byte(p[offset4:]))
	case p.is6():
		return netip.AddrFrom16([16]byte(p[offset6:]))
	}
	return netip.Addr{}
}

// trimmed returns p without the padding that follows it.
func (p ipPacket) trimmed() ipPacket {
	size := 0
	switch {
	case p.is4():
		size = int(binary.BigEndian.Uint16(p[2:]))
	case p.is6():
		size = ipv6.HeaderLen + int(binary.BigEndian.Uint16(p[4:]))
	}
	if size < ipv4.HeaderLen || size > len(p) {
		return nil
	}
	return p[:size]
}
