// Package offload converts between plain IP packets and the super-packets that
// a TUN device with a virtio-net header exchanges with the kernel.
//
// A super-packet is one set of IP and TCP or UDP headers in front of the
// payloads of many segments. The kernel's stack handles it once, whatever the
// number of segments, which is where most of the speed of a tunnel comes from.
package offload

import (
	"encoding/binary"

	"autotam/tun/internal/checksum"
)

// HeaderSize is the size of the virtio-net header that starts every frame.
const HeaderSize = 10

// MaxPacket is the size of the largest packet or super-packet.
const MaxPacket = 65535

// Values in the virtio-net header (virtio 1.2, section 5.1.6).
const (
	needsChecksum = 1

	gsoNone  = 0
	gsoTCPv4 = 1
	gsoTCPv6 = 4
	gsoUDP   = 5
)

// Header sizes without options, and offsets of fields in their own header.
const (
	ipv4Size      = 20
	ipv4Length    = 2
	ipv4ID        = 4
	ipv4Fragment  = 6
	ipv4Protocol  = 9
	ipv4Checksum  = 10
	ipv4Addresses = 12

	ipv6Size      = 40
	ipv6Length    = 4
	ipv6Protocol  = 6
	ipv6Addresses = 8

	tcpSize       = 20
	tcpMaxSize    = 60
	tcpSequence   = 4
	tcpAck        = 8
	tcpDataOffset = 12
	tcpFlags      = 13
	tcpWindow     = 14
	tcpChecksum   = 16
	tcpUrgent     = 18

	udpSize     = 8
	udpLength   = 4
	udpChecksum = 6

	portsSize = 4
)

const (
	protocolTCP = 6
	protocolUDP = 17

	dontFragment = 0x4000

	flagFIN = 0x01
	flagPSH = 0x08
	flagACK = 0x10
	flagCWR = 0x80
)

var be = binary.BigEndian

// A virtioHeader says what work is still to be done on the packet behind it.
type virtioHeader struct {
	flags, gsoType uint8
	headersSize    int
	segmentSize    int // of the payload of every segment but the last
	checksumStart  int
	checksumOffset int // from checksumStart
}

func decodeVirtio(b []byte) virtioHeader {
	return virtioHeader{
		flags:          b[0],
		gsoType:        b[1],
		headersSize:    int(binary.NativeEndian.Uint16(b[2:])),
		segmentSize:    int(binary.NativeEndian.Uint16(b[4:])),
		checksumStart:  int(binary.NativeEndian.Uint16(b[6:])),
		checksumOffset: int(binary.NativeEndian.Uint16(b[8:])),
	}
}

func (h virtioHeader) encode(b []byte) {
	b[0] = h.flags
	b[1] = h.gsoType
	binary.NativeEndian.PutUint16(b[2:], uint16(h.headersSize))
	binary.NativeEndian.PutUint16(b[4:], uint16(h.segmentSize))
	binary.NativeEndian.PutUint16(b[6:], uint16(h.checksumStart))
	binary.NativeEndian.PutUint16(b[8:], uint16(h.checksumOffset))
}

// A layout says where the parts of a TCP or UDP packet start.
type layout struct {
	ipv6, tcp          bool
	transport, payload int
}

// findPayload sets l.payload and reports whether packet holds all its headers.
func (l *layout) findPayload(packet []byte) bool {
	l.payload = l.transport + udpSize
	if l.tcp {
		if len(packet) < l.transport+tcpSize {
			return false
		}
		l.payload = l.transport + int(packet[l.transport+tcpDataOffset]>>4)*4
		if l.payload < l.transport+tcpSize {
			return false
		}
	}
	return l.payload <= len(packet)
}

func (l layout) checksumOffset() int {
	if l.tcp {
		return tcpChecksum
	}
	return udpChecksum
}

// setLengths makes headers describe a packet of size bytes.
func (l layout) setLengths(headers []byte, size int) {
	if l.ipv6 {
		be.PutUint16(headers[ipv6Length:], uint16(size-ipv6Size))
	} else {
		be.PutUint16(headers[ipv4Length:], uint16(size))
		be.PutUint16(headers[ipv4Checksum:], 0)
		be.PutUint16(headers[ipv4Checksum:], ^checksum.Sum(headers[:l.transport], 0))
	}
	if !l.tcp {
		be.PutUint16(headers[l.transport+udpLength:], uint16(size-l.transport))
	}
}
