package tun_test

import (
	"bytes"
	"errors"
	"fmt"
	"net"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
	wgtun "golang.zx2c4.com/wireguard/tun"

	"autotam/internal/need"
	"autotam/tun"
	"autotam/tun/internal/packettest"
)

func needTUN(t *testing.T) {
	t.Helper()
	if err := unix.Access("/dev/net/tun", unix.R_OK|unix.W_OK); err != nil {
		need.Skip(t, "needs /dev/net/tun: "+err.Error())
	}
}

func create(t *testing.T, name string, opts tun.DeviceOptions) *tun.Device {
	t.Helper()
	needTUN(t)
	d, err := tun.CreateDevice(name, opts)
	must(t, err)
	closeAtEnd(t, d.Close)
	return d
}

func wantNoInterface(t *testing.T) {
	t.Helper()
	links, err := net.Interfaces()
	must(t, err)
	if slices.ContainsFunc(links, func(l net.Interface) bool { return l.Name == "t0" }) {
		t.Errorf("an interface is left behind: %v", links)
	}
}

func TestCreateErrors(t *testing.T) {
	needTUN(t)
	for name, c := range map[string]struct {
		prepare func(*testing.T)
		name    string
		opts    tun.DeviceOptions
		want    string
	}{
		"empty name":   {want: "1 to 15 letters"},
		"long name":    {name: "sixteen-letters!", want: "1 to 15 letters"},
		"pattern":      {name: "t%d", want: "1 to 15 letters"},
		"taken name":   {name: "lo", want: "already exists"},
		"MTU":          {name: "t0", opts: tun.DeviceOptions{MTU: 10}, want: "68 to 65535"},
		"queues":       {name: "t0", opts: tun.DeviceOptions{Queues: -1}, want: "1 to 256"},
		"no privilege": {name: "t0", prepare: dropCapabilities, want: "CAP_NET_ADMIN"},
		"another's queues": {name: "t1", opts: tun.DeviceOptions{Queues: 2}, want: "ip link delete t1", prepare: func(t *testing.T) {
			create(t, "t1", tun.DeviceOptions{Queues: 2})
		}},
		"no device": {name: "t0", want: "modprobe tun", prepare: func(t *testing.T) {
			must(t, unix.Unshare(unix.CLONE_NEWNS))
			must(t, unix.Mount("", "/", "", unix.MS_REC|unix.MS_PRIVATE, ""))
			must(t, unix.Mount("none", "/dev/net", "tmpfs", 0, ""))
		}},
		"late failure": {name: "t0", want: "too many open files", prepare: func(t *testing.T) {
			refuse(t, unix.SYS_SOCKET, 1, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, unix.EMFILE)
		}},
	} {
		t.Run(name, func(t *testing.T) {
			newHost(t)
			if c.prepare != nil {
				c.prepare(t)
			}
			_, err := tun.CreateDevice(c.name, c.opts)
			wantMessage(t, err, c.want)
			wantNoInterface(t)
		})
	}
}

// wantEvent takes 0 for the end of events.
func wantEvent(t *testing.T, d *tun.Device, want tun.Event) {
	t.Helper()
	select {
	case got := <-d.Events():
		if got != want {
			t.Fatalf("event %d, want %d", got, want)
		}
	case <-time.After(patience / 2):
		t.Fatalf("no event, want %d", want)
	}
}

func wantMTU(t *testing.T, d *tun.Device, want int) {
	t.Helper()
	if got, err := d.MTU(); got != want || err != nil {
		t.Errorf("MTU %d, %v; want %d", got, err, want)
	}
}

func TestLinkChanges(t *testing.T) {
	h := newHost(t)
	d := create(t, "t0", tun.DeviceOptions{})
	ended := blockedRead(t, reader(t, d.Queues()[0]))
	wantMTU(t, d, 1420)
	h.ip("link set t0 up")
	wantEvent(t, d, tun.EventUp)
	h.ip("link set lo mtu 2000", "link set t0 mtu 1300")
	wantEvent(t, d, tun.EventMTU)
	wantMTU(t, d, 1300)
	h.ip("link set t0 down")
	wantEvent(t, d, tun.EventDown)
	h.ip("link set t0 name t1", "link set t1 mtu 1280")
	wantEvent(t, d, tun.EventMTU)
	h.ip("link delete t1")
	wantEvent(t, d, 0)
	ended(os.ErrClosed)
}

