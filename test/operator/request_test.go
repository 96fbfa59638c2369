package operator

import (
	"fmt"
	"io"
	"net"
	"strings"
	"testing"
	"time"

	"autotam/test/internal/lab"
)

// sendAndHalfClose returns all that the daemon replies to text on its control socket.
func (b *box) sendAndHalfClose(text string) string {
	b.t.Helper()
	conn, err := net.DialUnix("unix", nil, &net.UnixAddr{Name: "/run/wireguard/" + b.name + ".sock"})
	b.lab.Check(err)
	defer conn.Close()
	b.lab.Check(conn.SetDeadline(time.Now().Add(lab.Patience)))
	_, err = io.WriteString(conn, text)
	b.lab.Check(err)
	b.lab.Check(conn.CloseWrite())
	reply, err := io.ReadAll(conn)
	b.lab.Check(err)
	return string(reply)
}

func TestAControlRequestCutAtAnyByteChangesNothing(t *testing.T) {
	l, b, other := newLab(t)
	b.configure("", other.Peer())
	daemon := b.start("")
	before := b.sendAndHalfClose("get=1\n\n")
	holds(t, before, "^allowed_ip=", "^errno=0$")

	newcomer := l.Identity().Key.PublicKey()
	request := fmt.Sprintf("set=1\nlisten_port=40000\nreplace_peers=true\npublic_key=%x\nallowed_ip=198.51.100.2/32\n\n", newcomer[:])
	for cut := range len(request) {
		reply := b.sendAndHalfClose(request[:cut])
		after := b.sendAndHalfClose("get=1\n\n")
		if strings.Contains(reply, "errno=0") || after != before {
			t.Fatalf("%q got the reply %q, and left:\n%s", request[:cut], reply, after)
		}
	}
	daemon.AwaitLog("ends before its blank line")

	same(t, "the reply to the whole request", "errno=0\n\n", b.sendAndHalfClose(request))
	same(t, "the peers", newcomer.String()+"\t198.51.100.2/32\n", b.run("wg show $IF allowed-ips"))
	same(t, "the port", "40001\n", b.run("wg set $IF listen-port 40001; wg show $IF listen-port"))
}
