package lab

import (
	"bytes"
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"time"

	"golang.org/x/net/icmp"
	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
)

// Ping sends one echo request with size bytes of data, and returns the time
// until the same data came back.
func (h *Host) Ping(to netip.Addr, size int, timeout time.Duration) (time.Duration, error) {
	var request, reply icmp.Type = ipv4.ICMPTypeEcho, ipv4.ICMPTypeEchoReply
	if to.Is6() {
		request = ipv6.ICMPTypeEchoRequest
		reply = ipv6.ICMPTypeEchoReply
	}
	data := make([]byte, size)
	_, _ = rand.Read(data)
	message, err := (&icmp.Message{Type: request, Body: &icmp.Echo{ID: 1, Data: data}}).Marshal(nil)
	if err != nil {
		return 0, err
	}
	var conn net.PacketConn
	if err := h.Do(func() (err error) {
		conn, err = net.ListenPacket(fmt.Sprint(network("ip", to), ":", request.Protocol()), "")
		return err
	}); err != nil {
		return 0, err
	}
	defer conn.Close()

	buffer := make([]byte, size+128)
	_ = conn.SetDeadline(time.Now().Add(timeout))
	start := time.Now()
	_, err = conn.WriteTo(message, &net.IPAddr{IP: to.AsSlice()})
	for err == nil {
		var n int
		n, _, err = conn.ReadFrom(buffer)
		elapsed := time.Since(start)
		if m, err := icmp.ParseMessage(reply.Protocol(), buffer[:n]); err == nil && m.Type == reply {
			if echo, ok := m.Body.(*icmp.Echo); ok && bytes.Equal(echo.Data, data) {
				return elapsed, nil
			}
		}
	}
	return 0, fmt.Errorf("ping from %s to %s: %w", h.Name, to, err)
}

// MustPing pings each address until it answers.
func (h *Host) MustPing(addresses ...netip.Addr) {
	h.lab.t.Helper()
	for _, to := range addresses {
		h.lab.Eventually(fmt.Sprintf("%s to answer a ping from %s", to, h.Name), func() bool {
			_, err := h.Ping(to, 56, time.Second)
			return err == nil
		})
	}
}

// MustNotPing requires a ping to go unanswered for a second.
func (h *Host) MustNotPing(to netip.Addr) {
	h.lab.t.Helper()
	_, err := h.Ping(to, 56, time.Second)
	if err == nil {
		err = fmt.Errorf("%s answered a ping from %s, and should not", to, h.Name)
	}
	if !errors.Is(err, os.ErrDeadlineExceeded) {
		h.lab.Check(err)
	}
}
