package tun_test

import (
	"bytes"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"runtime"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"autotam/tun"
)

const port = 5000

func listen(t *testing.T, opts tun.SocketOptions) *tun.Socket {
	t.Helper()
	s, err := tun.Listen(port, opts)
	must(t, err)
	closeAtEnd(t, s.Close)
	return s
}

// to returns the path to the test's port at an address.
func to(address string) tun.Endpoint {
	return tun.Endpoint{Remote: netip.AddrPortFrom(netip.MustParseAddr(address), port)}
}

// A pair is two hosts with a socket each, on a link. The near host is number 1
// on it, and the far host is 2 and 3.
type pair struct {
	near, far             host
	nearSocket, farSocket *tun.Socket
}

func newPair(t *testing.T) (p pair) {
	p.far = newHost(t)
	p.farSocket = listen(t, tun.SocketOptions{})
	p.near = newHost(t)
	p.nearSocket = listen(t, tun.SocketOptions{})
	p.near.ip("link add v0 type veth peer name v0 netns "+p.far.path(), "link set v0 up",
		"addr add 192.0.2.1/24 dev v0", "addr add 2001:db8::1/64 dev v0 nodad", "addr add fe80::1/64 dev v0 nodad")
	p.far.ip("link set v0 up", "addr add fe80::2/64 dev v0 nodad",
		"addr add 192.0.2.2/24 dev v0", "addr add 2001:db8::2/64 dev v0 nodad",
		"addr add 192.0.2.3/24 dev v0", "addr add 2001:db8::3/64 dev v0 nodad")
	return p
}

// eachFamily gives test the prefix that a host's number completes to an address.
func eachFamily(t *testing.T, test func(t *testing.T, prefix string)) {
	t.Run("IPv4", func(t *testing.T) { test(t, "192.0.2.") })
	t.Run("IPv6", func(t *testing.T) { test(t, "2001:db8::") })
}

// batch returns datagrams of the given sizes, back to back in memory.
func batch(path tun.Endpoint, sizes ...int) (datagrams []tun.Datagram) {
	arena := make([]byte, 0, slices.Max(sizes)*len(sizes))
	for i, size := range sizes {
		arena = append(arena, bytes.Repeat([]byte{byte(i)}, size)...)
		datagrams = append(datagrams, tun.Datagram{Data: arena[len(arena)-size:], Path: path})
	}
	return datagrams
}

// receiver returns a function that waits for datagrams.
func receiver(t *testing.T, s *tun.Socket) func() ([]tun.Datagram, error) {
	var b tun.DatagramBatch
	return waiting(t, s.NewSource(), func() ([]tun.Datagram, error) {
		err := s.Read(&b)
		return b.Datagrams, err
	})
}

// wantDatagrams reads the data of want, and returns the last path.
func wantDatagrams(t *testing.T, read func() ([]tun.Datagram, error), want []tun.Datagram) (path tun.Endpoint) {
	t.Helper()
	for next := 0; next < len(want); {
		datagrams, err := read()
		if err != nil {
			t.Fatalf("after %d of %d datagrams: %v", next, len(want), err)
		}
		for _, d := range datagrams {
			if next == len(want) || !bytes.Equal(d.Data, want[next].Data) {
				t.Fatalf("datagram %d of %d is wrong: %x", next, len(want), d.Data)
			}
			next, path = next+1, d.Path
		}
	}
	return path
}

// deliver sends datagrams, and returns the path that the last one arrives with.
func deliver(t *testing.T, from, to *tun.Socket, datagrams []tun.Datagram) tun.Endpoint {
	t.Helper()
	must(t, from.NewWriter().Write(datagrams))
	return wantDatagrams(t, receiver(t, to), datagrams)
}