func TestLinkInAnotherNamespace(t *testing.T) {
	away, h := newHost(t), newHost(t)
	d := create(t, "t0", tun.DeviceOptions{MTU: 1300})
	ended := blockedRead(t, reader(t, d.Queues()[0]))
	h.ip("link set t0 netns " + away.path())
	wantEvent(t, d, tun.EventUp)
	wantMTU(t, d, 1300)
	away.ip("link delete t0")
	ended(os.ErrClosed)
	wantEvent(t, d, 0)
}

func TestCloseDevice(t *testing.T) {
	newHost(t)
	d := create(t, "t0", tun.DeviceOptions{})
	ended := blockedRead(t, reader(t, d.Queues()[0]))
	must(t, d.Close())
	wantNoInterface(t)
	ended(os.ErrClosed)
	wantEvent(t, d, 0)
	if err := d.NewWriter().Write([][]byte{{0x45}}); !errors.Is(err, os.ErrClosed) {
		t.Errorf("Write after Close: %v", err)
	}
	must(t, d.Close())
}

// route makes h a router from the interface "in" to the interface "out". What
// is written to the first as a super-packet reaches the second as one.
func (h host) route() {
	h.sysctl("ipv4/ip_forward", "1")
	h.sysctl("ipv6/conf/all/forwarding", "1")
	h.ip("link set in up", "link set out up",
		"route add 192.0.2.0/24 dev in", "route add 198.51.100.0/24 dev out", "route add 2001:db8:2::/64 dev out")
}

// traffic returns packets of four flows, as sent and as they look after one hop.
func traffic(sizes ...int) (sent, forwarded [][]byte) {
	for _, tcp := range []bool{true, false} {
		for _, f := range []packettest.Flow{
			packettest.NewFlow("192.0.2.1:1", "198.51.100.1:2", tcp),
			packettest.NewFlow("[2001:db8:1::1]:1", "[2001:db8:2::1]:2", tcp),
		} {
			later := f
			later.Hops--
			sent, forwarded = append(sent, f.Packets(sizes...)...), append(forwarded, later.Packets(sizes...)...)
		}
	}
	return sent, forwarded
}

func bulk() (sent, forwarded [][]byte) {
	return traffic(slices.Concat(slices.Repeat([]int{1301}, 60), []int{77, 0, 5}, slices.Repeat([]int{20}, 45))...)
}

// isListenerReport tells the kernel's own IPv6 multicast from the test's packets.
func isListenerReport(packet []byte) bool { return packet[0]>>4 == 6 && packet[24] == 0xff }

func wantPackets(t *testing.T, read func() ([][]byte, error), want [][]byte) {
	t.Helper()
	for next := 0; next < len(want); {
		packets, err := read()
		if err != nil || len(packets) == 0 || len(packets) > tun.MaxBatch {
			t.Fatalf("after %d of %d packets: a batch of %d, %v", next, len(want), len(packets), err)
		}
		for _, packet := range slices.DeleteFunc(packets, isListenerReport) {
			if next == len(want) || !bytes.Equal(packet, want[next]) {
				t.Fatalf("packet %d of %d is wrong: %x", next, len(want), packet)
			}
			next++
		}
	}
}

// reader returns a function that waits for packets.
func reader(t *testing.T, q *tun.Queue) func() ([][]byte, error) {
	var b tun.PacketBatch
	return waiting(t, q.NewSource(), func() ([][]byte, error) {
		err := q.Read(&b)
		return b.Packets, err
	})
}

func TestForwarding(t *testing.T) {
	withAndWithoutOffload(t, func(t *testing.T, noOffload bool) {
		h := newHost(t)
		opts := tun.DeviceOptions{NoOffload: noOffload}
		in, out := create(t, "in", opts), create(t, "out", opts)
		h.route()
		sent, forwarded := bulk()
		w, read := in.NewWriter(), reader(t, out.Queues()[0])
		must(t, w.Write(sent))
		wantPackets(t, read, forwarded)

		link, err := netlink.LinkByName("in")
		must(t, err)
		writes := int(link.Attrs().Statistics.RxPackets)
		if in.Offloaded() == noOffload || (writes == len(sent)) != noOffload {
			t.Errorf("Offloaded is %t, and %d packets took %d writes", in.Offloaded(), len(sent), writes)
		}

		if allocations := testing.AllocsPerRun(10, func() {
			must(t, w.Write(sent))
			wantPackets(t, read, forwarded)
		}); allocations != 0 {
			t.Errorf("%v allocations for %d packets", allocations, len(sent))
		}

		sent, forwarded = traffic(100, 100)
		if err := w.Write(slices.Insert(sent, 1, nil, []byte("?? no IP packet"))); !errors.Is(err, unix.EINVAL) {
			t.Errorf("writing junk: %v, want EINVAL", err)
		}
		wantPackets(t, read, forwarded)
	})
}

