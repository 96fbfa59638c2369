package tun

import (
	"cmp"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"autotam/tun/internal/offload"
	"autotam/tun/internal/rawfd"
)

// A burst of UDP packets fills a good part of a socket's default buffer.
const burst = 64

// A DeviceWriter hands packets to the kernel. Each goroutine needs its own.
type DeviceWriter struct {
	device    *Device
	coalescer offload.Coalescer
	headers   [offload.MaxHeaders]byte
	plain     [offload.HeaderSize]byte // asks for no offload
	iovecs    [1 + offload.MaxSegments]unix.Iovec

	noYieldUntil time.Time
}

// NewWriter returns a writer to d.
func (d *Device) NewWriter() *DeviceWriter {
	return &DeviceWriter{device: d, coalescer: offload.Coalescer{TCP: d.offloaded, UDP: d.udpOffload}}
}

// Write delivers packets, joining the segments of a TCP or UDP flow. The packets
// may hold anything. One that the kernel refuses does not stop the others, and
// the first refusal is returned. Once the device is closed or its link is
// deleted, the error is [os.ErrClosed].
func (w *DeviceWriter) Write(packets [][]byte) error {
	var refusal unix.Errno
	for len(packets) > 0 {
		batch := packets[:min(len(packets), MaxBatch)]
		packets = packets[len(batch):]
		groups, udp := w.coalescer.Coalesce(batch), 0
		for i := range groups {
			g := &groups[i]
			if refusal = cmp.Or(refusal, w.writeGroup(g)); g.IsUDP() {
				udp += len(g.Packets)
			}
		}
		if udp >= burst {
			w.yield()
		}
	}
	if refusal != 0 {
		return w.device.ioError("write", refusal)
	}
	return nil
}

// yield lets the receiver of a burst run, if it waits for this core. UDP has no flow
// control, so the next burst would overflow its socket. Some other program may take
// the core instead, so the writer then keeps it for a third of that time.
func (w *DeviceWriter) yield() {
	start := time.Now()
	if start.After(w.noYieldUntil) {
		_, _, _ = unix.RawSyscall(unix.SYS_SCHED_YIELD, 0, 0, 0)
		w.noYieldUntil = start.Add(time.Since(start) * 4 / 3)
	}
}

func (w *DeviceWriter) writeGroup(g *offload.Group) (refusal unix.Errno) {
	// The kernel steers a flow to the queue that its replies were written to.
	queues := w.device.queues
	fd := queues[0].fd
	if len(queues) > 1 {
		fd = queues[g.FlowHash()%uint32(len(queues))].fd
	}
	if len(g.Packets) > 1 {
		headers, payload := g.Headers(&w.headers)
		iovecs := append(w.iovecs[:0], rawfd.Iovec(headers))
		for _, packet := range g.Packets {
			iovecs = append(iovecs, rawfd.Iovec(packet[payload:]))
		}
		if writev(fd, iovecs) == 0 {
			return 0
		}
	}
	iovecs := w.iovecs[:0]
	if w.device.offloaded {
		iovecs = append(iovecs, rawfd.Iovec(w.plain[:]))
	}
	for _, packet := range g.Packets {
		refusal = cmp.Or(refusal, writev(fd, append(iovecs, rawfd.Iovec(packet))))
	}
	return refusal
}

func writev(fd *rawfd.FD, iovecs []unix.Iovec) unix.Errno {
	_, errno := fd.Call(unix.SYS_WRITEV, unsafe.Pointer(&iovecs[0]), len(iovecs))
	return errno
}