// messagesSent is the kernel's count, in which a run of datagrams is one.
func (h host) messagesSent() (total int) {
	h.enter()
	for file, pattern := range map[string]string{"snmp": "Udp: %d %d %d %d", "snmp6": "Udp6OutDatagrams %d"} {
		text, err := os.ReadFile("/proc/thread-self/net/" + file)
		must(h.t, err)
		for line := range strings.Lines(string(text)) {
			var fields [4]int
			if n, _ := fmt.Sscanf(line, pattern, &fields[0], &fields[1], &fields[2], &fields[3]); n > 0 {
				total += fields[n-1]
			}
		}
	}
	return total
}

func TestBatches(t *testing.T) {
	withAndWithoutOffload(t, func(t *testing.T, noOffload bool) {
		h := newHost(t)
		s := listen(t, tun.SocketOptions{NoOffload: noOffload})
		datagrams := slices.Concat(
			batch(to("127.0.0.1"), slices.Repeat([]int{1452}, 50)...),
			batch(to("::1"), 100, 100, 30, 100, 200, 0, 0, 1, 65000),
			batch(to("127.0.0.2"), slices.Repeat([]int{32}, 300)...),
			batch(to("::1"), 50), batch(to("::1"), 50))
		w, read := s.NewWriter(), receiver(t, s)
		exchange := func() {
			must(t, w.Write(datagrams))
			wantDatagrams(t, read, datagrams)
		}
		exchange()
		if sent := h.messagesSent(); s.Offloaded() == noOffload || noOffload && sent != len(datagrams) || !noOffload && sent > 20 {
			t.Errorf("Offloaded is %t, and %d datagrams took %d messages", s.Offloaded(), len(datagrams), sent)
		}
		if allocations := testing.AllocsPerRun(10, exchange); allocations != 0 {
			t.Errorf("%v allocations for %d datagrams", allocations, len(datagrams))
		}
	})
}

func TestOneReadTakesABacklogOfManySenders(t *testing.T) {
	const senders, turns = 20, 5
	newHost(t)
	s := listen(t, tun.SocketOptions{})
	var sent, want []tun.Datagram
	for i := range senders * turns {
		path := to("127.0.0.1")
		path.Local = netip.AddrFrom4([4]byte{127, 0, 1, byte(1 + i%senders)})
		sent = append(sent, tun.Datagram{Data: []byte{byte(i)}, Path: path})
		want = append(want, tun.Datagram{Data: []byte{byte(i/turns + i%turns*senders)}})
	}
	w, read := s.NewWriter(), receiver(t, s)
	exchange := func() {
		must(t, w.Write(sent))
		wantDatagrams(t, read, want)
	}
	if allocations := testing.AllocsPerRun(10, exchange); allocations != 0 {
		t.Errorf("%v allocations for %d datagrams", allocations, len(sent))
	}
}

// Each side sleeps for every datagram, so a lost wake-up stops the rally.
func TestRally(t *testing.T) {
	p := newPair(t)
	farWriter, farRead := p.farSocket.NewWriter(), receiver(t, p.farSocket)
	go func() {
		for {
			if datagrams, err := farRead(); err != nil || farWriter.Write(datagrams) != nil {
				return
			}
		}
	}()
	defer p.farSocket.Close() // before its poller
	ball, w, read := batch(to("fe80::2%v0"), 10), p.nearSocket.NewWriter(), receiver(t, p.nearSocket)
	hit := func() {
		must(t, w.Write(ball))
		ball[0].Path = wantDatagrams(t, read, ball)
	}
	for range 2000 {
		hit()
	}
	if allocations := testing.AllocsPerRun(100, hit); allocations != 0 {
		t.Errorf("%v allocations for a round trip", allocations)
	}
}

