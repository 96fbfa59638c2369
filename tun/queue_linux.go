package tun

import (
	"slices"
	"unsafe"

	"golang.org/x/sys/unix"

	"autotam/tun/internal/offload"
	"autotam/tun/internal/rawfd"
)

const (
	// A read stops asking the kernel for more at drainBytes. Four super-packets
	// share the cost of a batch, and are still in the cache when they are sent.
	drainBytes = 240 << 10
	// bufferSize leaves room for one more super-packet with its extra headers.
	bufferSize = drainBytes + 80<<10
	// frameSize is one byte more than any frame, which shows up one that is cut.
	frameSize = offload.HeaderSize + offload.MaxPacket + 1
)

// A Queue is a source of the packets that the kernel routes into a Device. All
// packets of a flow come through one queue at a time.
type Queue struct {
	device *Device
	fd     *rawfd.FD

	// rest is a frame that is handed out in copies, over as many reads as that takes.
	rest       offload.Segmenter
	restBuffer []byte
}

// A PacketBatch is the result of a Read, and the 320 KiB that hold it. The zero
// value is ready for use.
type PacketBatch struct {
	// Packets holds at most [MaxBatch] plain IP packets.
	Packets [][]byte
	// Full means that the Read stopped for lack of room, so more may be waiting.
	Full bool

	frames FrameBatch
}

// NewSource returns what a Poller needs to wait for q.
func (q *Queue) NewSource() *Source { return &Source{fd: q.fd} }

// Read is ReadFrames with each packet copied out of its frame.
func (q *Queue) Read(b *PacketBatch) error {
	err := q.readFrames(&b.frames, 1)
	b.Full = b.frames.Full
	b.Packets = b.Packets[:0]
	for i := range b.frames.Frames {
		b.Packets = append(b.Packets, b.frames.Frames[i].Next())
	}
	return err
}

// ReadFrames puts the frames that are ready in b, and does not wait for any. One goroutine at a time
// may read a Queue. Once the device is closed or its link is deleted, the error is [os.ErrClosed].
func (q *Queue) ReadFrames(b *FrameBatch) error { return q.readFrames(b, MaxBatch) }

// readFrames cuts up each frame that has more than the longest number of packets.
func (q *Queue) readFrames(b *FrameBatch, longest int) error {
	if len(b.buffer) < bufferSize {
		b.buffer = make([]byte, bufferSize)
	}
	b.Frames = b.Frames[:0]
	b.Full = true
	for used, packets := 0, 0; packets < MaxBatch; {
		room := b.buffer[used:]
		if q.rest.Len() > 0 && q.rest.NextSize() > len(room) || q.rest.Len() == 0 && used >= drainBytes {
			return nil
		}
		n := len(b.Frames)
		b.Frames = slices.Grow(b.Frames, 1)
		frame := &b.Frames[:n+1][n].segmenter
		size, errno := q.readFrame(frame, room, longest)
		switch {
		case errno == unix.EAGAIN || errno != 0 && used > 0:
			b.Full = false
			return nil // A lasting error comes again in the next read.
		case errno != 0:
			return q.device.ioError("read", errno)
		case frame.Len() > 0:
			b.Frames = b.Frames[:n+1]
			packets += frame.Len()
			used += size
		}
	}
	return nil
}

// readFrame sets frame, which may stay empty, and returns how much of room that takes.
func (q *Queue) readFrame(frame *offload.Segmenter, room []byte, longest int) (int, unix.Errno) {
	if q.rest.Len() > 0 {
		size := copy(room, q.rest.Next())
		frame.LoadPacket(room[:size])
		return size, 0
	}
	size, errno := q.read(room[:frameSize])
	if size > 0 && !q.device.offloaded {
		frame.LoadPacket(room[:size])
		return size, 0
	}
	frame.Load(room[:size])
	if frame.Len() > longest {
		q.restBuffer = append(q.restBuffer[:0], room[:size]...)
		q.rest.Load(q.restBuffer)
		*frame = offload.Segmenter{}
	}
	return size, errno
}

func (q *Queue) read(out []byte) (int, unix.Errno) {
	size, errno := q.fd.Call(unix.SYS_READ, unsafe.Pointer(&out[0]), len(out))
	switch errno {
	case unix.EINVAL: // The kernel dropped a packet that it could not describe.
		return 0, 0
	case unix.EFAULT: // The link is being deleted.
		return 0, unix.EBADFD
	default:
		return min(max(size, 0), len(out)), errno
	}
}
