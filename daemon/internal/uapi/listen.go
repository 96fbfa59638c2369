package uapi

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"sync"
	"syscall"
	"time"

	"go.uber.org/zap"
	"golang.org/x/sys/unix"
)

// Dir is where wg looks for control sockets.
const Dir = "/var/run/wireguard"

// Path returns the control socket of an interface.
func Path(name string) string { return filepath.Join(Dir, name+".sock") }

// A Listener is a control socket that only its owner can open.
type Listener struct {
	path     string
	identity fs.FileInfo
	borrowed bool
	listener *net.UnixListener
	watch    *os.File
	removed  chan struct{}
	running  sync.WaitGroup

	mu    sync.Mutex
	conns map[net.Conn]struct{} // nil once closed
}

// Listen creates the socket. It replaces a dead one and refuses a live one.
func Listen(path string) (*Listener, error) {
	listener, err := bind(path)
	if errors.Is(err, fs.ErrPermission) || errors.Is(err, unix.EROFS) {
		return nil, fmt.Errorf("creating the control socket: %w; run as root, or make %s writable", err, filepath.Dir(path))
	}
	if err != nil {
		return nil, err
	}
	l := newListener(path, listener)
	l.identity, err = os.Lstat(path)
	if err != nil {
		return nil, errors.Join(err, listener.Close())
	}
	listener.SetUnlinkOnClose(false)
	l.watchForRemoval()
	return l, nil
}

// ListenFD serves a Unix socket that is listening already. The descriptor and the socket's
// file stay the caller's.
func ListenFD(fd int) (*Listener, error) {
	listener, err := listenerOf(fd)
	if err != nil {
		return nil, fmt.Errorf("cannot use descriptor %d as the control socket: %w", fd, err)
	}
	l := newListener(listener.Addr().String(), listener)
	l.borrowed = true
	l.identity, err = os.Lstat(l.path)
	if err == nil {
		l.watchForRemoval()
	}
	return l, nil
}

func listenerOf(fd int) (*net.UnixListener, error) {
	listening, err := unix.GetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_ACCEPTCONN)
	if err != nil {
		return nil, err
	}
	own, err := unix.FcntlInt(uintptr(fd), unix.F_DUPFD_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	file := os.NewFile(uintptr(own), "control socket")
	defer file.Close()
	listener, err := net.FileListener(file)
	if err != nil {
		return nil, err
	}
	if unixListener, ok := listener.(*net.UnixListener); ok && listening != 0 {
		return unixListener, nil
	}
	return nil, errors.Join(errors.New("it is not a listening Unix socket"), listener.Close())
}

func newListener(path string, listener *net.UnixListener) *Listener {
	return &Listener{path: path, listener: listener, removed: make(chan struct{}), conns: map[net.Conn]struct{}{}}
}

func bind(path string) (*net.UnixListener, error) {
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return nil, err
	}
	err := probe(path)
	if err == nil {
		return nil, fmt.Errorf("another daemon answers on %s; stop it, or choose another interface name", path)
	}
	if errors.Is(err, unix.ECONNREFUSED) {
		if err := os.Remove(path); err != nil {
			return nil, err
		}
	}
	// The file takes the socket's own mode, so it is never open to others.
	config := net.ListenConfig{Control: func(_, _ string, raw syscall.RawConn) error {
		var err error
		controlErr := raw.Control(func(fd uintptr) { err = unix.Fchmod(int(fd), 0o600) })
		return errors.Join(controlErr, err)
	}}
	listener, err := config.Listen(context.Background(), "unix", path)
	if err != nil {
		return nil, err
	}
	return listener.(*net.UnixListener), nil
}

// probe returns nil if a daemon answers on path and goes on doing so. One whose
// link was just deleted, as by `wg-quick down`, is given time to leave.
func probe(path string) error {
	const patience, pause = time.Second, 50 * time.Millisecond
	for range patience / pause {
		conn, err := net.Dial("unix", path)
		if err != nil {
			return err
		}
		conn.Close()
		time.Sleep(pause)
	}
	return nil
}

// watchForRemoval does nothing when the user has run out of inotify instances,
// which is no reason to refuse a tunnel.
func (l *Listener) watchForRemoval() {
	fd, err := unix.InotifyInit1(unix.IN_NONBLOCK | unix.IN_CLOEXEC)
	if err != nil {
		return
	}
	l.watch = os.NewFile(uintptr(fd), "inotify")
	if _, err := unix.InotifyAddWatch(fd, l.path, unix.IN_ATTRIB|unix.IN_DELETE_SELF|unix.IN_MOVE_SELF); err != nil {
		return
	}
	l.running.Go(func() {
		var event [unix.SizeofInotifyEvent + unix.NAME_MAX + 1]byte
		for l.inPlace() {
			if _, err := l.watch.Read(event[:]); err != nil {
				return
			}
		}
		close(l.removed)
	})
}

func (l *Listener) inPlace() bool {
	info, err := os.Lstat(l.path)
	return err == nil && os.SameFile(info, l.identity)
}

// Removed is closed when someone deletes the socket, which asks the daemon to stop.
func (l *Listener) Removed() <-chan struct{} { return l.removed }

// Start answers clients in the background until Close.
func (l *Listener) Start(device Device, log *zap.Logger) {
	l.running.Go(func() {
		for {
			conn, err := l.listener.Accept()
			if errors.Is(err, net.ErrClosed) {
				return
			}
			if err != nil { // such as too many open files
				log.Error("accepting on the control socket", zap.Error(err))
				time.Sleep(time.Second)
				continue
			}
			if !l.track(conn) {
				conn.Close()
				return
			}
			l.running.Go(func() {
				defer l.forget(conn)
				serve(conn, device, log)
			})
		}
	})
}

func (l *Listener) track(conn net.Conn) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.conns != nil {
		l.conns[conn] = struct{}{}
	}
	return l.conns != nil
}

func (l *Listener) forget(conn net.Conn) {
	conn.Close()
	l.mu.Lock()
	defer l.mu.Unlock()
	delete(l.conns, conn)
}

// Close removes the socket, unless it is borrowed or another daemon has replaced it, and waits
// for the requests in progress.
func (l *Listener) Close() error {
	var err error
	if !l.borrowed && l.inPlace() {
		err = os.Remove(l.path)
	}
	err = errors.Join(err, l.listener.Close())
	if l.watch != nil {
		l.watch.Close()
	}
	l.mu.Lock()
	for conn := range l.conns {
		conn.Close()
	}
	l.conns = nil
	l.mu.Unlock()
	l.running.Wait()
	return err
}