func TestReplySource(t *testing.T) {
	eachFamily(t, func(t *testing.T, prefix string) {
		p := newPair(t)
		var back tun.Endpoint
		for _, called := range []tun.Endpoint{to(prefix + "2"), to(prefix + "3")} {
			back = deliver(t, p.nearSocket, p.farSocket, batch(called, 10))
			if back.Remote != to(prefix+"1").Remote || back.Local != called.Remote.Addr() || back.Interface == 0 {
				t.Errorf("a call to %v came by %v", called.Remote, back)
			}
			if got := deliver(t, p.farSocket, p.nearSocket, batch(back, 10, 10)); got.Remote != called.Remote {
				t.Errorf("called %v, but %v replied", called.Remote, got.Remote)
			}
		}

		p.far.ip("addr delete " + prefix + map[bool]string{true: "3/24", false: "3/64"}[back.Local.Is4()] + " dev v0")
		replies := batch(back, 10, 10, 10, 20, 20)
		err := p.farSocket.NewWriter().Write(replies)
		if !errors.Is(err, tun.ErrSourceGone) || !slices.Equal(tun.SourcesGone(err), []tun.Endpoint{back}) {
			t.Errorf("replying from a deleted address: %v", err)
		}
		wantMessage(t, err, back.Remote.String())
		if got := wantDatagrams(t, receiver(t, p.nearSocket), replies); got.Remote != to(prefix+"2").Remote {
			t.Errorf("the replies came from %v", got.Remote)
		}
	})
}

func TestRepliesFollowRoutes(t *testing.T) {
	eachFamily(t, func(t *testing.T, prefix string) {
		p := newPair(t)
		back := deliver(t, p.nearSocket, p.farSocket, batch(to(prefix+"2"), 10))
		p.near.sysctl("ipv4/conf/all/rp_filter", "0")
		p.near.sysctl("ipv4/conf/default/rp_filter", "0")
		p.near.ip("link add v1 type veth peer name v1 netns "+p.far.path(), "link set v1 up", "addr add fe80::1/64 dev v1 nodad")
		p.far.ip("link set v1 up", "route add "+prefix+"1 via inet6 fe80::1 dev v1")
		got := deliver(t, p.farSocket, p.nearSocket, batch(back, 10))
		p.near.enter()
		if link, err := net.InterfaceByIndex(int(got.Interface)); err != nil || link.Name != "v1" {
			t.Errorf("the reply came over %v, %v; want v1", link, err)
		}
	})
}

func TestZones(t *testing.T) {
	p := newPair(t)
	back := deliver(t, p.nearSocket, p.farSocket, batch(to("fe80::2%v0"), 10))
	if back.Remote.Addr().Zone() != "v0" {
		t.Errorf("the call came from %v, want zone v0", back.Remote)
	}
	numeric := to(back.Remote.Addr().WithZone(fmt.Sprint(back.Interface)).String())
	for _, path := range []tun.Endpoint{back, {Remote: back.Remote}, numeric} {
		deliver(t, p.farSocket, p.nearSocket, batch(path, 10, 10))
	}
	if err := p.nearSocket.NewWriter().Write(batch(to("fe80::2%absent"), 10)); err == nil {
		t.Error("sent to a zone that does not exist")
	}
}

func TestNarrowPath(t *testing.T) {
	eachFamily(t, func(t *testing.T, prefix string) {
		p := newPair(t)
		p.near.ip("route add " + prefix + "2 dev v0 mtu 1280")
		narrow, wide := to(prefix+"2"), to(prefix+"3")
		narrow.Local = netip.MustParseAddr(prefix + "1")
		full := slices.Repeat([]int{1452}, 10)
		w := p.nearSocket.NewWriter()
		for i, c := range []struct {
			datagrams []tun.Datagram
			messages  int
		}{
			{batch(narrow, full...), 10},
			{batch(narrow, full...), 10},
			{batch(narrow, 100, 100, 100), 1},
			{batch(wide, full...), 1},
		} {
			before := p.near.messagesSent()
			must(t, w.Write(c.datagrams))
			wantDatagrams(t, receiver(t, p.farSocket), c.datagrams)
			if got := p.near.messagesSent() - before; got != c.messages {
				t.Errorf("batch %d took %d messages, want %d", i, got, c.messages)
			}
		}
	})
}

