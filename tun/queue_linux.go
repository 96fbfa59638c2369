package tun

import (
	"unsafe"

	"golang.org/x/sys/unix"

	"autotam/tun/internal/offload"
	"autotam/tun/internal/rawfd"
)

const (
	// A Read stops asking the kernel for more at drainBytes. Four super-packets
	// share the cost of a batch, and are still in the cache when they are sent.
	drainBytes = 240 << 10
	// arenaSize leaves room for one more super-packet with its extra headers.
	arenaSize = drainBytes + 80<<10
	// frameSize is one byte more than any frame, which shows up one that is cut.
	frameSize = offload.HeaderSize + offload.MaxPacket + 1
)

// A Queue is a source of the packets that the kernel routes into a Device. All
// packets of a flow come through one queue at a time.
type Queue struct {
	device *Device
	fd     *rawfd.FD

	frame     []byte // as read, if the device is offloaded
	segmenter offload.Segmenter
}

// A PacketBatch is the result of a Read, and the 320 KiB that hold it. The zero
// value is ready for use.
type PacketBatch struct {
	// Packets holds at most [MaxBatch] plain IP packets.
	Packets [][]byte
	// Full means that the Read stopped for lack of room, so more may be waiting.
	Full bool

	arena []byte // the packets, back to back
}

func newQueue(d *Device, fd *rawfd.FD) *Queue {
	return &Queue{device: d, fd: fd, frame: make([]byte, frameSize)}
}

// NewSource returns what a Poller needs to wait for q.
func (q *Queue) NewSource() *Source { return &Source{fd: q.fd} }

// Read puts the packets that are ready in b, and does not wait for any. One
// goroutine at a time may read a Queue. Once the device is closed or its link is
// deleted, the error is [os.ErrClosed].
func (q *Queue) Read(b *PacketBatch) error {
	if b.arena == nil {
		b.arena = make([]byte, arenaSize)
	}
	b.Packets, b.Full = b.Packets[:0], true
	for used := 0; len(b.Packets) < MaxBatch; {
		size, errno := 0, unix.Errno(0)
		switch {
		case q.segmenter.More():
			if size = q.segmenter.Next(b.arena[used:]); size == 0 {
				return nil
			}
		case used >= drainBytes:
			return nil
		default:
			size, errno = q.readOnce(b.arena[used:])
		}
		switch {
		case size > 0:
			b.Packets = append(b.Packets, b.arena[used:used+size:used+size])
			used += size
		case errno == unix.EAGAIN || errno != 0 && used > 0:
			b.Full = false
			return nil // A lasting error comes again in the next Read.
		case errno != 0:
			return q.device.ioError("read", errno)
		}
	}
	return nil
}

// readOnce reads a plain packet into out and returns its size, or a frame into
// the segmenter and returns 0.
func (q *Queue) readOnce(out []byte) (int, unix.Errno) {
	if !q.device.offloaded {
		return q.read(out)
	}
	size, errno := q.read(q.frame)
	q.segmenter.Load(q.frame[:size])
	return 0, errno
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
