package egress

import (
	"net/netip"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"autotam/tun"
)

const size = 1000

// A host has sockets, and links that are either instant or stand still. Port numbers from
// firstStuck up lie behind the second kind.
type host struct {
	mu      sync.Mutex
	sockets []*socket
	lanes   *Lanes
}

const firstStuck = 1000

type socket struct {
	host   *host
	buffer int
	unsent int
	closed bool
}

func (h *host) open() (Socket, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	s := &socket{host: h}
	h.sockets = append(h.sockets, s)
	return s, nil
}

// drain lets all datagrams out, and returns how many bytes they had and how many sockets are open.
func (h *host) drain() (unsent, open int) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, s := range h.sockets {
		unsent += s.unsent
		s.unsent = 0
		if !s.closed {
			open++
		}
	}
	return unsent, open
}

func (s *socket) NewWriter() SocketWriter { return s }
func (s *socket) SetSendBuffer(bytes int) { s.buffer = bytes }

func (s *socket) IsDrained() bool {
	s.host.mu.Lock()
	defer s.host.mu.Unlock()
	return s.unsent == 0
}

func (s *socket) Close() error {
	s.host.mu.Lock()
	defer s.host.mu.Unlock()
	s.closed = true
	return nil
}

func (s *socket) TryWrite(datagrams []tun.Datagram) ([]tun.Datagram, error) {
	s.host.mu.Lock()
	defer s.host.mu.Unlock()
	for ; len(datagrams) > 0 && s.unsent < s.buffer; datagrams = datagrams[1:] {
		if datagrams[0].Path.Remote.Port() >= firstStuck {
			s.unsent += len(datagrams[0].Data)
		}
	}
	return datagrams, nil
}

func to(port, count int) []tun.Datagram {
	path := tun.Endpoint{Remote: netip.AddrPortFrom(netip.IPv6Loopback(), uint16(port))}
	return slices.Repeat([]tun.Datagram{{Data: make([]byte, size), Path: path}}, count)
}

// simulate runs test with a function that writes, and returns the number of datagrams that were dropped.
func simulate(t *testing.T, test func(h *host, write func(Class, ...[]tun.Datagram) int)) {
	synctest.Test(t, func(t *testing.T) {
		h := new(host)
		shared, _ := h.open()
		h.lanes = New(shared, h.open)
		w := h.lanes.NewWriter()
		test(h, func(class Class, runs ...[]tun.Datagram) int {
			excess, _ := w.Write(slices.Concat(runs...), class)
			return len(excess)
		})
		h.drain()
		time.Sleep(3 * holdTime)
		if _, open := h.drain(); open != 1 {
			t.Errorf("%d sockets stay open", open)
		}
	})
}

func TestASlowPathCostsOnlyItsOwn(t *testing.T) {
	simulate(t, func(h *host, write func(Class, ...[]tun.Datagram) int) {
		const slow = 300
		for port := range slow {
			write(Bulk, to(firstStuck+port, 2000))
		}
		for port := range firstStuck {
			if dropped := write(Bulk, to(firstStuck, 7), to(port, 200), to(firstStuck+1, 3)); dropped != 10 {
				t.Fatalf("%d datagrams were dropped, want only the 10 for slow paths", dropped)
			}
		}
		unsent, open := h.drain()
		if unsent > (1+slow)*(SharedBuffer+size) || open > 2*slow {
			t.Errorf("%d bytes wait in %d sockets", unsent, open)
		}
	})
}

func TestRoamingGainsNoRoom(t *testing.T) {
	simulate(t, func(h *host, write func(Class, ...[]tun.Datagram) int) {
		for port := firstStuck; port < firstStuck+100; port++ {
			write(Bulk, to(port, 2000))
			h.lanes.Move(to(port, 1)[0].Path.Remote, to(port+1, 1)[0].Path.Remote)
		}
		if unsent, open := h.drain(); unsent > 2*(SharedBuffer+size) || open != 2 {
			t.Errorf("%d bytes wait in %d sockets", unsent, open)
		}
	})
}

func TestAHandshakeGetsPastItsPeersBulk(t *testing.T) {
	simulate(t, func(h *host, write func(Class, ...[]tun.Datagram) int) {
		write(Bulk, to(firstStuck, 2000))
		h.drain()
		if write(Bulk, to(firstStuck, 2000)) == 0 || write(Control, to(firstStuck, 1)) != 0 {
			t.Error("bulk has left its lane, or the handshake was dropped")
		}
	})
}

func TestStrangersGetNoLanes(t *testing.T) {
	simulate(t, func(h *host, write func(Class, ...[]tun.Datagram) int) {
		for port := range 2 * maxLanes {
			write(Stranger, to(firstStuck+port, 100))
		}
		if write(Control, to(1, 1))+write(Bulk, to(2, 100)) != 0 {
			t.Error("a peer's datagrams were dropped")
		}
		if _, open := h.drain(); open > 2 {
			t.Errorf("%d sockets are open", open)
		}
	})
}

func TestALaneHoldsWhatItsLinkCarriesInAMoment(t *testing.T) {
	for perStep, want := range map[int]int{1: smallestLane, 100: 1000 * size, 500: largestLane} {
		simulate(t, func(h *host, write func(Class, ...[]tun.Datagram) int) {
			write(Bulk, to(firstStuck, 2000))
			for range 100 {
				time.Sleep(queueTime / 10)
				h.drain()
				write(Bulk, to(firstStuck, perStep))
			}
			if got := h.sockets[1].buffer; got != want {
				t.Errorf("at %d datagrams a step the buffer is %d, want %d", perStep, got, want)
			}
		})
	}
}
