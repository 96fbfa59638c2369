package tun_test

import (
	"errors"
	"net"
	"net/netip"
	"testing"

	"golang.org/x/sys/unix"

	"autotam/tun"
)

func openPort(t *testing.T, receivers int) *tun.Port {
	t.Helper()
	p, err := tun.OpenPort(port, receivers, tun.SocketOptions{})
	must(t, err)
	closeAtEnd(t, p.Close)
	return p
}

func TestASharedPortIsStillOursAlone(t *testing.T) {
	newHost(t)
	p := openPort(t, 3)
	if _, err := tun.OpenPort(port, 3, tun.SocketOptions{}); !errors.Is(err, unix.EADDRINUSE) {
		t.Errorf("a second daemon gets %v", err)
	}
	_, err := p.NewSender()
	must(t, err)
	must(t, p.Close())
	if _, err := p.NewSender(); !errors.Is(err, net.ErrClosed) {
		t.Errorf("a closed port gives %v", err)
	}
	listen(t, tun.SocketOptions{})
}

func TestEachSourceStaysOnOneReceiver(t *testing.T) {
	const sources, each = 64, 3
	for _, address := range []string{"127.0.0.1", "::1"} {
		for _, receivers := range []int{1, 4} {
			newHost(t).ip("link set lo up")
			p := openPort(t, receivers)
			for range 5 {
				_, err := p.NewSender()
				must(t, err)
			}
			for i := range sources {
				source, err := tun.Listen(uint16(port+1+i), tun.SocketOptions{NoOffload: true})
				must(t, err)
				must(t, source.NewWriter().Write(batch(to(address), 1, 2, 3)))
				must(t, source.Close())
			}
			total := 0
			for i, s := range p.Sockets() {
				counts := drain(t, s)
				for source, count := range counts {
					total += count
					if count != each {
						t.Errorf("socket %d has %d datagrams from %v", i, count, source)
					}
				}
				if len(counts) < sources/receivers/2 {
					t.Errorf("socket %d of %d has only %d sources", i, receivers, len(counts))
				}
			}
			if total != sources*each {
				t.Errorf("%d datagrams have reached %d sockets", total, receivers)
			}
		}
	}
}

// drain counts what a socket holds, by its source.
func drain(t *testing.T, s *tun.Socket) map[netip.AddrPort]int {
	counts := map[netip.AddrPort]int{}
	for b := (tun.DatagramBatch{Full: true}); b.Full; {
		must(t, s.Read(&b))
		for _, d := range b.Datagrams {
			counts[d.Path.Remote]++
		}
	}
	return counts
}

func TestASenderHasItsOwnBuffer(t *testing.T) {
	h := newHost(t)
	h.ip("link add v0 type veth peer name v1", "link set v0 up", "link set v1 up", "addr add 192.0.2.1/24 dev v0")
	p := openPort(t, 1)
	first := p.Sockets()[0]
	first.SetSendBuffer(8 << 10)
	// Nobody answers for this address, so its datagrams wait.
	stuck := batch(to("192.0.2.2"), 1000)
	for rest := stuck[:0]; len(rest) == 0; {
		var err error
		rest, err = first.NewWriter().TryWrite(stuck)
		must(t, err)
	}
	second, err := p.NewSender()
	must(t, err)
	if first.IsDrained() || !second.IsDrained() {
		t.Error("the wrong socket is drained")
	}
	if rest, err := second.NewWriter().TryWrite(stuck); len(rest) > 0 || err != nil {
		t.Errorf("the sender has no room: %v", err)
	}
}
