package tun

// The first socket takes the port for itself alone, and so fails if any program has it, as a later
// program then does. Only afterwards does it let others join, with SO_REUSEPORT. The kernel numbers
// them in the order of joining, and a filter picks one of the first few for each datagram.

import (
	"errors"
	"net"
	"slices"
	"sync"
	"unsafe"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"
)

// ErrNoSender means that a Port cannot have another socket.
var ErrNoSender = errors.New("this host cannot share the UDP port between sockets")

// A Port is several sockets on one UDP port. Its methods are safe for concurrent use.
type Port struct {
	receivers []*Socket
	shared    bool

	mu      sync.Mutex
	opts    SocketOptions
	senders []*Socket
	closed  bool
}

// OpenPort is Listen for so many sockets, or for one if the host cannot do more. All
// datagrams from one address and port arrive at the same one.
func OpenPort(number uint16, receivers int, opts SocketOptions) (*Port, error) {
	first, err := Listen(number, opts)
	if err != nil {
		return nil, err
	}
	p := &Port{receivers: []*Socket{first}, opts: opts}
	p.shared = p.share(receivers) == nil
	return p, nil
}

func (p *Port) share(receivers int) error {
	first := p.receivers[0]
	err := first.sharePort()
	// The kernel takes a filter only once a second socket has joined.
	for err == nil && len(p.receivers) < max(receivers, 2) {
		var s *Socket
		s, err = listen(first.port, p.opts, true)
		if err == nil {
			p.receivers = append(p.receivers, s)
		}
	}
	if err == nil {
		err = first.steer(receivers)
	}
	if err != nil {
		receivers = 1
		_ = first.setOption(unix.SO_REUSEPORT, 0)
	}
	for _, s := range p.receivers[receivers:] {
		_ = s.Close()
	}
	p.receivers = p.receivers[:receivers]
	return err
}

func (s *Socket) sharePort() error { return s.setOption(unix.SO_REUSEPORT, 1) }

// steer has the kernel spread datagrams over the first n sockets of s's port.
func (s *Socket) steer(n int) error {
	program, err := bpf.Assemble(steering(n))
	if err != nil {
		return err
	}
	filter := unix.SockFprog{Len: uint16(len(program)), Filter: (*unix.SockFilter)(unsafe.Pointer(&program[0]))}
	return s.fd.Control(func(fd int) error {
		return unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, unix.SO_ATTACH_REUSEPORT_CBPF, &filter)
	})
}

// steering returns a filter that hashes the source port and the end of the source address to a
// number below n. Behind IP options or extension headers it takes other bytes for the port, which
// are the same for a sender too.
func steering(n int) []bpf.Instruction {
	const (
		ipHeader    = 1<<32 - 0x100000 // SKF_NET_OFF
		goldenRatio = 0x9e3779b1
	)
	if n == 1 {
		return []bpf.Instruction{bpf.RetConstant{Val: 0}}
	}
	source := func(address, port uint32) []bpf.Instruction {
		return []bpf.Instruction{
			bpf.LoadAbsolute{Off: ipHeader + address, Size: 4},
			bpf.TAX{},
			bpf.LoadAbsolute{Off: ipHeader + port, Size: 2},
		}
	}
	source4 := append(source(12, 20), bpf.Jump{Skip: 3})
	return slices.Concat(
		[]bpf.Instruction{
			bpf.LoadAbsolute{Off: ipHeader, Size: 1},
			bpf.JumpIf{Cond: bpf.JumpGreaterOrEqual, Val: 6 << 4, SkipTrue: uint8(len(source4))},
		},
		source4,
		source(20, 40),
		[]bpf.Instruction{
			bpf.ALUOpX{Op: bpf.ALUOpAdd},
			bpf.ALUOpConstant{Op: bpf.ALUOpMul, Val: goldenRatio},
			bpf.ALUOpConstant{Op: bpf.ALUOpShiftRight, Val: 16},
			bpf.ALUOpConstant{Op: bpf.ALUOpMod, Val: uint32(n)},
			bpf.RetA{},
		})
}

// Number returns the port's number.
func (p *Port) Number() uint16 { return p.receivers[0].port }

// Sockets returns those that receive. Each needs a reader.
func (p *Port) Sockets() []*Socket { return p.receivers }

// NewSender returns one more socket, which receives nothing and has a send buffer of its own. It
// lasts until it is closed, or p is.
func (p *Port) NewSender() (*Socket, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	switch {
	case p.closed:
		return nil, net.ErrClosed
	case !p.shared:
		return nil, ErrNoSender
	}
	s, err := listen(p.Number(), p.opts, true)
	if err != nil {
		return nil, err
	}
	if s.namespace() != p.receivers[0].namespace() { // the port was opened by a thread in another
		return nil, errors.Join(ErrNoSender, s.Close())
	}
	p.senders = slices.DeleteFunc(p.senders, func(old *Socket) bool { return old.fd.IsClosed() })
	p.senders = append(p.senders, s)
	return s, nil
}

// namespace returns a number for the socket's network namespace, or 0 before Linux 5.14.
func (s *Socket) namespace() (cookie uint64) {
	_ = s.fd.Control(func(fd int) (err error) {
		cookie, err = unix.GetsockoptUint64(fd, unix.SOL_SOCKET, unix.SO_NETNS_COOKIE)
		return err
	})
	return cookie
}

// SetMark sets the firewall mark of every socket; 0 clears it.
func (p *Port) SetMark(mark uint32) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, s := range p.receivers {
		if err := s.SetMark(mark); err != nil {
			return err
		}
	}
	for _, s := range p.senders {
		_ = s.SetMark(mark) // it may have been closed
	}
	p.opts.Mark = mark
	return nil
}

// Close returns once the port is free. Closing again does nothing.
func (p *Port) Close() (err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.closed = true
	for _, s := range slices.Concat(p.senders, p.receivers) {
		err = errors.Join(err, s.Close())
	}
	return err
}