// The narrow link is behind a router, whose complaints are not needed.
func TestNarrowPathBehindRouter(t *testing.T) {
	p := newPair(t)
	beyond := newHost(t)
	s := listen(t, tun.SocketOptions{})
	beyond.ip("link add v1 mtu 1000 type veth peer name v1 mtu 1000 netns "+p.far.path(), "link set v1 up",
		"addr add 198.51.100.2/24 dev v1", "route add default via 198.51.100.1")
	p.far.sysctl("ipv4/ip_forward", "1")
	p.far.ip("link set v1 up", "addr add 198.51.100.1/24 dev v1")
	p.near.ip("route add default via 192.0.2.2")
	deliver(t, p.nearSocket, s, batch(to("198.51.100.2"), 1452, 1452, 1452))
}

func TestRefusedSocketOffload(t *testing.T) {
	datagrams := batch(to("127.0.0.1"), 10, 10, 10, 20, 20, 20)
	t.Run("option", func(t *testing.T) {
		newHost(t)
		refuse(t, unix.SYS_SETSOCKOPT, 1, unix.SOL_UDP, unix.ENOPROTOOPT)
		s := listen(t, tun.SocketOptions{})
		if deliver(t, s, s, datagrams); s.Offloaded() {
			t.Error("Offloaded is true")
		}
	})
	t.Run("EIO", func(t *testing.T) {
		h := newHost(t)
		refuse(t, unix.SYS_SENDMMSG, 2, 2, unix.EIO) // the call with both runs
		s := listen(t, tun.SocketOptions{})
		if deliver(t, s, s, datagrams); h.messagesSent() != len(datagrams) {
			t.Errorf("%d messages, want each datagram alone", h.messagesSent())
		}
	})
}

func TestFailureSparesOthers(t *testing.T) {
	withAndWithoutOffload(t, func(t *testing.T, noOffload bool) {
		newHost(t)
		s := listen(t, tun.SocketOptions{NoOffload: noOffload})
		good, unreachable := batch(to("127.0.0.1"), 10, 10, 10), to("192.0.2.9")
		unreachable.Local = netip.MustParseAddr("127.0.0.1")
		err := s.NewWriter().Write(slices.Concat(
			good[:1], batch(unreachable, 10, 10), good[1:2], batch(to("127.0.0.1"), 70000), batch(tun.Endpoint{}, 10), good[2:]))
		if wantMessage(t, err, "192.0.2.9:5000"); errors.Is(err, tun.ErrSourceGone) {
			t.Errorf("blamed the source: %v", err)
		}
		wantDatagrams(t, receiver(t, s), good)
	})
}

func TestAFullSocketIsWaitedFor(t *testing.T) {
	p := newPair(t)
	// Datagrams for a neighbour that has not answered wait in the kernel, at the socket's expense.
	p.near.sysctl("ipv4/neigh/v0/unres_qlen_bytes", "100000000")
	w, calls := p.nearSocket.NewWriter(), []bool(nil)
	w.Stalled = func(waiting bool) {
		if calls = append(calls, waiting); len(calls) == 1 {
			p.far.ip("addr add 192.0.2.4/24 dev v0")
		}
	}
	must(t, w.Write(batch(to("192.0.2.4"), slices.Repeat([]int{1400}, 10000)...)))
	if len(calls) == 0 || !slices.Equal(calls, slices.Repeat([]bool{true, false}, len(calls)/2)) {
		t.Errorf("Stalled was told %v", calls)
	}
}

// polledSocket returns a socket on a new host, a poller, and the socket as its only source.
func polledSocket(t *testing.T) (*tun.Socket, *tun.Poller, []*tun.Source) {
	newHost(t)
	s := listen(t, tun.SocketOptions{})
	return s, newPoller(t), []*tun.Source{s.NewSource()}
}

