package lab

import (
	"bufio"
	"fmt"
	"maps"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// Parameters holds values of the roles' parameters, by name.
type Parameters map[string]string

func (p Parameters) lines(format string) string {
	var b strings.Builder
	for _, name := range slices.Sorted(maps.Keys(p)) {
		fmt.Fprintf(&b, format, name, p[name])
	}
	return b.String()
}

const controlFolder = "/var/run/wireguard"

// SetParameters sets some on the control socket, and returns an error if they are refused.
func (t *Tunnel) SetParameters(p Parameters) error {
	if len(p) == 0 {
		return nil
	}
	reply := t.Request("set=1\n" + strings.ToLower(p.lines("%s=%s\n")) + "\n")
	if reply != "errno=0\n" {
		return fmt.Errorf("setting parameters: %s", reply)
	}
	return nil
}

// Request writes to the control socket, and returns the reply without its blank line.
func (t *Tunnel) Request(text string) (reply string) {
	l := t.Host.lab
	conn, err := net.Dial("unix", filepath.Join(controlFolder, t.Interface+".sock"))
	l.Check(err)
	defer conn.Close()
	_, err = conn.Write([]byte(text))
	l.Check(err)
	for lines := bufio.NewScanner(conn); lines.Scan() && lines.Text() != ""; {
		reply += lines.Text() + "\n"
	}
	return reply
}

// AmneziaWGGoVariable names the variable that holds the path of amneziawg-go.
const AmneziaWGGoVariable = "AMNEZIAWG_GO"

// AmneziaWGGo is the program that AmneziaWGGoVariable names.
func AmneziaWGGo() Implementation {
	impl := likeWireGuardGo("amneziawg-go", func(l *Lab) string {
		// It keeps its sockets in a folder of its own, where wgctrl does not look.
		l.Check(os.MkdirAll(controlFolder, 0o755))
		if err := os.Symlink(controlFolder, "/var/run/amneziawg"); !os.IsExist(err) {
			l.Check(err)
		}
		return os.Getenv(AmneziaWGGoVariable)
	})
	start := impl.start
	impl.start = func(t *Tunnel, peers []Peer) {
		start(t, peers)
		t.spendFirstRead()
	}
	return impl
}

// spendFirstRead sends a packet that no peer takes. amneziawg-go 3.1 gives the first packet that it
// reads the prefix from before it was configured.
func (t *Tunnel) spendFirstRead() {
	h := t.Host
	nobody := h.Inner4.As4()
	nobody[3] = 254
	conn := h.ListenUDP(netip.AddrPortFrom(h.Inner4, 0))
	_, err := conn.WriteToUDPAddrPort([]byte{0}, netip.AddrPortFrom(netip.AddrFrom4(nobody), Port))
	h.lab.Check(err)
	h.lab.Eventually("the packet to be read", func() bool { return h.Link(t.Interface).Attrs().Statistics.TxPackets > 0 })
}
