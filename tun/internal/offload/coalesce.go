package offload

// Coalescing is the inverse of segmenting: packets are joined only if cutting
// the super-packet up would give them back (but for the ID of an IPv4 packet
// that may not be fragmented, which has no meaning: RFC 6864). The kernel does
// not verify a super-packet's checksums, so each packet's are verified here
// first. All that is odd in any way travels alone and unchanged, for the kernel
// to judge. The packets of one flow keep their order, and no payload is copied.

import (
	"bytes"
	"math/bits"

	"autotam/tun/internal/checksum"
)

const (
	// MaxSegments is the most packets in a Group, and the most that every
	// kernel takes in a UDP super-packet.
	MaxSegments = 64
	// MaxHeaders is the most that Group.Headers writes.
	MaxHeaders = HeaderSize + ipv6Size + tcpMaxSize
	// lookBack is how many groups are searched for a packet's flow.
	lookBack = 16
)

// A Group is one packet, or several that make a super-packet.
type Group struct {
	// Packets are the members, in order.
	Packets [][]byte
	layout       // of every member; zero if the packet was not understood
	size    int  // of the super-packet
	open    bool // whether another member may follow
}

// IsUDP reports whether the members are whole UDP packets.
func (g *Group) IsUDP() bool { return g.transport != 0 && !g.tcp }

// A Coalescer sorts packets into groups. The zero value joins nothing.
type Coalescer struct {
	// TCP and UDP say which super-packets the kernel takes.
	TCP, UDP bool
	groups   []Group
}

// Coalesce groups packets, which may hold anything. It does not change them.
// The result is valid until the next call.
func (c *Coalescer) Coalesce(packets [][]byte) []Group {
	c.groups = c.groups[:0]
	for _, packet := range packets {
		l := parse(packet)
		joinable := c.joinable(packet, l)
		if joinable {
			if g := c.latestOfFlow(packet, l); g != nil && g.join(packet, l) {
				continue
			}
		}
		if len(c.groups) == cap(c.groups) {
			c.groups = append(c.groups, Group{})[:len(c.groups)]
		}
		c.groups = c.groups[:len(c.groups)+1]
		g := &c.groups[len(c.groups)-1]
		g.Packets = append(g.Packets[:0], packet)
		g.layout = l
		g.size = len(packet)
		g.open = joinable && !l.pushes(packet)
	}
	return c.groups
}

// parse returns the layout of a whole TCP or UDP packet of the right length
// without IP options or extension headers, and zero for anything else.
func parse(packet []byte) layout {
	var l layout
	var protocol byte
	switch {
	case len(packet) >= ipv4Size && packet[0] == 0x40|ipv4Size/4 &&
		int(be.Uint16(packet[ipv4Length:])) == len(packet) &&
		be.Uint16(packet[ipv4Fragment:])&^dontFragment == 0:
		l.transport = ipv4Size
		protocol = packet[ipv4Protocol]
	case len(packet) >= ipv6Size && packet[0]>>4 == 6 &&
		int(be.Uint16(packet[ipv6Length:])) == len(packet)-ipv6Size:
		l.ipv6 = true
		l.transport = ipv6Size
		protocol = packet[ipv6Protocol]
	}
	l.tcp = protocol == protocolTCP
	if !l.tcp && protocol != protocolUDP || !l.findPayload(packet) {
		return layout{}
	}
	return l
}

func (c *Coalescer) joinable(packet []byte, l layout) bool {
	if l.transport == 0 || l.payload == len(packet) {
		return false
	}
	transport := packet[l.transport:]
	if l.tcp {
		return c.TCP && transport[tcpFlags]&^flagPSH == flagACK
	}
	return c.UDP && int(be.Uint16(transport[udpLength:])) == len(transport) && be.Uint16(transport[udpChecksum:]) != 0
}

func (c *Coalescer) latestOfFlow(packet []byte, l layout) *Group {
	for i := len(c.groups) - 1; i >= max(0, len(c.groups)-lookBack); i-- {
		g := &c.groups[i]
		if g.transport == 0 {
			return nil // It may belong to any flow, so nothing overtakes it.
		}
		if g.tcp == l.tcp && bytes.Equal(g.flow(g.Packets[0]), l.flow(packet)) {
			return g
		}
	}
	return nil
}

