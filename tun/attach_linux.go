package tun

// Devices that someone else has made: one that is persistent, and one that comes as a descriptor.

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"autotam/tun/internal/rawfd"
)

// kernelMTU is what a TUN link has until someone sets its MTU.
const kernelMTU = 1500

// idleDevice returns the named link if it is a persistent TUN device that no program holds, or nil.
func idleDevice(name string) *netlink.Tuntap {
	link, err := netlink.LinkByName(name)
	device, ok := link.(*netlink.Tuntap)
	if err != nil || !ok || device.Mode != netlink.TUNTAP_MODE_TUN || device.NonPersist || device.Queues+device.DisabledQueues > 0 {
		return nil
	}
	return device
}

// DeviceFromFD returns the device of an open TUN descriptor, which stays the caller's to close. The
// device has one queue, and offloads if it was opened with IFF_VNET_HDR. See [DeviceOptions.Attach] for its MTU.
func DeviceFromFD(fd int, opts DeviceOptions) (*Device, error) {
	d, err := deviceFromFD(fd, opts)
	if err != nil {
		return nil, fmt.Errorf("cannot use descriptor %d as the interface: %w", fd, err)
	}
	return d, nil
}

func deviceFromFD(fd int, opts DeviceOptions) (*Device, error) {
	own, err := duplicate(fd)
	if err != nil {
		return nil, err
	}
	d := &Device{borrowed: true}
	d.queues = append(d.queues, &Queue{device: d, fd: rawfd.New(own)})
	err = d.start(opts)
	if err == nil && hasPacketInformation(int(d.index.Load())) {
		err = errors.New("it puts packet information before each packet; open it with IFF_NO_PI")
	}
	if err == nil {
		err = unix.SetNonblock(own, true)
	}
	if err != nil {
		return nil, errors.Join(err, d.Close())
	}
	return d, nil
}

// hasPacketInformation asks netlink, since the descriptor's own flags use that bit for another thing.
func hasPacketInformation(index int) bool {
	link, err := netlink.LinkByIndex(index)
	device, ok := link.(*netlink.Tuntap)
	return err == nil && ok && device.Mode == netlink.TUNTAP_MODE_TUN && device.Flags&netlink.TUNTAP_NO_PI == 0
}

// Borrowed reports whether the link was there before the device was opened, and so may outlive it.
func (d *Device) Borrowed() bool { return d.borrowed }

// setFirstMTU leaves a borrowed link's MTU alone if someone has chosen it, or if we may not.
func (d *Device) setFirstMTU(mtu int) error {
	state, err := d.Link()
	if err != nil || state.Moved || d.borrowed && state.MTU != kernelMTU {
		return err
	}
	d.hadNoMTU = d.borrowed
	mtu = cmp.Or(mtu, DefaultMTU)
	err = netlink.LinkSetMTU(&netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: state.Index}}, mtu)
	if err != nil && !d.borrowed {
		return fmt.Errorf("setting MTU %d: %w", mtu, err)
	}
	_, err = d.Link()
	return err
}

// giveBack undoes setFirstMTU, and turns the offloads off, which the link's next user may not expect.
func (d *Device) giveBack() {
	if d.hadNoMTU {
		state, err := d.Link()
		if err == nil && !state.Moved && state.MTU == DefaultMTU {
			_ = netlink.LinkSetMTU(&netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: state.Index}}, kernelMTU)
		}
	}
	_ = d.queues[0].fd.Control(func(fd int) error { return unix.IoctlSetInt(fd, unix.TUNSETOFFLOAD, 0) })
}
