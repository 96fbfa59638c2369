package tun

// The link is known by the device's descriptor, never by a name that was given earlier: it
// may be renamed, or moved to another network namespace, and another link may take its place.
//
// Nothing here keeps another namespace open. That would keep it alive, and with it the link.

import (
	"errors"
	"fmt"
	"os"
	"runtime"

	"github.com/vishvananda/netns"
	"golang.org/x/sys/unix"
)

// A LinkState says where a Device's link is, and how it is set.
type LinkState struct {
	Name  string
	Index int // in the namespace that it is in; 0 if that cannot be entered
	Up    bool
	MTU   int
	// Moved means that it is in another network namespace than the one that the device was
	// opened in. If that cannot be entered, the link counts as up, with the MTU that it had.
	Moved bool
}

// MTU returns the link's present MTU.
func (d *Device) MTU() (int, error) {
	state, err := d.Link()
	return state.MTU, err
}

// Link returns the link's present state. It fails with [os.ErrClosed] once the link is
// deleted or the device is closed.
func (d *Device) Link() (LinkState, error) {
	before, err := d.whereabouts()
	for err == nil {
		state, lookErr := d.look(before)
		var after whereabouts
		after, err = d.whereabouts()
		if err == nil && after == before {
			return d.remember(state, lookErr)
		}
		before = after
	}
	return LinkState{}, err
}

func (d *Device) remember(state LinkState, err error) (LinkState, error) {
	if err != nil {
		return LinkState{}, fmt.Errorf("reading the state of interface %s: %w", d.name, err)
	}
	d.mtu.Store(int32(state.MTU))
	if !state.Moved {
		d.index.Store(int32(state.Index))
	}
	return state, nil
}

// whereabouts is what the descriptor tells of its link.
type whereabouts struct {
	name      string
	namespace namespaceID
}

// A namespaceID is the inode of a network namespace. It is 0 without CAP_NET_ADMIN, and before Linux 5.2.
type namespaceID uint64

func namespaceOf(fd int, request uint) namespaceID {
	namespace, err := unix.IoctlRetInt(fd, request)
	if err != nil {
		return 0
	}
	defer unix.Close(namespace)
	var stat unix.Stat_t
	_ = unix.Fstat(namespace, &stat) // a failure leaves 0
	return namespaceID(stat.Ino)
}

func (d *Device) whereabouts() (whereabouts, error) {
	var w whereabouts
	err := d.queues[0].fd.Control(func(fd int) error {
		attached, err := interfaceRequest(fd, unix.TUNGETIFF, "", nil)
		w.name = attached.Name()
		w.namespace = namespaceOf(fd, unix.TUNGETDEVNETNS)
		return err
	})
	if err != nil {
		return whereabouts{}, os.ErrClosed
	}
	return w, nil
}

// look asks the namespace that the link is in. Where the descriptor cannot name that, a link
// of the same name is this one only if it has the index that this one had.
func (d *Device) look(w whereabouts) (LinkState, error) {
	known := w.namespace != 0 && d.link.home != 0
	if known && w.namespace != d.link.home {
		return d.lookAbroad(w.name), nil
	}
	state, err := d.link.query(w.name)
	index := int(d.index.Load())
	isAnother := err == nil && !known && index != 0 && state.Index != index
	if errors.Is(err, unix.ENODEV) || isAnother {
		return d.unseen(w.name), nil
	}
	return state, err
}

func (d *Device) lookAbroad(name string) LinkState {
	var state LinkState
	err := d.InNamespace(func() error {
		fd, err := unix.Socket(unix.AF_UNIX, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
		if err != nil {
			return err
		}
		defer unix.Close(fd)
		state, err = queryLink(fd, name)
		return err
	})
	if err != nil {
		return d.unseen(name)
	}
	state.Moved = true
	return state
}

func (d *Device) unseen(name string) LinkState {
	return LinkState{Name: name, Up: true, MTU: int(d.mtu.Load()), Moved: true}
}

// queryLink asks about a link in the namespace of socket.
func queryLink(socket int, name string) (LinkState, error) {
	index, indexErr := interfaceRequest(socket, unix.SIOCGIFINDEX, name, nil)
	flags, flagsErr := interfaceRequest(socket, unix.SIOCGIFFLAGS, name, nil)
	mtu, mtuErr := interfaceRequest(socket, unix.SIOCGIFMTU, name, nil)
	if err := errors.Join(indexErr, flagsErr, mtuErr); err != nil {
		return LinkState{}, err
	}
	return LinkState{Name: name, Index: int(index.Uint32()), Up: flags.Uint16()&unix.IFF_UP != 0, MTU: int(mtu.Uint32())}, nil
}

// InNamespace runs f in the network namespace that the link is in now, which needs the
// capability CAP_SYS_ADMIN. A socket that f leaves open keeps that namespace alive.
func (d *Device) InNamespace(f func() error) error {
	namespace := netns.None()
	err := d.queues[0].fd.Control(func(fd int) error {
		opened, err := unix.IoctlRetInt(fd, unix.TUNGETDEVNETNS)
		namespace = netns.NsHandle(opened)
		return err
	})
	if err != nil {
		return fmt.Errorf("finding the namespace of %s: %w", d.name, err)
	}
	defer namespace.Close()
	result := make(chan error)
	go func() { result <- visit(namespace, f) }()
	return <-result
}

// visit needs a goroutine of its own. If the way back fails, its thread ends with it.
func visit(namespace netns.NsHandle, f func() error) error {
	runtime.LockOSThread()
	home, err := netns.Get()
	if err != nil {
		runtime.UnlockOSThread()
		return err
	}
	defer home.Close()
	if err := netns.Set(namespace); err != nil {
		runtime.UnlockOSThread()
		return fmt.Errorf("entering the link's namespace: %w", err)
	}
	err = f()
	if netns.Set(home) == nil {
		runtime.UnlockOSThread()
	}
	return err
}
