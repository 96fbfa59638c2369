package netconf

// On a host where nothing manages resolv.conf, each tunnel puts a marked block
// at its top, and the host's own settings are commented out while any block is
// there. The file thus holds all that is needed to restore it, in any order and
// even after a power cut.

import (
	"fmt"
	"net/netip"
	"strings"
)

const (
	blockStart = "# autotamd: begin "
	blockEnd   = "# autotamd: end "
	setAside   = "# autotamd: was "
)

func (d DNS) lines() string {
	var b strings.Builder
	for _, server := range d.Servers {
		fmt.Fprintln(&b, "nameserver", server)
	}
	if len(d.Search) > 0 {
		fmt.Fprintln(&b, "search", strings.Join(d.Search, " "))
	}
	return b.String()
}

// withNameServers returns resolv.conf with the named tunnel's block replaced,
// or removed if dns has no servers.
func withNameServers(content, name string, dns DNS) string {
	var out strings.Builder
	if len(dns.Servers) > 0 {
		out.WriteString(blockStart + name + "\n" + dns.lines() + blockEnd + name + "\n")
	}
	var host []string
	block := ""
	for line := range strings.Lines(content) {
		if owner, ok := strings.CutPrefix(line, blockStart); ok {
			block = strings.TrimSpace(owner)
		}
		marker := strings.HasPrefix(line, blockStart) || strings.HasPrefix(line, blockEnd)
		if block == "" || !marker && !choosesServerOrDomain(line) {
			host = append(host, strings.TrimPrefix(line, setAside))
		} else if block != name {
			out.WriteString(line)
		}
		if strings.HasPrefix(line, blockEnd) {
			block = ""
		}
	}
	anyBlock := out.Len() > 0
	for _, line := range host {
		if anyBlock && choosesServerOrDomain(line) {
			out.WriteString(setAside)
		}
		out.WriteString(line)
	}
	return out.String()
}

func choosesServerOrDomain(line string) bool {
	fields := strings.Fields(line)
	return len(fields) > 0 && (fields[0] == "nameserver" || fields[0] == "search" || fields[0] == "domain")
}

// nameServers lists the servers in a resolv.conf, those set aside included.
func nameServers(content string) []netip.Addr {
	var servers []netip.Addr
	for line := range strings.Lines(content) {
		fields := strings.Fields(strings.TrimPrefix(line, setAside))
		if len(fields) < 2 || fields[0] != "nameserver" {
			continue
		}
		if server, err := netip.ParseAddr(fields[1]); err == nil {
			servers = append(servers, server)
		}
	}
	return servers
}
