package pump

import (
	"cmp"
	"errors"
	"net"
	"net/netip"
	"time"

	"autotam/internal/datapath"
	"autotam/internal/egress"
	"autotam/internal/engine"
	"autotam/tun"
)

// UseSocket makes e send through conn, whose addresses must be those of UDP. The caller must call
// serve, which reads conn until that keeps failing or conn is closed.
func UseSocket(e *engine.Engine, cores *datapath.Cores, conn net.PacketConn) (serve func() error) {
	// Some systems report an ICMP error about an earlier datagram in place of the next.
	const mostFailures, pause = 1000, time.Millisecond
	e.SetSocket(socket{conn})
	p := new(pump)
	buffer := make([]byte, maxPacket)
	failures := 0
	read := func() error {
		n, from, err := conn.ReadFrom(buffer)
		switch {
		case err == nil:
			failures = 0
			p.put(buffer[:n], addressOf(from))
		case errors.Is(err, net.ErrClosed) || failures == mostFailures:
			return err
		default:
			failures++
			time.Sleep(pause)
		}
		return nil
	}
	newBatch := func() datapath.Batch { return e.NewInboundBatch(&datagramReader{pump: p}, 0) }
	return func() error { return p.run(cores, read, newBatch) }
}

// PortOf returns the number of conn's port.
func PortOf(conn net.PacketConn) uint16 { return addressOf(conn.LocalAddr()).Port() }

func addressOf(a net.Addr) netip.AddrPort {
	udp, _ := a.(*net.UDPAddr)
	address := udp.AddrPort() // zero for nil
	return netip.AddrPortFrom(address.Addr().Unmap(), address.Port())
}

type datagramReader struct {
	pump *pump
	load load
}

func (r *datagramReader) Read(b *tun.DatagramBatch) (err error) {
	b.Full, err = r.pump.take(&r.load)
	b.Datagrams = b.Datagrams[:0]
	for _, e := range r.load.packets {
		b.Datagrams = append(b.Datagrams, tun.Datagram{Data: r.load.data(e), Path: tun.Endpoint{Remote: e.from}})
	}
	return err
}

// A socket has no lanes. Its writes wait or drop as the system sees fit.
type socket struct{ conn net.PacketConn }

func (s socket) Port() uint16                        { return PortOf(s.conn) }
func (s socket) NewWriter(int) engine.DatagramWriter { return s }
func (s socket) Move(_, _ netip.AddrPort)            {}

func (s socket) Write(datagrams []tun.Datagram, _ egress.Class) (excess []tun.Datagram, failure error) {
	var to *net.UDPAddr
	for i, d := range datagrams {
		if i == 0 || d.Path != datagrams[i-1].Path {
			to = net.UDPAddrFromAddrPort(d.Path.Remote)
		}
		_, err := s.conn.WriteTo(d.Data, to)
		failure = cmp.Or(failure, err)
	}
	return nil, failure
}
