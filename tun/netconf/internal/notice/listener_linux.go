package notice

import (
	"errors"
	"fmt"
	"os"
	"sync"
	"syscall"

	"golang.org/x/sys/unix"
)

const (
	// mostNotices bounds a batch.
	mostNotices = 1 << 14
	messageSize = 32 << 10

	routingGroups = unix.RTMGRP_LINK | unix.RTMGRP_IPV4_IFADDR | unix.RTMGRP_IPV6_IFADDR |
		unix.RTMGRP_IPV4_ROUTE | unix.RTMGRP_IPV6_ROUTE | unix.RTMGRP_IPV4_RULE | 1<<(unix.RTNLGRP_IPV6_RULE-1) | 1<<(unix.RTNLGRP_NEXTHOP-1)
	firewallGroups = 1 << (unix.NFNLGRP_NFTABLES - 1)
)

// A Listener gathers notices in the background. Its methods are for one goroutine at a time.
type Listener struct {
	arrived chan struct{}
	sockets map[int]*os.File // by netlink protocol

	mu     sync.Mutex
	batch  Batch
	buffer []byte
}

// Listen returns a listener to links, addresses, routes, next hops and rules.
func Listen() (*Listener, error) {
	l := &Listener{arrived: make(chan struct{}, 1), sockets: map[int]*os.File{}, buffer: make([]byte, messageSize)}
	if err := l.join(unix.NETLINK_ROUTE, routingGroups); err != nil {
		return nil, fmt.Errorf("subscribing to changes of the network: %w", err)
	}
	return l, nil
}

// IncludeFirewall makes l listen to nftables too. That loads a kernel module, so it is not done unasked.
func (l *Listener) IncludeFirewall() error {
	if err := l.join(unix.NETLINK_NETFILTER, firewallGroups); err != nil {
		return fmt.Errorf("subscribing to changes of nftables: %w", err)
	}
	return nil
}

func (l *Listener) join(protocol int, groups uint32) error {
	if l.sockets[protocol] != nil {
		return nil
	}
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, protocol)
	if err != nil {
		return err
	}
	socket := os.NewFile(uintptr(fd), "netlink")
	conn, err := socket.SyscallConn()
	if err == nil {
		err = unix.Bind(fd, &unix.SockaddrNetlink{Family: unix.AF_NETLINK, Groups: groups})
	}
	if err != nil {
		return errors.Join(err, socket.Close())
	}
	l.sockets[protocol] = socket
	go func() {
		_ = conn.Read(func(fd uintptr) (done bool) { // it ends when the socket is closed
			l.drain(fd)
			return false
		})
	}()
	return nil
}

// Arrived receives a value after each notice, or one for several.
func (l *Listener) Arrived() <-chan struct{} { return l.arrived }

// Take returns the notices of all changes so far that it has not returned before.
func (l *Listener) Take() Batch {
	for _, socket := range l.sockets {
		if conn, err := socket.SyscallConn(); err == nil {
			_ = conn.Control(l.drain) // a closed socket has nothing to tell
		}
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	batch := l.batch
	l.batch = Batch{}
	return batch
}

// drain reads what the socket holds.
func (l *Listener) drain(fd uintptr) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for {
		size, err := unix.Read(int(fd), l.buffer)
		switch {
		case errors.Is(err, unix.EINTR):
		case errors.Is(err, unix.ENOBUFS):
			l.lose()
		case err != nil:
			return
		default:
			l.note(l.buffer[:size])
		}
	}
}

func (l *Listener) note(datagram []byte) {
	messages, err := syscall.ParseNetlinkMessage(datagram)
	if err != nil || len(l.batch.Notices) >= mostNotices {
		l.lose()
		return
	}
	for i := range messages {
		if n, ok := parse(&messages[i]); ok {
			l.batch.Notices = append(l.batch.Notices, n)
			l.ring()
		}
	}
}

func (l *Listener) lose() {
	l.batch.Lost = true
	l.ring()
}

func (l *Listener) ring() {
	select {
	case l.arrived <- struct{}{}:
	default:
	}
}

// Close ends the listening.
func (l *Listener) Close() {
	for _, socket := range l.sockets {
		socket.Close()
	}
}
