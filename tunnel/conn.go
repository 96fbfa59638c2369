package tunnel

// The stack's sockets, with the errors of package net.

import (
	"errors"
	"net"
	"os"
	"reflect"
	"sync/atomic"
	"syscall"
	"time"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/adapters/gonet"
)

// netErrors holds the errors of package net for those that the stack gives only as text.
var netErrors = map[string]error{
	"connection was refused":   syscall.ECONNREFUSED,
	"connection reset by peer": syscall.ECONNRESET,
	"no route to host":         syscall.EHOSTUNREACH,
	"network is unreachable":   syscall.ENETUNREACH,
	"port is in use":           syscall.EADDRINUSE,
	"bad local address":        syscall.EADDRNOTAVAIL,
	"i/o timeout":              os.ErrDeadlineExceeded,
}

func likeNet(err error) error {
	if failure, ok := errors.AsType[*net.OpError](err); ok {
		if known := netErrors[failure.Err.Error()]; known != nil {
			failure.Err = known
		}
	}
	return err
}

// A lifetime knows whether a socket or its stack has been closed. The stack reports
// that as the end of the stream, or as an invalid state.
type lifetime struct {
	stack  *stack
	closed atomic.Bool
}

func (l *lifetime) explain(op string, err error) error {
	if err != nil && (l.closed.Load() || l.stack.checkOpen() != nil) {
		return &net.OpError{Op: op, Err: net.ErrClosed}
	}
	return likeNet(err)
}

type tcpListener struct {
	net.Listener
	lifetime
}

func (l *tcpListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, l.explain("accept", err)
	}
	return &tcpConn{TCPConn: conn.(*gonet.TCPConn), lifetime: lifetime{stack: l.stack}}, nil
}

func (l *tcpListener) Close() error {
	l.closed.Store(true)
	return l.Listener.Close()
}

type tcpConn struct {
	*gonet.TCPConn
	lifetime
}

func (c *tcpConn) Read(b []byte) (int, error) {
	n, err := c.TCPConn.Read(b)
	return n, c.explain("read", err)
}

func (c *tcpConn) Write(b []byte) (int, error) {
	n, err := c.TCPConn.Write(b)
	return n, c.explain("write", err)
}

func (c *tcpConn) Close() error {
	c.closed.Store(true)
	return c.TCPConn.Close()
}

// SetLinger is that of net.TCPConn: with zero, Close resets the connection.
func (c *tcpConn) SetLinger(seconds int) error {
	// gonet has no way to its endpoint's options. Reflection does, and a test checks that it still works.
	field := reflect.ValueOf(c.TCPConn).Elem().FieldByName("ep")
	endpoint, _ := reflect.TypeAssert[tcpip.Endpoint](reflect.NewAt(field.Type(), field.Addr().UnsafePointer()).Elem())
	endpoint.SocketOptions().SetLinger(tcpip.LingerOption{Enabled: seconds >= 0, Timeout: time.Duration(seconds) * time.Second})
	return nil
}

type udpSocket interface {
	net.Conn
	net.PacketConn
}

type udpConn struct {
	*gonet.UDPConn
	lifetime
}

func (c *udpConn) Read(b []byte) (int, error) {
	n, _, err := c.ReadFrom(b)
	return n, err
}

func (c *udpConn) ReadFrom(b []byte) (int, net.Addr, error) {
	n, from, err := c.UDPConn.ReadFrom(b)
	return n, from, c.explain("read", err)
}

func (c *udpConn) Write(b []byte) (int, error) { return c.WriteTo(b, nil) }

func (c *udpConn) WriteTo(b []byte, to net.Addr) (n int, err error) {
	err = c.stack.whileOpen(func() (err error) {
		n, err = c.UDPConn.WriteTo(b, to)
		return err
	})
	return n, c.explain("write", err)
}

func (c *udpConn) Close() error {
	c.closed.Store(true)
	return c.UDPConn.Close()
}
