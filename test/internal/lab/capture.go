package lab

import (
	"encoding/binary"
	"errors"
	"net/netip"
	"os"
	"sync"

	"golang.org/x/sys/unix"
)

// A Packet is what a capture shows of an IP packet.
type Packet struct {
	From, To netip.AddrPort // the ports are 0 unless it is TCP or UDP
	Protocol byte
	ICMPType byte
}

// A Capture holds the IP packets that a host has sent by its eth0.
type Capture struct {
	mu      sync.Mutex
	packets []Packet
}

// Capture begins one. It listens at the far end of the cable, so nothing that is done to the host disturbs it.
func (h *Host) Capture() *Capture {
	h.lab.t.Helper()
	var socket *os.File
	everything := binary.NativeEndian.Uint16([]byte{0, unix.ETH_P_ALL})
	port := &unix.SockaddrLinklayer{Protocol: everything, Ifindex: h.Link("eth0").Attrs().ParentIndex}
	h.lab.Check(h.lab.Hub().Do(func() error {
		fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
		if err != nil {
			return err
		}
		socket = os.NewFile(uintptr(fd), "capture")
		return errors.Join(unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_IGNORE_OUTGOING, 1), unix.Bind(fd, port))
	}))
	h.lab.Cleanup(func() { _ = socket.Close() })
	c := new(Capture)
	go c.read(socket)
	return c
}

func (c *Capture) read(socket *os.File) {
	const ethernetHeaderSize = 14
	frame := make([]byte, 128)
	for {
		clear(frame)
		_, err := socket.Read(frame)
		if errors.Is(err, os.ErrClosed) {
			return
		}
		if kind := binary.BigEndian.Uint16(frame[12:]); err == nil && (kind == unix.ETH_P_IP || kind == unix.ETH_P_IPV6) {
			c.mu.Lock()
			c.packets = append(c.packets, parsePacket(frame[ethernetHeaderSize:]))
			c.mu.Unlock()
		}
	}
}

func parsePacket(ip []byte) Packet {
	from := netip.AddrFrom4([4]byte(ip[12:]))
	to := netip.AddrFrom4([4]byte(ip[16:]))
	protocol := ip[9]
	payload := ip[4*(ip[0]&0x0f):]
	if ip[0]>>4 == 6 {
		from = netip.AddrFrom16([16]byte(ip[8:]))
		to = netip.AddrFrom16([16]byte(ip[24:]))
		protocol = ip[6]
		payload = ip[40:]
		if protocol == unix.IPPROTO_HOPOPTS && payload[1] == 0 {
			protocol = payload[0]
			payload = payload[8:]
		}
	}
	if protocol != unix.IPPROTO_UDP && protocol != unix.IPPROTO_TCP {
		return Packet{netip.AddrPortFrom(from, 0), netip.AddrPortFrom(to, 0), protocol, payload[0]}
	}
	return Packet{
		From:     netip.AddrPortFrom(from, binary.BigEndian.Uint16(payload)),
		To:       netip.AddrPortFrom(to, binary.BigEndian.Uint16(payload[2:])),
		Protocol: protocol,
	}
}

// Take returns the packets since the last call.
func (c *Capture) Take() []Packet {
	c.mu.Lock()
	defer c.mu.Unlock()
	packets := c.packets
	c.packets = nil
	return packets
}
