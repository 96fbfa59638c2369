package tun

import (
	"unsafe"

	"golang.org/x/sys/unix"

	"autotam/tun/internal/offload"
	"autotam/tun/internal/rawfd"
)

const (
	// A Read stops asking the kernel for more at drainBytes, so that a batch
	// is still in the processor's cache when it is sent.
	drainBytes = 48 << 10
	// arenaSize leaves room for one more super-packet with its extra headers.
	arenaSize = 128 << 10
	// frameSize is one byte more than any frame, which shows up one that is cut.
	frameSize = offload.HeaderSize + offload.MaxPacket + 1
)

// A Queue is a source of the packets that the kernel routes into a Device. All
// packets of a flow come through one queue at a time. Its buffers take 200 KiB.
type Queue struct {
	device  *Device
	fd      *rawfd.FD
	drained bool // the last read found nothing

	frame     []byte // as read, if the device is offloaded
	segmenter offload.Segmenter
	arena     []byte // the batch, back to back
	packets   [][]byte
}

func newQueue(d *Device, fd *rawfd.FD) *Queue {
	return &Queue{
		device:  d,
		fd:      fd,
		frame:   make([]byte, frameSize),
		arena:   make([]byte, arenaSize),
		packets: make([][]byte, 0, MaxBatch),
	}
}

// Read waits for a packet and returns it with others that are ready: at most
// [MaxBatch] plain IP packets, and 128 KiB. They are valid until the next Read.
// Only one goroutine may read a Queue. Once the device is closed or its link is
// deleted, the error is [os.ErrClosed].
func (q *Queue) Read() ([][]byte, error) {
	packets, used := q.packets, 0
	for len(packets) < MaxBatch {
		size, errno := 0, unix.Errno(0)
		switch {
		case q.segmenter.More():
			if size = q.segmenter.Next(q.arena[used:]); size == 0 {
				return packets, nil
			}
		case used >= drainBytes || q.drained && used > 0:
			return packets, nil
		case q.drained:
			errno, q.drained = q.fd.WaitReadable(), false
		default:
			size, errno = q.readOnce(q.arena[used:])
		}
		switch {
		case size > 0:
			packets = append(packets, q.arena[used:used+size:used+size])
			used += size
		case errno == unix.EAGAIN || errno != 0 && used > 0:
			q.drained = true // A lasting error comes again in the next Read.
		case errno != 0:
			return nil, q.device.ioError("read", errno)
		}
	}
	return packets, nil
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