// join adds a packet of g's flow to g, if it is the next segment.
func (g *Group) join(packet []byte, l layout) bool {
	first := g.Packets[0]
	size := g.size + len(packet) - l.payload
	if !g.open || l != g.layout || len(packet) > len(first) || size > MaxPacket ||
		!g.continuesIP(packet) || l.tcp && !g.continuesTCP(packet) {
		return false
	}
	if len(g.Packets) == 1 && !l.checksumsHold(first) || !l.checksumsHold(packet) {
		return false
	}
	g.Packets = append(g.Packets, packet)
	g.size = size
	g.open = len(packet) == len(first) && len(g.Packets) < MaxSegments && !l.pushes(packet)
	return true
}

func (g *Group) continuesIP(packet []byte) bool {
	first := g.Packets[0]
	if g.ipv6 {
		return same(first, packet, 0, ipv6Length) && same(first, packet, ipv6Protocol, ipv6Addresses)
	}
	return same(first, packet, 0, ipv4Length) && same(first, packet, ipv4Fragment, ipv4Checksum) &&
		(be.Uint16(packet[ipv4Fragment:]) == dontFragment ||
			be.Uint16(packet[ipv4ID:]) == be.Uint16(first[ipv4ID:])+uint16(len(g.Packets)))
}

func (g *Group) continuesTCP(packet []byte) bool {
	first := g.Packets[0][g.transport:]
	next := packet[g.transport:]
	return be.Uint32(next[tcpSequence:]) == be.Uint32(first[tcpSequence:])+uint32(g.size-g.payload) &&
		same(first, next, tcpAck, tcpFlags) && same(first, next, tcpWindow, tcpChecksum) &&
		same(first, next, tcpUrgent, g.payload-g.transport)
}

func same(a, b []byte, from, to int) bool { return string(a[from:to]) == string(b[from:to]) }

// Headers writes to out the virtio-net, IP and transport headers of a group of
// several packets. The frame is those, then each packet from offset payload on.
func (g *Group) Headers(out *[MaxHeaders]byte) (headers []byte, payload int) {
	h := virtioHeader{
		flags:          needsChecksum,
		gsoType:        gsoUDP,
		headersSize:    g.payload,
		segmentSize:    len(g.Packets[0]) - g.payload,
		checksumStart:  g.transport,
		checksumOffset: g.checksumOffset(),
	}
	packet := out[HeaderSize : HeaderSize+g.payload]
	copy(packet, g.Packets[0])
	if g.tcp {
		h.gsoType = gsoTCPv4
		if g.ipv6 {
			h.gsoType = gsoTCPv6
		}
		packet[g.transport+tcpFlags] = g.Packets[len(g.Packets)-1][g.transport+tcpFlags]
	}
	h.encode(out[:])
	g.setLengths(packet, g.size)
	addresses := packet[g.addresses():g.transport]
	be.PutUint16(packet[g.transport+h.checksumOffset:], checksum.Sum(addresses, g.protocolAndLength(g.size)))
	return out[:HeaderSize+g.payload], g.payload
}

// FlowHash is the same for all groups of one flow, and 0 if the flow is unknown.
func (g *Group) FlowHash() uint32 {
	if g.transport == 0 {
		return 0
	}
	const goldenRatio = 0x9e3779b1
	return bits.Reverse32(uint32(checksum.Sum(g.flow(g.Packets[0]), 0)) * goldenRatio)
}

// The methods below need a layout from parse, in which the addresses are
// followed at once by the transport header.

func (l layout) addresses() int {
	if l.ipv6 {
		return ipv6Addresses
	}
	return ipv4Addresses
}

// flow returns the addresses and ports.
func (l layout) flow(packet []byte) []byte { return packet[l.addresses() : l.transport+portsSize] }

func (l layout) pushes(packet []byte) bool {
	return l.tcp && packet[l.transport+tcpFlags]&flagPSH != 0
}

// protocolAndLength sums the rest of the pseudo-header of a packet of size bytes.
func (l layout) protocolAndLength(size int) uint16 {
	if l.tcp {
		return checksum.Add(protocolTCP, uint16(size-l.transport))
	}
	return checksum.Add(protocolUDP, uint16(size-l.transport))
}

func (l layout) checksumsHold(packet []byte) bool {
	return (l.ipv6 || checksum.Sum(packet[:ipv4Size], 0) == 0xffff) &&
		checksum.Sum(packet[l.addresses():], l.protocolAndLength(len(packet))) == 0xffff
}
