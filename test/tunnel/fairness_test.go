package tunnel

import (
	"net/netip"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"autotam/internal/need"
	"autotam/test/internal/lab"
)

const discardPort = 9

// throttle makes a link slow, with room for very many packets.
func throttle(t *testing.T, h *lab.Host, link, rate string) {
	h.Run(need.Program(t, "tc", "iproute2"), "qdisc", "add", "dev", link, "root", "tbf", "rate", rate, "burst", "32kb", "limit", "500mb")
}

// backlog returns the bytes that wait for a link.
func backlog(t *testing.T, h *lab.Host, link string) int {
	report := h.Run(need.Program(t, "tc", "iproute2"), "-s", "-j", "qdisc", "show", "dev", link)
	bytes, _ := strconv.Atoi(regexp.MustCompile(`"backlog":(\d+)`).FindStringSubmatch(report)[1])
	return bytes
}

func TestAPeerBehindASlowLinkCostsNoOther(t *testing.T) {
	t.Parallel()
	run(t, "", func(t *testing.T, l *lab.Lab) {
		hub := l.Host("hub")
		fast := l.Host("fast")
		slow := l.BareHost("slow")
		l.Cable(hub, "eth1", slow, "eth0")
		hub.AddAddress("eth1", netip.MustParsePrefix("10.77.0.1/24"))
		slow.AddAddress("eth0", netip.MustParsePrefix("10.77.0.2/24"))
		daemon := hub.Start(lab.Autotamd(), fast.At(fast.Endpoint4()), slow.At(endpoint(netip.MustParseAddr("10.77.0.2"))))
		fast.Start(lab.Autotamd(), hub.Peer())
		slow.Start(lab.Autotamd(), hub.Peer())
		hub.MustPing(fast.Inner4, slow.Inner4)
		throttle(t, hub, "eth1", "100kbit")

		flood := hub.ListenUDP(netip.AddrPortFrom(hub.Inner4, 0))
		for range 200 { // 16 MB in all
			for range 64 {
				_, err := flood.WriteToUDPAddrPort(make([]byte, 1300), netip.AddrPortFrom(slow.Inner4, discardPort))
				l.Check(err)
			}
			if _, err := hub.Ping(fast.Inner4, 100, lab.Patience); err != nil {
				t.Fatal(err)
			}
		}
		if waiting := backlog(t, hub, "eth1"); waiting > 5*lab.MB {
			t.Errorf("%d bytes wait for the slow link", waiting)
		}
		if status := hub.Run(l.Autotamd(), "-status", daemon.Interface); !strings.Contains(status, "path congested") {
			t.Errorf("the status does not tell of the excess:\n%s", status)
		}
	})
}

func TestTCPCrossesASlowUplink(t *testing.T) {
	t.Parallel()
	run(t, "", func(t *testing.T, l *lab.Lab) {
		a := l.Host("client")
		b := l.Host("server")
		a.Start(lab.Autotamd(), b.At(b.Endpoint4()))
		b.Start(lab.Autotamd(), a.Peer())
		throttle(t, a, "eth0", "50mbit")
		a.MustSend(b, b.Inner4, 8*lab.MB)
	})
}

func TestTinyDatagramsCannotSwellTheDaemon(t *testing.T) {
	t.Parallel()
	run(t, "", func(t *testing.T, l *lab.Lab) {
		server := l.Host("server")
		stranger := l.Host("stranger")
		daemon := server.Start(lab.Autotamd())
		before, _ := daemon.Memory()
		var sources []func()
		for range 32 {
			conn := stranger.ListenUDP(netip.AddrPortFrom(stranger.Outer4, 0))
			raw, err := conn.SyscallConn()
			l.Check(err)
			l.Check(raw.Control(func(fd uintptr) { err = unix.SetsockoptInt(int(fd), unix.SOL_UDP, unix.UDP_SEGMENT, 1) }))
			l.Check(err)
			sources = append(sources, func() { _, _ = conn.WriteToUDPAddrPort(make([]byte, 64), server.Endpoint4()) })
		}
		for range 10 {
			daemon.Signal(unix.SIGSTOP)
			for i := range 4000 {
				sources[i%len(sources)]()
			}
			daemon.Signal(unix.SIGCONT)
			time.Sleep(20 * time.Millisecond)
		}
		if _, peak := daemon.Memory(); peak-before > 24*lab.MB {
			t.Errorf("it has grown from %d to %d bytes", before, peak)
		}
	})
}

func TestMemoryReturnsAfterABurst(t *testing.T) {
	t.Parallel()
	run(t, "", func(_ *testing.T, l *lab.Lab) {
		a := l.Host("client")
		b := l.Host("server")
		client := a.Start(lab.Autotamd(), b.At(b.Endpoint4()))
		b.Start(lab.Autotamd(), a.Peer())
		a.MustSend(b, b.Inner4, 100*lab.MB)
		busy, _ := client.Memory()
		l.Eventually("the memory to return", func() bool {
			now, _ := client.Memory()
			return now < busy-lab.MB/2
		})
	})
}
