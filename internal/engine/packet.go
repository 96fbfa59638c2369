package engine

import (
	"encoding/binary"
	"net/netip"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
)

// The numbers of IP protocols.
const (
	protocolICMP     = 1
	protocolUDP      = 17
	protocolFragment = 44
	protocolICMPv6   = 58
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

// transport returns what follows the IP header and any fragment header. payload is nil in
// all fragments but the first.
func (p ipPacket) transport() (protocol byte, payload []byte) {
	const fragmentHeaderSize = 8
	switch {
	case p.is4():
		headerSize := int(p[0]&0x0f) * 4
		offset := binary.BigEndian.Uint16(p[6:]) & 0x1fff
		if offset == 0 && headerSize <= len(p) {
			return p[9], p[headerSize:]
		}
	case p.is6() && p[6] != protocolFragment:
		return p[6], p[ipv6.HeaderLen:]
	case p.is6():
		fragment := p[ipv6.HeaderLen:]
		if len(fragment) >= fragmentHeaderSize && binary.BigEndian.Uint16(fragment[2:])>>3 == 0 {
			return fragment[0], fragment[fragmentHeaderSize:]
		}
	}
	return 0, nil
}

func (p ipPacket) udpPorts() (source, destination uint16) {
	protocol, payload := p.transport()
	if protocol != protocolUDP || len(payload) < 4 {
		return 0, 0
	}
	return binary.BigEndian.Uint16(payload), binary.BigEndian.Uint16(payload[2:])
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
