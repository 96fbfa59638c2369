package offload

import "autotam/tun/internal/checksum"

// A Segmenter turns one frame from the kernel into plain packets with complete checksums. It
// copies no payload: it moves the headers along, over the end of the segment before. The zero
// value holds no frame.
type Segmenter struct {
	layout
	// rest starts with the headers of the last segment that was cut, or of the frame.
	rest []byte
	left int  // packets
	cut  bool // some have gone

	segmentSize int // 0 for a single packet
	// checksumAt is the offset from layout.transport of a checksum that must be completed, or -1.
	checksumAt int
	pseudo     uint16 // the sum of the pseudo-header without its length
	flags      byte   // TCP's, as the frame had them
}

// LoadPacket starts on a packet that needs no work.
func (s *Segmenter) LoadPacket(packet []byte) { *s = Segmenter{rest: packet, left: 1, checksumAt: -1} }

// Load starts on a frame, which the segmenter may change from now on. A malformed frame holds no packets.
func (s *Segmenter) Load(frame []byte) {
	*s = Segmenter{}
	if len(frame) <= HeaderSize || len(frame) > HeaderSize+MaxPacket {
		return
	}
	h := decodeVirtio(frame)
	packet := frame[HeaderSize:]
	partial := h.flags&needsChecksum != 0
	switch {
	case partial && h.checksumStart+h.checksumOffset+2 > len(packet):
	case h.gsoType == gsoNone:
		s.LoadPacket(packet)
		if partial {
			s.transport = h.checksumStart
			s.checksumAt = h.checksumOffset
		}
	case partial:
		s.loadSuperPacket(h, packet)
	}
}

func (s *Segmenter) loadSuperPacket(h virtioHeader, packet []byte) {
	version := packet[0] >> 4
	// h.headersSize is no guide: it is whatever the kernel held in one piece.
	s.layout = layout{ipv6: version == 6, tcp: h.gsoType != gsoUDP, transport: h.checksumStart}
	switch {
	case version == 4 && (h.gsoType == gsoTCPv4 || h.gsoType == gsoUDP) && s.transport >= ipv4Size:
	case version == 6 && (h.gsoType == gsoTCPv6 || h.gsoType == gsoUDP) && s.transport >= ipv6Size:
	default:
		return
	}
	if h.segmentSize == 0 || h.checksumOffset != s.checksumOffset() || !s.findPayload(packet) {
		return
	}
	s.rest = packet
	s.left = max((len(packet)-s.payload+h.segmentSize-1)/h.segmentSize, 1)
	s.segmentSize = h.segmentSize
	s.checksumAt = h.checksumOffset
	// The kernel leaves the sum of the pseudo-header in the checksum field.
	// Starting from it is right even behind an IPv6 routing header.
	s.pseudo = checksum.Add(be.Uint16(packet[s.transport+h.checksumOffset:]), ^uint16(len(packet)-s.transport))
	if s.tcp {
		s.flags = packet[s.transport+tcpFlags]
	}
}

// Len returns how many packets are left.
func (s *Segmenter) Len() int { return s.left }

// Headers returns bytes that start with the addresses and ports of every packet.
func (s *Segmenter) Headers() []byte { return s.rest }

// NextSize returns the size of the next packet. Len must be positive.
func (s *Segmenter) NextSize() int {
	size := len(s.rest)
	if s.cut {
		size -= s.segmentSize
	}
	if s.left > 1 {
		size = s.payload + s.segmentSize
	}
	return size
}

// Next returns the next packet, which is valid until the next call. Len must be positive.
func (s *Segmenter) Next() []byte {
	size := s.NextSize()
	s.left--
	if s.segmentSize > 0 {
		s.writeHeaders(size)
	}
	packet := s.rest[:size:size]
	if s.checksumAt >= 0 {
		completeChecksum(packet[s.transport:], s.checksumAt)
	}
	return packet
}

// writeHeaders puts those of the next segment, which has size bytes, before its payload.
func (s *Segmenter) writeHeaders(size int) {
	if s.cut {
		s.advance()
	}
	s.cut = true
	transport := s.rest[s.transport:size]
	if s.tcp {
		transport[tcpFlags] = s.flags
		if s.left > 0 {
			transport[tcpFlags] &^= flagFIN | flagPSH
		}
		s.flags &^= flagCWR
	}
	s.setLengths(s.rest, size)
	be.PutUint16(transport[s.checksumAt:], checksum.Add(s.pseudo, uint16(len(transport))))
}

// advance moves the headers on by one segment.
func (s *Segmenter) advance() {
	headers := s.rest[:s.payload]
	s.rest = s.rest[s.segmentSize:]
	copy(s.rest, headers)
	if !s.ipv6 {
		be.PutUint16(s.rest[ipv4ID:], be.Uint16(s.rest[ipv4ID:])+1)
	}
	if s.tcp {
		sequence := s.rest[s.transport+tcpSequence:]
		be.PutUint32(sequence, be.Uint32(sequence)+uint32(s.segmentSize))
	}
}

// completeChecksum replaces the pseudo-header's sum at offset with the checksum.
func completeChecksum(transport []byte, offset int) {
	sum := ^checksum.Sum(transport, 0)
	if sum == 0 && offset != tcpChecksum {
		sum = 0xffff // To UDP, zero means that there is no checksum.
	}
	be.PutUint16(transport[offset:], sum)
}
