package tun

import (
	"fmt"

	"github.com/vishvananda/netlink"
)

// CheckName says why no Device could have this name on this host: it is not
// valid, or a link of another kind has it. It needs no privilege.
func CheckName(name string) error {
	err := checkDevice(name, DeviceOptions{MTU: DefaultMTU, Queues: 1})
	if err != nil {
		return err
	}
	link, err := netlink.LinkByName(name)
	device, isTuntap := link.(*netlink.Tuntap)
	if err == nil && (!isTuntap || device.Mode != netlink.TUNTAP_MODE_TUN) {
		return fmt.Errorf("interface %s exists, and is not a TUN device: stop whatever runs it, such as wg-quick, or choose another name", name)
	}
	return nil
}
