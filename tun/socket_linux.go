package tun

import (
	"errors"
	"fmt"
	"net"
	"os"

	"golang.org/x/sys/unix"

	"autotam/tun/internal/rawfd"
)

// socketBuffer is asked of the kernel for each direction. The kernel doubles it
// for its bookkeeping, and uses it only while datagrams wait.
const socketBuffer = 4 << 20

// SocketOptions are the settings of a new Socket.
type SocketOptions struct {
	// Mark is the firewall mark of sent datagrams, 0 for none.
	Mark uint32
	// NoOffload turns UDP segmentation and receive offload off.
	NoOffload bool
}

// A Socket is a UDP port on every address of the host. It is one dual-stack
// socket, or an IPv4 socket where the kernel has no IPv6.
type Socket struct {
	fd     *rawfd.FD
	port   uint16
	ipv6   bool
	gso    bool
	reader *socketReader
}

// Listen opens a UDP port, or any free one if port is 0.
func Listen(port uint16, opts SocketOptions) (*Socket, error) {
	s, err := listen(port, opts, false)
	switch {
	case err == nil:
		return s, nil
	case errors.Is(err, unix.EADDRINUSE):
		return nil, fmt.Errorf("cannot listen on UDP port %d: %w: stop the program that holds it (see `ss -ulpn`), or choose another ListenPort", port, err)
	case errors.Is(err, unix.EACCES):
		return nil, fmt.Errorf("cannot listen on UDP port %d: %w: choose a ListenPort from 1024 up, or run with the capability CAP_NET_BIND_SERVICE", port, err)
	}
	return nil, fmt.Errorf("cannot listen on UDP port %d: %w", port, err)
}

// listen opens a socket. If joins, others of ours have the port already.
func listen(port uint16, opts SocketOptions, joins bool) (*Socket, error) {
	const kind = unix.SOCK_DGRAM | unix.SOCK_CLOEXEC | unix.SOCK_NONBLOCK
	s := &Socket{ipv6: true}
	fd, err := unix.Socket(unix.AF_INET6, kind, 0)
	if errors.Is(err, unix.EAFNOSUPPORT) {
		s.ipv6 = false
		fd, err = unix.Socket(unix.AF_INET, kind, 0)
	}
	if err != nil {
		return nil, os.NewSyscallError("socket", err)
	}
	s.fd = rawfd.New(fd)
	err = s.configure(fd, opts)
	if err == nil && joins {
		err = s.sharePort()
	}
	if err == nil {
		err = s.bind(fd, port)
	}
	if err != nil {
		_ = s.Close()
		return nil, err
	}
	s.reader = newSocketReader(s.fd)
	return s, nil
}

func (s *Socket) configure(fd int, opts SocketOptions) error {
	set := func(level, option, value int) error {
		return os.NewSyscallError("setsockopt", unix.SetsockoptInt(fd, level, option, value))
	}
	// Without privilege, buffers stop at the host's limit.
	if set(unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, socketBuffer) != nil {
		_ = set(unix.SOL_SOCKET, unix.SO_RCVBUF, socketBuffer)
	}
	s.SetSendBuffer(socketBuffer)
	// Let routers fragment, so that a narrow path works even if it loses ICMP.
	_ = set(unix.SOL_IP, unix.IP_MTU_DISCOVER, unix.IP_PMTUDISC_DONT)
	if !opts.NoOffload {
		s.gso = set(unix.SOL_UDP, unix.UDP_SEGMENT, 0) == nil
		_ = set(unix.SOL_UDP, unix.UDP_GRO, 1)
	}
	if opts.Mark != 0 {
		if err := s.SetMark(opts.Mark); err != nil {
			return err
		}
	}
	if !s.ipv6 {
		return set(unix.SOL_IP, unix.IP_PKTINFO, 1)
	}
	return errors.Join(set(unix.SOL_IPV6, unix.IPV6_V6ONLY, 0), set(unix.SOL_IPV6, unix.IPV6_RECVPKTINFO, 1))
}

func (s *Socket) bind(fd int, port uint16) error {
	var address unix.Sockaddr = &unix.SockaddrInet4{Port: int(port)}
	if s.ipv6 {
		address = &unix.SockaddrInet6{Port: int(port)}
	}
	if err := unix.Bind(fd, address); err != nil {
		return err
	}
	bound, err := unix.Getsockname(fd)
	switch bound := bound.(type) {
	case *unix.SockaddrInet4:
		s.port = uint16(bound.Port)
	case *unix.SockaddrInet6:
		s.port = uint16(bound.Port)
	}
	return os.NewSyscallError("getsockname", err)
}

// Port returns the port that the socket listens on.
func (s *Socket) Port() uint16 { return s.port }

// Offloaded reports whether the socket sends many datagrams as one where a path allows it.
func (s *Socket) Offloaded() bool { return s.gso }

// SetMark sets the firewall mark of the datagrams sent from now on; 0 clears it.
func (s *Socket) SetMark(mark uint32) error {
	err := s.setOption(unix.SO_MARK, int(mark))
	switch {
	case err == nil:
		return nil
	case errors.Is(err, rawfd.Closed):
		return net.ErrClosed
	case errors.Is(err, os.ErrPermission):
		return fmt.Errorf("cannot set firewall mark %#x: %w: %s", mark, err, privilegeRemedy)
	}
	return fmt.Errorf("cannot set firewall mark %#x: %w", mark, err)
}

// SetSendBuffer bounds what may wait in the host's queues after a write. The kernel allows twice
// as many bytes for its bookkeeping, but without privilege no more than the host's limit.
func (s *Socket) SetSendBuffer(bytes int) {
	if s.setOption(unix.SO_SNDBUFFORCE, bytes) != nil {
		_ = s.setOption(unix.SO_SNDBUF, bytes)
	}
}

// IsDrained reports whether all that was written has left the host.
func (s *Socket) IsDrained() bool {
	unsent := 0
	_ = s.fd.Control(func(fd int) (err error) {
		unsent, err = unix.IoctlGetInt(fd, unix.SIOCOUTQ)
		return err
	})
	return unsent == 0
}

func (s *Socket) setOption(option, value int) error {
	return s.fd.Control(func(fd int) error { return unix.SetsockoptInt(fd, unix.SOL_SOCKET, option, value) })
}

// NewSource returns what a Poller needs to wait for s.
func (s *Socket) NewSource() *Source { return &Source{fd: s.fd} }

// Read puts the datagrams that are ready in b, and does not wait for any. One
// goroutine at a time may read a Socket. Once it is closed, the error is
// [net.ErrClosed].
func (s *Socket) Read(b *DatagramBatch) error { return s.reader.read(b) }

// Close returns once the port is free. Closing again does nothing.
func (s *Socket) Close() error { return s.fd.Close() }
