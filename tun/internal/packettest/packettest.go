// Package packettest builds IP packets for tests, in the plainest way.
package packettest

import (
	"encoding/binary"
	"net/netip"
	"slices"
)

// TCP flags.
const (
	FIN = 0x01
	PSH = 0x08
	ACK = 0x10
	CWR = 0x80
)

var be = binary.BigEndian

// Sum is the one's complement sum of b, a byte at a time.
func Sum(b []byte) uint16 {
	var sum uint32
	for i, octet := range b {
		sum += uint32(octet) << (8 - i%2*8)
		sum = sum&0xffff + sum>>16
	}
	return uint16(sum)
}

// A Flow makes the successive packets of one TCP or UDP flow.
type Flow struct {
	From, To netip.AddrPort
	TCP      bool
	Hops     uint8
	ID       uint16
	Sequence uint32
	Flags    uint8
}

// NewFlow returns a flow between two addresses with ports.
func NewFlow(from, to string, tcp bool) Flow {
	// The ID and the sequence number wrap within a few packets.
	return Flow{
		From: netip.MustParseAddrPort(from), To: netip.MustParseAddrPort(to),
		TCP: tcp, Hops: 64, ID: 1<<16 - 2, Sequence: 1<<32 - 2000, Flags: ACK,
	}
}

// Packets returns the next packets, with payloads of the given sizes.
func (f *Flow) Packets(sizes ...int) [][]byte {
	var packets [][]byte
	for _, size := range sizes {
		payload := make([]byte, size)
		for i := range payload {
			payload[i] = byte(i*7) + byte(f.ID)
		}
		packets = append(packets, f.Packet(payload))
	}
	return packets
}

// Packet returns the next packet.
func (f *Flow) Packet(payload []byte) []byte {
	transport := be.AppendUint16(be.AppendUint16(nil, f.From.Port()), f.To.Port())
	protocol, checksumAt := byte(17), 6
	if f.TCP {
		protocol, checksumAt = 6, 16
		transport = be.AppendUint32(transport, f.Sequence)
		transport = append(transport, 0, 0, 0, 1, 8<<4, f.Flags, 1, 0, 0, 0, 0, 0)
		transport = append(transport, 1, 1, 8, 10, 0, 0, 0, 2, 0, 0, 0, 3) // timestamps
	} else {
		transport = append(be.AppendUint16(transport, uint16(8+len(payload))), 0, 0)
	}
	transport = append(transport, payload...)
	addresses := append(f.From.Addr().AsSlice(), f.To.Addr().AsSlice()...)
	sum := ^Sum(slices.Concat(addresses, be.AppendUint16([]byte{0, protocol}, uint16(len(transport))), transport))
	if sum == 0 && !f.TCP {
		sum = 0xffff
	}
	be.PutUint16(transport[checksumAt:], sum)

	var ip []byte
	if f.From.Addr().Is4() {
		ip = be.AppendUint16(be.AppendUint16([]byte{0x45, 0}, uint16(20+len(transport))), f.ID)
		ip = append(append(ip, 0, 0, f.Hops, protocol, 0, 0), addresses...)
		be.PutUint16(ip[10:], ^Sum(ip))
	} else {
		ip = be.AppendUint16([]byte{0x60, 0, 0, 0}, uint16(len(transport)))
		ip = append(append(ip, protocol, f.Hops), addresses...)
	}
	f.ID++
	f.Sequence += uint32(len(payload))
	return append(ip, transport...)
}
