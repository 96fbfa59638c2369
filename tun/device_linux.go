package tun

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"strings"
	"sync/atomic"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"autotam/tun/internal/offload"
	"autotam/tun/internal/rawfd"
)

const (
	clonePath = "/dev/net/tun"

	minMTU    = 68
	maxQueues = 256 // the kernel's limit

	tcpOffloads = unix.TUN_F_CSUM | unix.TUN_F_TSO4 | unix.TUN_F_TSO6
	udpOffloads = unix.TUN_F_USO4 | unix.TUN_F_USO6 // since Linux 6.2
)

// DefaultMTU is the MTU of a device whose options and whose link name none.
const DefaultMTU = 1420

var errOffloadRefused = errors.New("the kernel refuses offloads")

// DeviceOptions are the settings of a new Device.
type DeviceOptions struct {
	// MTU is 1420 if zero.
	MTU int
	// Queues is the number of queues that the kernel spreads flows over, 1 if zero.
	Queues int
	// NoOffload makes the kernel exchange only plain packets.
	NoOffload bool
	// Attach takes a persistent TUN device of the same name, if no program holds it. Its owner
	// needs no privilege for that. The link keeps an MTU other than the kernel's 1500.
	Attach bool
}

// A Device is a TUN interface. It lasts until it is closed or its link is deleted.
type Device struct {
	name       string
	queues     []*Queue
	offloaded  bool // every frame starts with a virtio-net header
	udpOffload bool
	borrowed   bool
	hadNoMTU   bool         // it was borrowed with the kernel's
	mtu        atomic.Int32 // the last one seen
	index      atomic.Int32 // the last one seen in the device's own namespace
	link       *linkWatcher
}

// CreateDevice creates an interface, with its link down. A failure leaves none behind.
func CreateDevice(name string, opts DeviceOptions) (*Device, error) {
	opts.MTU = cmp.Or(opts.MTU, DefaultMTU)
	opts.Queues = cmp.Or(opts.Queues, 1)
	if err := checkDevice(name, opts); err != nil {
		return nil, err
	}
	d, err := createDevice(name, opts)
	if errors.Is(err, errOffloadRefused) {
		opts.NoOffload = true
		d, err = createDevice(name, opts)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot create interface %s: %w", name, err)
	}
	return d, nil
}

func checkDevice(name string, opts DeviceOptions) error {
	forbidden := func(r rune) bool { return r <= ' ' || r > '~' || strings.ContainsRune("/:%", r) }
	switch {
	case name == "" || len(name) >= unix.IFNAMSIZ || name == "." || name == ".." ||
		name == "all" || name == "default" || strings.ContainsFunc(name, forbidden):
		return fmt.Errorf("%q cannot be an interface name: use 1 to %d letters, digits or _=+.- such as wg0", name, unix.IFNAMSIZ-1)
	case opts.MTU < minMTU || opts.MTU > offload.MaxPacket:
		return fmt.Errorf("MTU %d is out of range: use %d to %d", opts.MTU, minMTU, offload.MaxPacket)
	case opts.Queues < 1 || opts.Queues > maxQueues:
		return fmt.Errorf("an interface cannot have %d queues: use 1 to %d", opts.Queues, maxQueues)
	}
	return nil
}

func createDevice(name string, opts DeviceOptions) (_ *Device, err error) {
	// Without IFF_TUN_EXCL we could become one more queue of another's device.
	flags := uint16(unix.IFF_TUN | unix.IFF_NO_PI | unix.IFF_TUN_EXCL)
	if !opts.NoOffload {
		flags |= unix.IFF_VNET_HDR
	}
	d := new(Device)
	multiQueue := opts.Queues > 1
	if idle := idleDevice(name); idle != nil && opts.Attach {
		d.borrowed = true
		flags &^= unix.IFF_TUN_EXCL
		multiQueue = idle.Flags&netlink.TUNTAP_MULTI_QUEUE != 0
	}
	if multiQueue {
		flags |= unix.IFF_MULTI_QUEUE
	} else {
		opts.Queues = 1
	}
	defer func() {
		if err != nil {
			_ = d.Close()
		}
	}()
	for range opts.Queues {
		fd, err := unix.Open(clonePath, unix.O_RDWR|unix.O_CLOEXEC|unix.O_NONBLOCK, 0)
		if err != nil {
			return nil, explainOpen(err)
		}
		d.queues = append(d.queues, &Queue{device: d, fd: rawfd.New(fd)})
		if _, err := interfaceRequest(fd, unix.TUNSETIFF, name, func(r *unix.Ifreq) { r.SetUint16(flags) }); err != nil {
			return nil, explainCreate(name, err)
		}
		flags &^= unix.IFF_TUN_EXCL
	}
	if err := d.start(opts); err != nil {
		return nil, err
	}
	return d, nil
}

