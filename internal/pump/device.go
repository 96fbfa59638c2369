package pump

import (
	"cmp"
	"errors"
	"net/netip"
	"slices"

	wgtun "golang.zx2c4.com/wireguard/tun"

	"autotam/internal/datapath"
	"autotam/internal/engine"
	"autotam/tun"
)

// headroom is left before each packet, since some devices put a header of their own there.
const headroom = 16

// UseDevice makes e deliver packets to d. The caller must call serve, which reads d until that
// fails or d is closed.
func UseDevice(e *engine.Engine, cores *datapath.Cores, d wgtun.Device) (serve func() error) {
	e.SetDevice(device{d})
	p := new(pump)
	buffers := newBuffers(d.BatchSize())
	sizes := make([]int, len(buffers))
	read := func() error {
		n, err := d.Read(buffers, sizes, headroom)
		for i, size := range sizes[:n] {
			if size > 0 {
				p.put(buffers[i][headroom:headroom+size], netip.AddrPort{})
			}
		}
		if errors.Is(err, wgtun.ErrTooManySegments) {
			return nil // the rest of one super-packet is lost
		}
		return err
	}
	newBatch := func() datapath.Batch { return e.NewOutboundBatch(&frameReader{pump: p}, 0) }
	return func() error { return p.run(cores, read, newBatch) }
}

// newBuffers returns room for so many packets. Only the pages that are written to become memory.
func newBuffers(count int) [][]byte {
	const size = headroom + maxPacket
	return slices.Collect(slices.Chunk(make([]byte, max(count, 1)*size), size))
}

type frameReader struct {
	pump *pump
	load load
}

func (r *frameReader) ReadFrames(b *tun.FrameBatch) (err error) {
	b.Full, err = r.pump.take(&r.load)
	b.Frames = b.Frames[:0]
	for _, e := range r.load.packets {
		b.Frames = append(b.Frames, tun.FrameOf(r.load.data(e)))
	}
	return err
}

type device struct{ wgtun.Device }

func (d device) NewWriter(int) engine.PacketWriter {
	const most = 64 // which is as many as a device joins
	buffers := newBuffers(min(d.BatchSize(), most))
	return &packetWriter{device: d.Device, buffers: buffers, packets: slices.Clone(buffers)}
}

// A packetWriter copies packets to buffers that the device may change, and join others into.
type packetWriter struct {
	device           wgtun.Device
	buffers, packets [][]byte
}

func (w *packetWriter) Write(packets [][]byte) (refusal error) {
	for batch := range slices.Chunk(packets, len(w.buffers)) {
		for i, packet := range batch {
			w.packets[i] = append(w.buffers[i][:headroom], packet...)
		}
		_, err := w.device.Write(w.packets[:len(batch)], headroom)
		refusal = cmp.Or(refusal, err)
	}
	return refusal
}
