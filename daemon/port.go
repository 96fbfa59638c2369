package daemon

import (
	"cmp"

	"autotam/tun"
)

// A udpPort is the tunnel's UDP port. The methods here need the daemon's mutex.
type udpPort struct {
	socket *tun.Socket // nil while the link is down
	port   uint16
	// mark is the one that was asked for. Without one, datagrams get policyMark,
	// so that `wg setconf` cannot send them round a default route for ever.
	mark, policyMark uint32
}

func (u *udpPort) effectiveMark() uint32 { return cmp.Or(u.mark, u.policyMark) }

func (d *daemon) openPort() error {
	if err := d.listen(d.udp.port); err != nil {
		return err
	}
	d.engine.SetUp(true)
	return nil
}

func (d *daemon) closePort() {
	d.engine.SetUp(false)
	if d.udp.socket != nil {
		_ = d.udp.socket.Close()
		d.udp.socket = nil
	}
}

// setPort moves to another port, or to any free one if port is 0. If that is
// busy, the old one stays.
func (d *daemon) setPort(port uint16) error {
	if d.udp.socket == nil || port == d.udp.port {
		d.udp.port = port
		return nil
	}
	return d.listen(port)
}

func (d *daemon) listen(port uint16) error {
	socket, err := tun.Listen(port, tun.SocketOptions{Mark: d.udp.effectiveMark(), NoOffload: d.NoOffload})
	if err != nil {
		return err
	}
	d.serve("the UDP socket", d.engine.UseSocket(socket))
	if d.udp.socket != nil {
		_ = d.udp.socket.Close()
	}
	d.udp.socket = socket
	d.udp.port = socket.Port()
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
	return nil
}
