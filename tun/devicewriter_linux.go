package tun

import (
	"cmp"
	"unsafe"

	"golang.org/x/sys/unix"

	"autotam/tun/internal/offload"
	"autotam/tun/internal/rawfd"
)

// A burst of UDP packets fills a good part of a socket's default buffer.
const burst = 64

// A DeviceWriter hands packets to the kernel. Each goroutine needs its own.
type DeviceWriter struct {
	// AfterBurst, if not nil, is called when 64 or more UDP packets have been delivered at once.
	AfterBurst func()

	device    *Device
	queues    []*Queue // that it writes to
	coalescer offload.Coalescer
	headers   [offload.MaxHeaders]byte
	plain     [offload.HeaderSize]byte // asks for no offload
	iovecs    [1 + offload.MaxSegments]unix.Iovec
}

// NewWriter returns a writer to d.
func (d *Device) NewWriter() *DeviceWriter {
	return &DeviceWriter{device: d, queues: d.queues, coalescer: offload.Coalescer{TCP: d.offloaded, UDP: d.udpOffload}}
}

// NewWriter returns a writer to q's device. The replies to what it writes come through q.
func (q *Queue) NewWriter() *DeviceWriter {
	w := q.device.NewWriter()
	w.queues = []*Queue{q}
	return w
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
		groups := w.coalescer.Coalesce(batch)
		udp := 0
		for i := range groups {
			g := &groups[i]
			refusal = cmp.Or(refusal, w.writeGroup(g))
			if g.IsUDP() {
				udp += len(g.Packets)
			}
		}
		if udp >= burst && w.AfterBurst != nil {
			w.AfterBurst()
		}
	}
	if refusal != 0 {
		return w.device.ioError("write", refusal)
	}
	return nil
}

func (w *DeviceWriter) writeGroup(g *offload.Group) (refusal unix.Errno) {
	// The kernel steers a flow to the queue that its replies were written to.
	fd := w.queues[0].fd
	if len(w.queues) > 1 {
		fd = w.queues[g.FlowHash()%uint32(len(w.queues))].fd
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
