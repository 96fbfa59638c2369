package lab_test

import (
	"bufio"
	"io"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"autotam/test/internal/lab"
)

func TestMain(m *testing.M) { lab.Main(m) }

func TestRelayRecordsAndDrops(t *testing.T) {
	t.Parallel()
	l := lab.New(t)
	a, b := l.Host("a"), l.Host("b")
	relay := l.Relay(b.Endpoint6())
	a.Start(lab.WireGuardGo(), b.At(relay.Endpoint))
	server := b.Start(lab.WireGuardGo(), a.Peer())

	a.MustPing(b.Inner4, b.Inner6)
	if got := b.MustSend(a, a.Inner6, lab.MB); got.Bytes != lab.MB {
		t.Errorf("%d bytes arrived, want %d", got.Bytes, lab.MB)
	}
	if got := server.Endpoint(a.Identity); got != relay.Endpoint {
		t.Errorf("the server's peer is at %v, want the relay at %v", got, relay.Endpoint)
	}
	if seen := relay.Recorded(); !seen[0].ToServer || len(seen[0].Data) != 148 {
		t.Errorf("the first datagram is %+v, want an initiation", seen[0])
	}
	relay.SetFilter(func(lab.Datagram) [][]byte { return nil })
	a.MustNotPing(b.Inner4)
}

// The test runs itself as the victim, whose host holds a pipe open.
func TestKillLeavesNoProcess(t *testing.T) {
	l := lab.New(t)
	if os.Getenv("VICTIM") != "" {
		cmd := exec.Command("sh", "-c", "echo started; exec sleep 60")
		cmd.Stdout = os.Stdout
		l.Host("a").Spawn(cmd).Wait()
		return
	}
	victim := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$")
	victim.Env = slices.DeleteFunc(append(os.Environ(), "VICTIM=1"), func(v string) bool {
		return strings.HasPrefix(v, "AUTOTAM_LAB=")
	})
	r, w, err := os.Pipe()
	l.Check(err)
	defer r.Close()
	victim.Stdout = w
	l.Check(victim.Start())
	l.Check(w.Close())
	l.Check(r.SetDeadline(time.Now().Add(lab.Patience)))
	if line, err := bufio.NewReader(r).ReadString('\n'); line != "started\n" {
		t.Fatalf("the victim printed %q (%v)", line, err)
	}
	l.Check(victim.Process.Kill())
	_ = victim.Wait()
	l.Check(r.SetDeadline(time.Now().Add(lab.Patience / 2)))
	if _, err := io.ReadAll(r); err != nil {
		t.Errorf("a process outlived the run: %v", err)
	}
}
