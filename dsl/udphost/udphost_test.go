package udphost_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"autotam/dsl/dsltest"
	"autotam/dsl/udphost"
	"autotam/dsl/vm"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const opening = "START { Input { sock = Arg_Int() } }\nTransition (START, A)\n"

func must[T *net.UDPConn | int](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// A server is a role that listens on loopback.
type server struct {
	address *net.UDPAddr
	packets chan []byte
	log     strings.Builder // the log and the results; to be read after wait
	wait    func() error
}

func serve(t *testing.T, role string) *server {
	conn := must(net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)}))
	s := &server{address: conn.LocalAddr().(*net.UDPAddr), packets: make(chan []byte)}
	t.Cleanup(func() { close(s.packets) })
	config := udphost.Config{Conn: conn, Log: &s.log,
		UserRecv: func() ([]byte, error) {
			if packet, ok := <-s.packets; ok {
				return packet, nil
			}
			return nil, io.EOF
		},
		Ret: func(name string, value []byte) error {
			_, err := fmt.Fprintf(&s.log, "%s=%s\n", name, value)
			return err
		},
	}
	prog, done := dsltest.MustLoad(t, opening+role), make(chan error, 1)
	go func() { done <- udphost.Run(t.Context(), prog, config) }()
	s.wait = func() error { return <-done }
	return s
}

type client struct {
	*net.UDPConn
	t *testing.T
}

func (s *server) dial(t *testing.T) client {
	conn := must(net.DialUDP("udp", nil, s.address))
	t.Cleanup(func() { _ = conn.Close() })
	if err := conn.SetDeadline(time.Now().Add(time.Minute)); err != nil {
		t.Fatal(err)
	}
	return client{conn, t}
}

func (c client) say(datagram string) { must(c.Write([]byte(datagram))) }

func (c client) hear(want string) {
	c.t.Helper()
	buffer := make([]byte, 1<<16)
	if n, err := c.Read(buffer); err != nil || string(buffer[:n]) != want {
		c.t.Fatalf("heard %q, %v; want %q", buffer[:n], err, want)
	}
}

func TestSendAnswersTheLastSenderAndSendToAnyOther(t *testing.T) {
	s := serve(t, `
		A { Input { first, from = recvfrom(sock, 3)
			second = recv(sock, 3) } }
		Transition (A, DONE)
		DONE { Output { send(sock, first)
			sendto(sock, from, second) } }`)
	a, b := s.dial(t), s.dial(t)
	a.say("one")
	a.say("long")
	b.say("")
	a.hear("")
	b.hear("one")
	if err := s.wait(); err != nil || !strings.Contains(s.log.String(), "dropped 4 bytes from "+a.LocalAddr().String()) {
		t.Errorf("got %v and the log:\n%s", err, &s.log)
	}
}

func TestJunkDoesNotDivertAnAuthenticatedPeer(t *testing.T) {
	s := serve(t, `
		A { Input { m, from = recvfrom(sock, 9) } }
		Transition (A, Known)
		Known { Output { Authenticated(from)
			Fork(User) } }
		Transition (Known, Echo)
		Echo { Input { m, from = recvfrom(sock, 9) } }
		Transition (Echo, Echoed)
		Echoed { Output { sendto(sock, from, m) } }
		Transition (Echoed, Echo)
		User { Input { p = UserRecv(9) } }
		Transition (User, DONE)
		DONE { Output { send(sock, p) } }`)
	peer, stranger := s.dial(t), s.dial(t)
	peer.say("hello")
	stranger.say("junk")
	stranger.hear("junk")
	s.packets <- []byte("private")
	peer.hear("private")
	if err := s.wait(); err != nil {
		t.Error(err)
	}
}

func TestIgnoredDatagramsAreReportedButCannotFloodTheLog(t *testing.T) {
	s := serve(t, `
		A { Input { m = recv(sock, 9) } }
		Transition (A, DONE) { RequireEq(m, 'open') else 'wrong word' }
		Transition (A, A)
		DONE {}`)
	c := s.dial(t)
	for range 20 {
		c.say("junk")
	}
	c.say("open")
	err := s.wait()
	if log := s.log.String(); err != nil || strings.Count(log, "(wrong word)\n") != 10 || strings.Count(log, "\n") != 11 {
		t.Errorf("got %v and the log:\n%s", err, log)
	}
}

func TestTheHostRemembers(t *testing.T) {
	s := serve(t, `
		A { Output { Store('slot', 'kept', 600) } Input {
			kept = Load('slot', 4)
			RequireEq(SessionID(8), SessionID(8))
			RequireEq(RotatingSecret(600), RotatingSecret(600))
			RequireNEq(RotatingSecret(600), Constant(0, 32))
			RequireNewer(timestamp())
			m, from = recvfrom(sock, 9)
			RequireQuota(from)
			Ret(kept)
			RequireNewer('0') } }`)
	s.dial(t).say("")
	if err := s.wait(); !strings.Contains(fmt.Sprint(err), "role.at:13:4: RequireNewer failed") || s.log.String() != "kept=kept\n" {
		t.Errorf("got %v and the log:\n%s", err, &s.log)
	}
}

func TestARoleThatNeverWaitsIsStopped(t *testing.T) {
	returning := dsltest.MustLoad(t, "START { Output { x = 'x'\nRet(x) } }\nTransition (START, START)")
	full, calls := errors.New("the disk is full"), 0
	config := udphost.Config{Ret: func(string, []byte) error { calls++; return full }}
	if err := udphost.Run(t.Context(), returning, config); !errors.Is(err, full) || calls != 1 {
		t.Errorf("after a failed effect: got %v and %d calls", err, calls)
	}

	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	config.Ret = func(string, []byte) error { cancel(); return nil }
	if err := udphost.Run(ctx, returning, config); !errors.Is(err, context.Canceled) {
		t.Errorf("after the context has ended: got %v", err)
	}

	config.MaxTransitions = 1000
	idle := dsltest.MustLoad(t, "START {}\nTransition (START, START)")
	if err := udphost.Run(t.Context(), idle, config); !errors.Is(err, vm.ErrSpinning) || !strings.HasPrefix(err.Error(), "role.at:2:1: ") {
		t.Errorf("left alone: got %v", err)
	}
}
