package offload

import "autotam/tun/internal/checksum"

// A Segmenter turns one frame from the kernel into plain packets with complete
// checksums. The zero value holds no frame.
type Segmenter struct {
	layout
	header virtioHeader
	packet []byte // nil once it is used up
	next   int    // where the next segment's payload starts
	index  uint16 // of the next segment
	pseudo uint16 // the sum of the pseudo-header without its length
}

// Load starts on a frame, which must stay unchanged while More is true. A
// malformed frame holds no packets.
func (s *Segmenter) Load(frame []byte) {
	s.packet = nil
	if len(frame) <= HeaderSize || len(frame) > HeaderSize+MaxPacket {
		return
	}
	h, packet := decodeVirtio(frame), frame[HeaderSize:]
	s.header = h
	partial := h.flags&needsChecksum != 0
	if partial && h.checksumStart+h.checksumOffset+2 > len(packet) {
		return
	}
	if h.gsoType == gsoNone || partial && s.loadSuperPacket(packet) {
		s.packet = packet
	}
}

func (s *Segmenter) loadSuperPacket(packet []byte) bool {
	h, version := s.header, packet[0]>>4
	// h.headersSize is no guide: it is whatever the kernel held in one piece.
	s.layout = layout{ipv6: version == 6, tcp: h.gsoType != gsoUDP, transport: h.checksumStart}
	switch {
	case version == 4 && (h.gsoType == gsoTCPv4 || h.gsoType == gsoUDP) && s.transport >= ipv4Size:
	case version == 6 && (h.gsoType == gsoTCPv6 || h.gsoType == gsoUDP) && s.transport >= ipv6Size:
	default:
		return false
	}
	if h.segmentSize == 0 || h.checksumOffset != s.checksumOffset() || !s.findPayload(packet) {
		return false
	}
	s.next, s.index = s.payload, 0
	// The kernel leaves the sum of the pseudo-header in the checksum field.
	// Starting from it is right even behind an IPv6 routing header.
	s.pseudo = checksum.Add(be.Uint16(packet[s.transport+h.checksumOffset:]), ^uint16(len(packet)-s.transport))
	return true
}

// More reports whether the frame holds another packet.
func (s *Segmenter) More() bool { return s.packet != nil }

// Next writes the next packet to out and returns its size. It returns 0, and
// keeps the packet, if out is too small. More must be true.
func (s *Segmenter) Next(out []byte) int {
	if s.header.gsoType == gsoNone {
		return s.whole(out)
	}
	end := min(s.next+s.header.segmentSize, len(s.packet))
	size := s.payload + end - s.next
	if size > len(out) {
		return 0
	}
	out = out[:size]
	copy(out, s.packet[:s.payload])
	if !s.ipv6 {
		be.PutUint16(out[ipv4ID:], be.Uint16(s.packet[ipv4ID:])+s.index)
	}
	transport := out[s.transport:]
	if s.tcp {
		be.PutUint32(transport[tcpSequence:], be.Uint32(transport[tcpSequence:])+uint32(s.next-s.payload))
		if s.index > 0 {
			transport[tcpFlags] &^= flagCWR
		}
		if end < len(s.packet) {
			transport[tcpFlags] &^= flagFIN | flagPSH
		}
	}
	s.setLengths(out, size)
	be.PutUint16(transport[s.checksumOffset():], checksum.Add(s.pseudo, uint16(len(transport))))
	copy(out[s.payload:], s.packet[s.next:end])
	completeChecksum(transport, s.checksumOffset())

	s.next, s.index = end, s.index+1
	if end == len(s.packet) {
		s.packet = nil
	}
	return size
}

func (s *Segmenter) whole(out []byte) int {
	if len(s.packet) > len(out) {
		return 0
	}
	size := copy(out, s.packet)
	if s.header.flags&needsChecksum != 0 {
		completeChecksum(out[s.header.checksumStart:size], s.header.checksumOffset)
	}
	s.packet = nil
	return size
}

// completeChecksum replaces the pseudo-header's sum at offset with the checksum.
func completeChecksum(transport []byte, offset int) {
	sum := ^checksum.Sum(transport, 0)
	if sum == 0 && offset != tcpChecksum {
		sum = 0xffff // To UDP, zero means that there is no checksum.
	}
	be.PutUint16(transport[offset:], sum)
}