// The library's device is the twin: it segments what we join, and the reverse.
func TestAgainstWireGuardGo(t *testing.T) {
	library := func(t *testing.T, name string) wgtun.Device {
		d, err := wgtun.CreateTUN(name, 1420)
		must(t, err)
		closeAtEnd(t, d.Close)
		go func() {
			for range d.Events() { // The library stalls unless its events are taken.
			}
		}()
		return d
	}
	sent, forwarded := bulk()
	t.Run("it reads", func(t *testing.T) {
		h := newHost(t)
		in, out := create(t, "in", tun.DeviceOptions{}), library(t, "out")
		h.route()
		must(t, in.NewWriter().Write(sent))
		wantPackets(t, func() ([][]byte, error) {
			packets, sizes := slices.Collect(slices.Chunk(make([]byte, 64*1500), 1500)), make([]int, 64)
			n, err := out.Read(packets, sizes, 0)
			for i := range n {
				packets[i] = packets[i][:sizes[i]]
			}
			return packets[:n], err
		}, forwarded)
	})
	t.Run("it writes", func(t *testing.T) {
		h := newHost(t)
		out, in := create(t, "out", tun.DeviceOptions{}), library(t, "in")
		h.route()
		const headroom = 16
		sent, forwarded := traffic(append(slices.Repeat([]int{1301}, 30), 77)...)
		for i, packet := range sent {
			sent[i] = append(make([]byte, headroom, 1<<16), packet...)
		}
		_, err := in.Write(sent, headroom)
		must(t, err)
		wantPackets(t, reader(t, out.Queues()[0]), forwarded)
	})
}

func TestRefusedDeviceOffload(t *testing.T) {
	sent, forwarded := bulk()
	for name, c := range map[string]struct {
		call, arg, value uint32
		offloaded        bool
	}{
		"all":           {unix.SYS_IOCTL, 1, unix.TUNSETOFFLOAD, false},
		"UDP":           {unix.SYS_IOCTL, 2, unix.TUN_F_CSUM | unix.TUN_F_TSO4 | unix.TUN_F_TSO6 | unix.TUN_F_USO4 | unix.TUN_F_USO6, true},
		"super-packets": {unix.SYS_WRITEV, 2, 1 + 45, true},
	} {
		t.Run(name, func(t *testing.T) {
			h := newHost(t)
			refuse(t, c.call, c.arg, c.value, unix.EINVAL)
			in, out := create(t, "in", tun.DeviceOptions{}), create(t, "out", tun.DeviceOptions{})
			if in.Offloaded() != c.offloaded {
				t.Errorf("Offloaded is %t", in.Offloaded())
			}
			h.route()
			must(t, in.NewWriter().Write(sent))
			wantPackets(t, reader(t, out.Queues()[0]), forwarded)
		})
	}
}

// Replies must not pull all flows into one queue.
func TestFlowsSpreadOverQueues(t *testing.T) {
	h := newHost(t)
	in, out := create(t, "in", tun.DeviceOptions{}), create(t, "out", tun.DeviceOptions{Queues: 2})
	h.route()
	const flows = 40
	for port := range flows {
		near, far := fmt.Sprint("192.0.2.1:", 1000+port), "198.51.100.1:2"
		reply, request := packettest.NewFlow(far, near, false), packettest.NewFlow(near, far, false)
		must(t, out.NewWriter().Write(reply.Packets(1)))
		must(t, in.NewWriter().Write(request.Packets(1)))
	}
	total := 0
	for i, q := range out.Queues() {
		packets, err := reader(t, q)()
		must(t, err)
		n := len(slices.DeleteFunc(packets, isListenerReport))
		if total += n; n == 0 {
			t.Errorf("queue %d got no flow", i)
		}
	}
	if total != flows {
		t.Errorf("got %d packets, want %d", total, flows)
	}
}
