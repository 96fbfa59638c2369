package tun

// The link is watched without polling and without parsing. A netlink socket
// hears of every change to a link in the namespace; each message, and each
// overflow, only means "look again". So a slow reader of events misses
// passing states at most, and never the last one.

import (
	"errors"
	"fmt"
	"os"
	"sync"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// An Event is a change to a Device's link.
type Event int

// The events. A link that is up when the device is opened starts with EventUp.
// One that moves to another network namespace cannot be seen there, and counts
// as up with the MTU that it had.
const (
	EventUp Event = iota + 1
	EventDown
	EventMTU
)

// Events returns the channel of link changes. It is closed when the link is
// deleted or the device is closed.
func (d *Device) Events() <-chan Event { return d.link.events }

// MTU returns the link's present MTU.
func (d *Device) MTU() (int, error) {
	state, err := d.linkState()
	return state.mtu, err
}

// configureLink sets up a new interface.
func configureLink(name string, opts DeviceOptions) error {
	link := &netlink.Device{LinkAttrs: netlink.LinkAttrs{Name: name}}
	if err := netlink.LinkSetMTU(link, opts.MTU); err != nil {
		return fmt.Errorf("setting MTU %d: %w", opts.MTU, err)
	}
	return nil
}

type linkState struct {
	up  bool
	mtu int
}

type linkWatcher struct {
	notices *os.File // the netlink socket
	events  chan Event
	stopped chan struct{}
	stop    func()
}

func (d *Device) watchLink() error {
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, unix.NETLINK_ROUTE)
	if err != nil {
		return fmt.Errorf("opening a netlink socket: %w", err)
	}
	if err := unix.Bind(fd, &unix.SockaddrNetlink{Family: unix.AF_NETLINK, Groups: unix.RTMGRP_LINK}); err != nil {
		_ = unix.Close(fd)
		return fmt.Errorf("subscribing to link changes: %w", err)
	}
	w := &linkWatcher{notices: os.NewFile(uintptr(fd), "netlink"), events: make(chan Event, 8), stopped: make(chan struct{})}
	w.stop = sync.OnceFunc(func() {
		close(w.stopped)
		_ = w.notices.Close()
	})
	d.link = w
	go w.run(linkState{mtu: int(d.mtu.Load())}, d.linkState)
	return nil
}

func (w *linkWatcher) run(told linkState, look func() (linkState, error)) {
	defer close(w.events)
	var ignored [1]byte
	for {
		state, err := look()
		if err != nil {
			return
		}
		if state.mtu != told.mtu {
			w.tell(EventMTU)
		}
		if state.up && !told.up {
			w.tell(EventUp)
		} else if told.up && !state.up {
			w.tell(EventDown)
		}
		told = state
		if _, err := w.notices.Read(ignored[:]); err != nil && !errors.Is(err, unix.ENOBUFS) {
			return
		}
	}
}

func (w *linkWatcher) tell(event Event) {
	select {
	case w.events <- event:
	case <-w.stopped:
	}
}

// linkState fails with os.ErrClosed once the link is deleted or d is closed.
func (d *Device) linkState() (linkState, error) {
	for missing := ""; ; {
		var attached *unix.Ifreq
		if d.queues[0].fd.Control(func(fd int) (err error) {
			attached, err = interfaceRequest(fd, unix.TUNGETIFF, "", nil)
			return err
		}) != nil {
			return linkState{}, os.ErrClosed
		}
		if attached.Name() == missing { // Neither deleted nor renamed, so moved.
			return linkState{up: true, mtu: int(d.mtu.Load())}, nil
		}
		state, err := d.link.query(attached.Name())
		if err == nil {
			d.mtu.Store(int32(state.mtu))
		}
		if !errors.Is(err, unix.ENODEV) {
			return state, err
		}
		missing = attached.Name()
	}
}

// query asks through the watcher's socket, which is in the namespace that the
// device was opened in, whatever thread this is.
func (w *linkWatcher) query(name string) (linkState, error) {
	var flags, mtu *unix.Ifreq
	conn, err := w.notices.SyscallConn()
	if err != nil || conn.Control(func(fd uintptr) {
		if flags, err = interfaceRequest(int(fd), unix.SIOCGIFFLAGS, name, nil); err == nil {
			mtu, err = interfaceRequest(int(fd), unix.SIOCGIFMTU, name, nil)
		}
	}) != nil {
		return linkState{}, os.ErrClosed
	}
	if err != nil {
		return linkState{}, fmt.Errorf("reading the state of interface %s: %w", name, err)
	}
	return linkState{up: flags.Uint16()&unix.IFF_UP != 0, mtu: int(mtu.Uint32())}, nil
}
