package proxy

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"sync"
	"time"

	"go.uber.org/zap"
)

// A client is a connection that a gate has accepted. It is closed when it has been idle for too long.
type client struct {
	net.Conn
	// refusal is why it is to be turned away, or nil.
	refusal error
	// ctx ends when it is closed.
	ctx   context.Context
	close func()
	watch *idleWatch
}

// newClient takes over a token, which it gives back at its end.
func (s *Server) newClient(conn net.Conn, tokens chan struct{}, idle time.Duration) *client {
	ctx, cancel := context.WithCancel(s.ctx)
	c := &client{Conn: conn, ctx: ctx}
	c.watch = watchIdle(idle, func() {
		s.log.Info("closed", zap.Stringer("client", conn.RemoteAddr()), zap.Error(fmt.Errorf("idle for %v", idle)))
		cancel()
	})
	c.close = sync.OnceFunc(func() {
		cancel()
		c.watch.stop()
		_ = conn.Close()
		<-tokens
	})
	context.AfterFunc(ctx, c.close)
	return c
}

func (c *client) Read(b []byte) (int, error) {
	defer c.watch.touch()
	return c.Conn.Read(b)
}

func (c *client) Write(b []byte) (int, error) {
	defer c.watch.touch()
	return c.Conn.Write(b)
}

func (c *client) Close() error {
	c.close()
	return nil
}

func (c *client) CloseWrite() error { return closeWrite(c.Conn) }

func closeWrite(conn io.Writer) error {
	if half, ok := conn.(interface{ CloseWrite() error }); ok {
		return half.CloseWrite()
	}
	return errors.ErrUnsupported
}

// relay copies both ways between near, which is c or lies on top of it, and far. One direction may
// end long before the other, but an error ends both. It closes far.
//
// A side whose stream is cut short gets a reset, so that it cannot take a part for the whole.
func (c *client) relay(near io.ReadWriter, far net.Conn) {
	defer far.Close()
	stop := context.AfterFunc(c.ctx, func() { _ = far.Close() })
	defer stop()
	resetOnClose(c.Conn, true)
	resetOnClose(far, true)
	pipe := func(to io.Writer, socket net.Conn, from io.Reader) {
		err := copyStream(to, from)
		if err == nil {
			resetOnClose(socket, false)
			err = closeWrite(to)
		}
		if err != nil {
			c.close()
		}
	}
	var back sync.WaitGroup
	back.Go(func() { pipe(near, c.Conn, far) })
	pipe(far, far, near)
	back.Wait()
}

func resetOnClose(conn net.Conn, reset bool) {
	linger := -1
	if reset {
		linger = 0
	}
	if tcp, ok := conn.(interface{ SetLinger(seconds int) error }); ok {
		_ = tcp.SetLinger(linger) // it fails only once the connection is closed
	}
}

type largeBuffer [64 << 10]byte

var largeBuffers sync.Pool

// copyStream is io.Copy that waits with a small buffer, and borrows a large one while there is a backlog.
func copyStream(to io.Writer, from io.Reader) error {
	small := make([]byte, 2<<10)
	for {
		n, err := copyOnce(to, from, small)
		if err == nil && n == len(small) {
			err = copyBacklog(to, from)
		}
		if err != nil {
			return ignoreEOF(err)
		}
	}
}

// copyBacklog copies until a read falls short.
func copyBacklog(to io.Writer, from io.Reader) error {
	large, ok := largeBuffers.Get().(*largeBuffer)
	if !ok {
		large = new(largeBuffer)
	}
	defer largeBuffers.Put(large)
	for {
		if n, err := copyOnce(to, from, large[:]); err != nil || n < len(large) {
			return err
		}
	}
}

func copyOnce(to io.Writer, from io.Reader, buffer []byte) (int, error) {
	n, err := from.Read(buffer)
	if n > 0 {
		if _, err := to.Write(buffer[:n]); err != nil {
			return 0, err
		}
	}
	return n, err
}

func ignoreEOF(err error) error {
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}
