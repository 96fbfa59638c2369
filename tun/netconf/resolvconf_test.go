package netconf

import (
	"net/netip"
	"slices"
	"strings"
	"testing"
)

func server(address string) DNS { return DNS{Servers: []netip.Addr{netip.MustParseAddr(address)}} }

func active(content string) (lines []string) {
	for line := range strings.Lines(content) {
		if line[0] != '#' {
			lines = append(lines, strings.TrimSpace(line))
		}
	}
	return lines
}

func TestResolvConfIsRestoredInAnyOrder(t *testing.T) {
	const host = "# from DHCP\nsearch home.example\noptions ndots:2\nnameserver 192.0.2.53"
	first := server("10.0.0.1")
	first.Search = []string{"corp.example"}

	one := withNameServers(host, "wg0", first)
	if got, want := active(one), []string{"nameserver 10.0.0.1", "search corp.example", "options ndots:2"}; !slices.Equal(got, want) {
		t.Errorf("in force: %q, want %q", got, want)
	}
	if again := withNameServers(one, "wg0", first); again != one {
		t.Errorf("a second edit gives\n%s", again)
	}
	if !slices.Contains(nameServers(one), netip.MustParseAddr("192.0.2.53")) {
		t.Errorf("the host's server is not among %v", nameServers(one))
	}

	both := withNameServers(one, "wg1", server("10.1.0.1"))
	for _, order := range [][2]string{{"wg0", "wg1"}, {"wg1", "wg0"}} {
		half := withNameServers(both, order[0], DNS{})
		if slices.Contains(active(half), "nameserver 192.0.2.53") {
			t.Errorf("the host's server is back while %s is up:\n%s", order[1], half)
		}
		if got := withNameServers(half, order[1], DNS{}); got != host {
			t.Errorf("after %v:\n%s", order, got)
		}
	}
}

func TestResolvConfThatAnotherProgramRewroteIsKept(t *testing.T) {
	const rewritten = "nameserver 192.0.2.54\n"
	if got := withNameServers(rewritten, "wg0", DNS{}); got != rewritten {
		t.Errorf("got %q", got)
	}
}
