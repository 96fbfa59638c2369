package tun

// The link is watched without parsing. A netlink socket hears of every change
// to a link in the namespace; each message, and each overflow, only means "look
// again". So a slow reader of events misses passing states at most, and never
// the last one.

import (
	"errors"
	"fmt"
	"os"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

// An Event is a change to a Device's link.
type Event int

// The events. A link that is up when the device is opened starts with EventUp.
// A move to another network namespace gives one too, since the link may not be visible there.
const (
	EventUp Event = iota + 1
	EventDown
	EventMTU
)

// movedPollInterval is how often a link in another namespace is looked at unprompted. The
// kernel passes on the messages of only some namespaces, and only to a privileged listener.
const movedPollInterval = time.Second

// Events returns the channel of link changes. It is closed when the link is
// deleted or the device is closed.
func (d *Device) Events() <-chan Event { return d.link.events }

type linkWatcher struct {
	notices *os.File    // the netlink socket
	home    namespaceID // that socket's
	events  chan Event
	stopped chan struct{}
	stop    func()
	// hearsAll means that the socket gets the messages of other namespaces too.
	hearsAll bool
}

func (d *Device) openWatcher() error {
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, unix.NETLINK_ROUTE)
	if err != nil {
		return fmt.Errorf("opening a netlink socket: %w", err)
	}
	if err := unix.Bind(fd, &unix.SockaddrNetlink{Family: unix.AF_NETLINK, Groups: unix.RTMGRP_LINK}); err != nil {
		_ = unix.Close(fd)
		return fmt.Errorf("subscribing to link changes: %w", err)
	}
	w := &linkWatcher{
		home:    namespaceOf(fd, unix.SIOCGSKNS),
		notices: os.NewFile(uintptr(fd), "netlink"),
		events:  make(chan Event, 8),
		stopped: make(chan struct{}),
	}
	w.stop = sync.OnceFunc(func() {
		close(w.stopped)
		_ = w.notices.Close()
	})
	d.link = w
	return nil
}

func (w *linkWatcher) run(told LinkState, look func() (LinkState, error)) {
	defer close(w.events)
	for {
		state, err := look()
		if errors.Is(err, os.ErrClosed) {
			return
		}
		if err == nil {
			w.tellChanges(told, state)
			told = state
		}
		if told.Moved && !w.hearsAll {
			w.hearAll()
			continue
		}
		if !w.wait(told.Moved || err != nil) {
			return
		}
	}
}

func (w *linkWatcher) tellChanges(before, now LinkState) {
	if now.MTU != before.MTU {
		w.tell(EventMTU)
	}
	switch {
	case now.Up && !before.Up, now.Moved && !before.Moved:
		w.tell(EventUp)
	case before.Up && !now.Up:
		w.tell(EventDown)
	}
}

func (w *linkWatcher) tell(event Event) {
	select {
	case w.events <- event:
	case <-w.stopped:
	}
}

func (w *linkWatcher) hearAll() {
	w.hearsAll = true
	_ = w.control(func(fd int) error { // polling covers a failure
		return unix.SetsockoptInt(fd, unix.SOL_NETLINK, unix.NETLINK_LISTEN_ALL_NSID, 1)
	})
}

// wait returns true when it is time to look again, and false once the watcher is stopped.
func (w *linkWatcher) wait(poll bool) bool {
	var deadline time.Time
	if poll {
		deadline = time.Now().Add(movedPollInterval)
	}
	_ = w.notices.SetReadDeadline(deadline) // the read fails too if this does
	var ignored [1]byte
	_, err := w.notices.Read(ignored[:])
	return err == nil || errors.Is(err, unix.ENOBUFS) || errors.Is(err, os.ErrDeadlineExceeded)
}

// query asks through the watcher's socket, which is in the namespace that the
// device was opened in, whatever thread this is.
func (w *linkWatcher) query(name string) (state LinkState, err error) {
	err = w.control(func(fd int) error {
		state, err = queryLink(fd, name)
		return err
	})
	return state, err
}

func (w *linkWatcher) control(use func(fd int) error) error {
	conn, err := w.notices.SyscallConn()
	if err != nil {
		return os.ErrClosed
	}
	if conn.Control(func(fd uintptr) { err = use(int(fd)) }) != nil {
		return os.ErrClosed
	}
	return err
}
