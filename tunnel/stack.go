package tunnel

// wireguard-go's netstack, made safe to close.

import (
	"context"
	"errors"
	"math/rand/v2"
	"net"
	"net/netip"
	"sync"
	"syscall"

	"golang.zx2c4.com/wireguard/tun"
	"golang.zx2c4.com/wireguard/tun/netstack"
	"gvisor.dev/gvisor/pkg/tcpip/adapters/gonet"
)

// A stack is the device of a network stack, and the sockets behind it.
type stack struct {
	tun.Device
	net *netstack.Net

	// mu keeps Close from a datagram that is being sent, which would panic.
	mu     sync.RWMutex
	closed bool
}

func (s *stack) Close() error {
	s.mu.Lock()
	s.closed = true
	s.mu.Unlock()
	return s.Device.Close()
}

// whileOpen runs f, which must not wait, unless the stack is closed.
func (s *stack) whileOpen(f func() error) error {
	s.mu.RLock()
	defer s.mu.RUnlock()
	if s.closed {
		return ErrClosed
	}
	return likeNet(f())
}

func (s *stack) checkOpen() error { return s.whileOpen(func() error { return nil }) }

func (s *stack) lookup(ctx context.Context, name string) ([]netip.Addr, error) {
	if err := s.checkOpen(); err != nil {
		return nil, err
	}
	found, err := s.net.LookupContextHost(ctx, name)
	var addresses []netip.Addr
	for _, text := range found {
		addresses = append(addresses, netip.MustParseAddr(text).Unmap())
	}
	if err == nil && len(addresses) == 0 {
		err = &net.DNSError{Name: name, Err: "no such host", IsNotFound: true}
	}
	return addresses, err
}

func (s *stack) dial(ctx context.Context, protocol string, to netip.AddrPort) (net.Conn, error) {
	if protocol == "udp" {
		return s.openUDP(netip.AddrPort{}, to)
	}
	if err := s.checkOpen(); err != nil {
		return nil, err
	}
	conn, err := s.net.DialContextTCPAddrPort(ctx, to)
	if err == nil {
		return &tcpConn{TCPConn: conn, lifetime: lifetime{stack: s}}, nil
	}
	if ctx.Err() != nil {
		err = &net.OpError{Op: "dial", Net: protocol, Addr: net.TCPAddrFromAddrPort(to), Err: ctx.Err()}
	}
	return nil, likeNet(err)
}

func (s *stack) listenTCP(at netip.AddrPort) (listener net.Listener, err error) {
	err = s.whileOpen(func() (err error) {
		listener, err = s.net.ListenTCPAddrPort(at)
		return err
	})
	if err != nil {
		return nil, err
	}
	return &tcpListener{Listener: listener, lifetime: lifetime{stack: s}}, nil
}

func (s *stack) listenUDP(at netip.AddrPort) (net.PacketConn, error) {
	if at != (netip.AddrPort{}) {
		return s.openUDP(at, netip.AddrPort{})
	}
	// netstack cannot be asked for any port of all addresses.
	const firstPort, ports, attempts = 49152, 16384, 100
	for range attempts {
		port := uint16(firstPort + rand.IntN(ports))
		socket, err := s.openUDP(netip.AddrPortFrom(netip.Addr{}, port), netip.AddrPort{})
		if !errors.Is(err, syscall.EADDRINUSE) {
			return socket, err
		}
	}
	return nil, &net.OpError{Op: "listen", Net: "udp", Err: syscall.EADDRINUSE}
}

func (s *stack) openUDP(at, to netip.AddrPort) (udpSocket, error) {
	var socket *gonet.UDPConn
	err := s.whileOpen(func() (err error) {
		socket, err = s.net.DialUDPAddrPort(at, to)
		return err
	})
	if err != nil {
		return nil, err
	}
	return &udpConn{UDPConn: socket, lifetime: lifetime{stack: s}}, nil
}