// start readies a device whose queues are attached.
func (d *Device) start(opts DeviceOptions) error {
	d.mtu.Store(DefaultMTU)
	err := d.queues[0].fd.Control(func(fd int) error { return d.negotiate(fd, !opts.NoOffload) })
	if err == nil {
		err = d.openWatcher()
	}
	if err == nil {
		err = d.setFirstMTU(opts.MTU)
	}
	if err == nil {
		go d.link.run(LinkState{MTU: int(d.mtu.Load())}, d.Link)
	}
	return err
}

const privilegeRemedy = "run as root (sudo), or with the capability CAP_NET_ADMIN"

func explainOpen(err error) error {
	switch {
	case errors.Is(err, unix.ENOENT), errors.Is(err, unix.ENODEV), errors.Is(err, unix.ENXIO):
		return fmt.Errorf("%s is missing (%w): run `modprobe tun`, or start the container with `--device %[1]s`", clonePath, err)
	case errors.Is(err, os.ErrPermission):
		return fmt.Errorf("opening %s: %w: %s and access to that file", clonePath, err, privilegeRemedy)
	}
	return fmt.Errorf("opening %s: %w", clonePath, err)
}

func explainCreate(name string, err error) error {
	switch {
	case errors.Is(err, os.ErrPermission):
		return fmt.Errorf("%w: %s", err, privilegeRemedy)
	case errors.Is(err, unix.EBUSY):
		return fmt.Errorf("it already exists (%w): choose another name, or remove it with `ip link delete %s`", err, name)
	}
	return err
}

// negotiate learns the name, and agrees on the offloads with the kernel.
func (d *Device) negotiate(fd int, offload bool) error {
	attached, err := interfaceRequest(fd, unix.TUNGETIFF, "", nil)
	if err != nil {
		return fmt.Errorf("not an open TUN device: %w", err)
	}
	if attached.Uint16()&unix.IFF_TUN == 0 {
		return errors.New("it is a TAP device, and a tunnel needs a TUN device")
	}
	d.name = attached.Name()
	d.offloaded = attached.Uint16()&unix.IFF_VNET_HDR != 0
	if !d.offloaded || !offload {
		_ = unix.IoctlSetInt(fd, unix.TUNSETOFFLOAD, 0) // an earlier user of the link may have left them on
		return nil
	}
	d.udpOffload = unix.IoctlSetInt(fd, unix.TUNSETOFFLOAD, tcpOffloads|udpOffloads) == nil
	if !d.udpOffload && unix.IoctlSetInt(fd, unix.TUNSETOFFLOAD, tcpOffloads) != nil {
		return errOffloadRefused
	}
	return nil
}

func duplicate(fd int) (int, error) {
	copied, err := unix.FcntlInt(uintptr(fd), unix.F_DUPFD_CLOEXEC, 0)
	return copied, os.NewSyscallError("fcntl", err)
}

// interfaceRequest makes an ioctl about the named interface. fill may be nil.
func interfaceRequest(fd int, request uint, name string, fill func(*unix.Ifreq)) (*unix.Ifreq, error) {
	r, err := unix.NewIfreq(name)
	if err != nil {
		return nil, err
	}
	if fill != nil {
		fill(r)
	}
	return r, unix.IoctlIfreq(fd, request, r)
}

// Name returns the name that the interface had when it was opened.
func (d *Device) Name() string { return d.name }

// Offloaded reports whether the kernel exchanges super-packets with the device.
func (d *Device) Offloaded() bool { return d.offloaded }

// Queues returns the device's queues. Each needs a reader.
func (d *Device) Queues() []*Queue { return d.queues }

// Close removes the interface, unless it is borrowed, and closes the channel of events. Closing again does nothing.
func (d *Device) Close() error {
	if d.link != nil {
		d.link.stop()
	}
	if d.borrowed && len(d.queues) > 0 {
		d.giveBack()
	}
	var err error
	for _, q := range d.queues {
		err = errors.Join(err, q.fd.Close())
	}
	return err
}

// ioError describes a failed read or write.
func (d *Device) ioError(op string, errno unix.Errno) error {
	if errno == rawfd.Closed || errno == unix.EBADFD {
		// Only this tells of a link that is deleted in another namespace.
		d.link.stop()
		return os.ErrClosed
	}
	return &os.PathError{Op: op, Path: d.name, Err: errno}
}
