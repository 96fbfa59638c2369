package proxy

import (
	"context"
	"errors"
	"fmt"
	"net"
	"time"

	"go.uber.org/zap"
)

// A gate is a listener whose connections count toward the server's limits, and end with the server.
type gate struct {
	net.Listener
	server *Server
}

func (s *Server) newGate(listener net.Listener) *gate {
	context.AfterFunc(s.ctx, func() { _ = listener.Close() })
	return &gate{listener, s}
}

// Accept returns a *client. It fails only once the server is closed.
func (g *gate) Accept() (net.Conn, error) {
	const pause = 100 * time.Millisecond
	s := g.server
	for {
		conn, err := g.Listener.Accept()
		switch {
		case err == nil:
			if c := s.admit(conn); c != nil {
				return c, nil
			}
		case s.ctx.Err() != nil || errors.Is(err, net.ErrClosed):
			return nil, net.ErrClosed
		default: // such as a lack of descriptors
			s.log.Warn("cannot accept a connection", zap.Error(err))
			time.Sleep(pause)
		}
	}
}

// serve calls handle for each client, and logs its errors.
func (g *gate) serve(handle func(*client) error) {
	for {
		conn, err := g.Accept()
		if err != nil {
			return
		}
		g.server.running.Go(func() {
			defer conn.Close()
			if err := handle(conn.(*client)); err != nil {
				g.server.refuse(conn.RemoteAddr(), err)
			}
		})
	}
}

// admit returns nil if it has closed conn, since there is not even room to refuse it.
func (s *Server) admit(conn net.Conn) *client {
	if tryTake(s.admitted) {
		return s.newClient(conn, s.admitted, s.limits.Idle)
	}
	if tryTake(s.refused) {
		c := s.newClient(conn, s.refused, greetingTime)
		c.refusal = s.tooMany()
		return c
	}
	s.refuse(conn.RemoteAddr(), s.tooMany())
	_ = conn.Close()
	return nil
}

var errTooMany = errors.New("too many connections")

func (s *Server) tooMany() error {
	return fmt.Errorf("%w: the limit is %d, and -max-connections raises it", errTooMany, s.limits.Connections)
}

func tryTake(tokens chan struct{}) bool {
	select {
	case tokens <- struct{}{}:
		return true
	default:
		return false
	}
}
