package daemon

import (
	"cmp"
	"errors"
	"fmt"
	"syscall"

	"autotam/tun"
)

// A udpPort is the tunnel's UDP port. The methods here need the daemon's mutex.
type udpPort struct {
	socket *tun.Port // nil while it is closed
	// broken gets the error if reading socket has failed.
	broken chan error
	// suspended keeps it closed, as while the link is down.
	suspended bool
	// inUse means that the engine is up.
	inUse bool
	// asked is the port that was asked for, or 0 for any. port is the one that it has, or had last.
	asked, port uint16
	// mark is the one that was asked for. Without one, datagrams get policyMark,
	// so that `wg setconf` cannot send them round a default route for ever.
	mark, policyMark uint32
}

func (u *udpPort) effectiveMark() uint32 { return cmp.Or(u.mark, u.policyMark) }

// keepPortOpen replaces a socket that has failed or is missing.
func (d *daemon) keepPortOpen() error {
	select {
	case err := <-d.udp.broken:
		_ = d.udp.socket.Close()
		d.udp.socket = nil
		return fmt.Errorf("reading the UDP socket: %w", err)
	default:
	}
	if d.udp.socket != nil {
		return nil
	}
	return d.openPort()
}

// openPort takes the last port again. If that is busy and was not asked for, any other will do.
func (d *daemon) openPort() error {
	err := d.listen(d.udp.port)
	if errors.Is(err, syscall.EADDRINUSE) && d.udp.asked == 0 {
		err = d.listen(0)
	}
	return err
}

// followPort has the engine run while the port is open and the link is up.
func (d *daemon) followPort() {
	up := d.udp.socket != nil && d.linkState.Up
	if up != d.udp.inUse {
		d.udp.inUse = up
		d.engine.SetUp(up)
	}
}

func (d *daemon) closePort() {
	d.udp.inUse = false
	d.engine.SetUp(false)
	if d.udp.socket != nil {
		_ = d.udp.socket.Close()
		d.udp.socket = nil
		d.udp.broken = nil
	}
}

// setPort moves to another port, or to any free one if port is 0. If that is
// busy, the old one stays.
func (d *daemon) setPort(port uint16) error {
	if d.udp.socket == nil {
		d.udp.port = port
	}
	if port != d.udp.port {
		if err := d.listen(port); err != nil {
			return err
		}
	}
	d.udp.asked = port
	return nil
}

func (d *daemon) listen(port uint16) error {
	socket, err := tun.OpenPort(port, d.shards.Len(), tun.SocketOptions{Mark: d.udp.effectiveMark(), NoOffload: d.NoOffload})
	if err != nil {
		return err
	}
	broken := make(chan error, 1)
	serve := d.shards.UsePort(socket)
	d.serving.Go(func() {
		if err := serve(); !isClosure(err) {
			broken <- err
			d.wake()
		}
	})
	if d.udp.socket != nil {
		_ = d.udp.socket.Close()
	}
	d.udp.socket = socket
	d.udp.broken = broken
	d.udp.port = socket.Number()
	return nil
}

func (d *daemon) setMarks(mark, policyMark uint32) error {
	next := d.udp
	next.mark = mark
	next.policyMark = policyMark
	if next.socket != nil && next.effectiveMark() != d.udp.effectiveMark() {
		if err := next.socket.SetMark(next.effectiveMark()); err != nil {
			return err
		}
	}
	d.udp = next
	d.mark.Store(next.effectiveMark())
	return nil
}
