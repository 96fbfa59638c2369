// Package proxy lets programs on a host reach through a tunnel, and its peers reach back: by SOCKS5,
// by HTTP and by forwarded ports. It dials the host's network only for the target of a reverse forward.
package proxy

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"sync"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"
)

// The caps that are not in Limits.
const (
	greetingTime   = 10 * time.Second // for a client to say what it wants
	dialTime       = 15 * time.Second // for a name and a connection
	maxHeaderBytes = 32 << 10         // of an HTTP request, or of its response
	udpIdleTime    = 2 * time.Minute
)

// A Network is the inside of a tunnel, or the host's.
type Network interface {
	DialContext(ctx context.Context, network, address string) (net.Conn, error)
	Listen(network, address string) (net.Listener, error)
	ListenPacket(network, address string) (net.PacketConn, error)
}

type hostNetwork struct{ *net.Dialer }

func (hostNetwork) Listen(network, address string) (net.Listener, error) {
	return net.Listen(network, address)
}

func (hostNetwork) ListenPacket(network, address string) (net.PacketConn, error) {
	return net.ListenPacket(network, address)
}

// Limits bound what the clients of all services can take together.
type Limits struct {
	// Connections counts TCP connections and UDP flows.
	Connections int
	// Idle is how long a TCP connection lasts without a byte in either direction.
	Idle time.Duration
}

// A Server runs services through one tunnel.
type Server struct {
	tunnel, host Network
	// diagnose says what is wrong with the tunnel, or nothing.
	diagnose func() string
	limits   Limits
	log      *zap.Logger

	admitted, refused chan struct{} // a token for each connection
	ctx               context.Context
	cancel            context.CancelFunc
	running           sync.WaitGroup
}

// New returns a server with no services. It must be closed.
func New(tunnel Network, diagnose func() string, limits Limits, log *zap.Logger) *Server {
	// So many connections beyond the limit are told why they are refused. Further ones are just closed.
	const mostRefused = 64
	// A flood of failures must not become a flood of lines.
	const linesPerSecond = 5
	sample := func(core zapcore.Core) zapcore.Core {
		return zapcore.NewSamplerWithOptions(core, time.Second, linesPerSecond, 0)
	}
	s := &Server{
		tunnel:   tunnel,
		host:     hostNetwork{new(net.Dialer)},
		diagnose: diagnose,
		limits:   limits,
		log:      log.WithOptions(zap.WrapCore(sample)),
		admitted: make(chan struct{}, limits.Connections),
		refused:  make(chan struct{}, mostRefused),
	}
	s.ctx, s.cancel = context.WithCancel(context.Background())
	return s
}

// Start runs a service until Close, and returns the address that it listens on.
func (s *Server) Start(service Service) (net.Addr, error) {
	at, err := s.start(service)
	if err != nil {
		return nil, fmt.Errorf("cannot serve %s: %w", service, err)
	}
	return at, nil
}

func (s *Server) start(service Service) (net.Addr, error) {
	near := s.host
	dial := s.dialTunnel
	if service.Kind == Reverse {
		near = s.tunnel
		dial = s.dialHost
	}
	if service.UDP {
		socket, err := near.ListenPacket("udp", service.Listen)
		if err != nil {
			return nil, err
		}
		s.running.Go(func() { s.forwardUDP(socket, service.Target, dial) })
		return socket.LocalAddr(), nil
	}
	listener, err := near.Listen("tcp", service.Listen)
	if err != nil {
		return nil, err
	}
	g := s.newGate(listener)
	switch service.Kind {
	case SOCKS5:
		s.running.Go(func() { g.serve(func(c *client) error { return s.serveSOCKS(c, service.Login) }) })
	case HTTP:
		s.running.Go(func() { s.serveHTTP(g, service) })
	default:
		s.running.Go(func() { g.serve(func(c *client) error { return s.forwardTCP(c, service.Target, dial) }) })
	}
	return listener.Addr(), nil
}

// Close ends all services and connections, and returns when they are gone.
func (s *Server) Close() {
	s.cancel()
	s.running.Wait()
}

type dialer func(ctx context.Context, network, address string) (net.Conn, error)

func (s *Server) dialHost(ctx context.Context, network, address string) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, dialTime)
	defer cancel()
	return s.host.DialContext(ctx, network, address)
}

// dialTunnel adds to a timeout what is wrong with the tunnel.
func (s *Server) dialTunnel(ctx context.Context, network, address string) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, dialTime)
	defer cancel()
	conn, err := s.tunnel.DialContext(ctx, network, address)
	if !isTimeout(err) {
		return conn, err
	}
	if _, isLookup := errors.AsType[*net.DNSError](err); !isLookup {
		err = fmt.Errorf("%s has not answered within %v: %w", address, dialTime, os.ErrDeadlineExceeded)
	}
	if diagnosis := s.diagnose(); diagnosis != "" {
		err = fmt.Errorf("%w; %s", err, diagnosis)
	}
	return nil, err
}

func isTimeout(err error) bool {
	failure, ok := errors.AsType[net.Error](err)
	return ok && failure.Timeout()
}

// refuse logs why a client does not get what it has asked for.
func (s *Server) refuse(from net.Addr, cause error) {
	if s.ctx.Err() == nil {
		s.log.Warn("refused", zap.Stringer("client", from), zap.Error(cause))
	}
}

func (s *Server) forwardTCP(c *client, target string, dial dialer) error {
	if c.refusal != nil {
		return c.refusal
	}
	far, err := dial(c.ctx, "tcp", target)
	if err != nil {
		return err
	}
	c.relay(c, far)
	return nil
}