func TestWakeEndsOnePoll(t *testing.T) {
	s, poller, sources := polledSocket(t)
	poller.Wake()
	if poller.Poll(sources, true); sources[0].Ready {
		t.Error("an empty socket is ready")
	}
	must(t, s.NewWriter().Write(batch(to("127.0.0.1"), 10)))
	if poller.Poll(sources, true); !sources[0].Ready {
		t.Error("a socket with a datagram is not ready")
	}
}

// Go must be able to stop the world while a poller dozes, and the input must still come.
func TestPollOutlastsGarbageCollections(t *testing.T) {
	s, poller, sources := polledSocket(t)
	poller.Wake()
	written := make(chan error, 1)
	go func() {
		for range 5 {
			runtime.GC()
		}
		written <- s.NewWriter().Write(batch(to("127.0.0.1"), 10))
	}()
	for !sources[0].Ready {
		poller.Poll(sources, true)
	}
	must(t, <-written)
	var got tun.DatagramBatch
	if must(t, s.Read(&got)); len(got.Datagrams) != 1 {
		t.Errorf("a ready socket gave %d datagrams", len(got.Datagrams))
	}
}

func TestWithoutIPv6(t *testing.T) {
	for name, turnOff := range map[string]func(host){
		"by sysctl":     func(h host) { h.sysctl("ipv6/conf/all/disable_ipv6", "1") },
		"in the kernel": func(h host) { refuse(h.t, unix.SYS_SOCKET, 0, unix.AF_INET6, unix.EAFNOSUPPORT) },
	} {
		t.Run(name, func(t *testing.T) {
			turnOff(newHost(t))
			s := listen(t, tun.SocketOptions{})
			back := deliver(t, s, s, batch(to("127.0.0.2"), 10, 10))
			if got := deliver(t, s, s, batch(back, 10)); got.Remote != to("127.0.0.2").Remote {
				t.Errorf("the reply came from %v", got.Remote)
			}
			wantMessage(t, s.NewWriter().Write(batch(to("::1"), 10)), "[::1]:5000")
		})
	}
}

func TestMark(t *testing.T) {
	h := newHost(t)
	s := listen(t, tun.SocketOptions{Mark: 0x80000007})
	h.ip("rule add pref 2 lookup local", "rule add pref 1 fwmark 0x80000007 prohibit", "rule delete pref 0")
	datagrams := batch(to("127.0.0.1"), 10)
	if err := s.NewWriter().Write(datagrams); !errors.Is(err, unix.EACCES) {
		t.Errorf("a marked datagram: %v, want it prohibited", err)
	}
	must(t, s.SetMark(0))
	deliver(t, s, s, datagrams)
}

func TestListenErrors(t *testing.T) {
	newHost(t)
	other, err := net.ListenUDP("udp4", &net.UDPAddr{Port: port})
	must(t, err)
	defer other.Close()
	_, err = tun.Listen(port, tun.SocketOptions{})
	wantMessage(t, err, "port 5000", "in use", "another ListenPort")

	dropCapabilities(t)
	_, err = tun.Listen(53, tun.SocketOptions{})
	wantMessage(t, err, "CAP_NET_BIND_SERVICE")
	_, err = tun.Listen(0, tun.SocketOptions{Mark: 1})
	wantMessage(t, err, "firewall mark", "CAP_NET_ADMIN")
}

func TestCloseSocket(t *testing.T) {
	newHost(t)
	s, err := tun.Listen(0, tun.SocketOptions{})
	must(t, err)
	ended := blockedRead(t, receiver(t, s))
	must(t, s.Close())
	again, err := tun.Listen(s.Port(), tun.SocketOptions{})
	must(t, err)
	defer again.Close()
	if s.Port() == 0 || again.Port() != s.Port() {
		t.Errorf("port %d, then %d", s.Port(), again.Port())
	}
	ended(net.ErrClosed)
	for _, err := range []error{s.SetMark(1), s.NewWriter().Write(batch(to("127.0.0.1"), 10))} {
		if !errors.Is(err, net.ErrClosed) {
			t.Errorf("after Close: %v", err)
		}
	}
}
