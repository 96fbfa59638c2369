package tun

import "autotam/tun/internal/offload"

// A Frame is one packet from a device, or a super-packet that stands for many of one flow. Those
// are made one by one as they are taken, where they lie, so that no payload is copied. The zero
// value holds none.
type Frame struct{ segmenter offload.Segmenter }

// FrameOf returns a frame that holds one plain packet.
func FrameOf(packet []byte) (f Frame) {
	f.segmenter.LoadPacket(packet)
	return f
}

// Len returns how many packets are left.
func (f *Frame) Len() int { return f.segmenter.Len() }

// Headers returns bytes that start as each of the packets does, as far as addresses and ports go.
func (f *Frame) Headers() []byte { return f.segmenter.Headers() }

// Next takes the next packet, which is valid until the next call. Len must be positive.
func (f *Frame) Next() []byte { return f.segmenter.Next() }

// A FrameBatch is the result of a ReadFrames, and the memory that holds it. The zero value is ready for use.
type FrameBatch struct {
	// Frames holds fewer than twice [MaxBatch] packets in all.
	Frames []Frame
	// Full means that the read stopped for lack of room, so more may be waiting.
	Full bool

	buffer []byte // the frames, back to back
}
