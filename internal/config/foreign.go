package config

import (
	"fmt"
	"strings"
)

// A foreignFormat is another program's way to describe a tunnel.
type foreignFormat struct {
	name   string
	remedy string
}

var (
	netdevFile = &foreignFormat{"a systemd-networkd .netdev file",
		"write [Interface] for [WireGuard] and [Peer] for [WireGuardPeer], leave [NetDev] out, and take Address from the .network file"}
	networkFile = &foreignFormat{"a systemd-networkd .network file",
		"put its Address and DNS under [Interface], beside the keys and peers of the .netdev file"}
	networkManagerFile = &foreignFormat{"a NetworkManager keyfile",
		"while that connection is up, `wg showconf NAME` prints the keys and peers in the right format; add Address and DNS to that"}
)

// formatWith returns the format that a section header belongs to, or nil.
func formatWith(header string) *foreignFormat {
	if header == "[wireguard]" { // only the case tells it from systemd's
		return networkManagerFile
	}
	name, _, _ := strings.Cut(strings.ToLower(header), ".")
	switch name {
	case "[netdev]", "[wireguard]", "[wireguardpeer]":
		return netdevFile
	case "[network]":
		return networkFile
	case "[connection]", "[wireguard-peer":
		return networkManagerFile
	}
	return nil
}

// foreignFile names the format of a file that has another program's sections and
// none of ours. An error for each of its sections would hide the cause.
func foreignFile(name, source string) error {
	var problem error
	number := 0
	for line := range strings.Lines(source) {
		number++
		content := withoutComment(line)
		if !strings.HasPrefix(content, "[") {
			continue
		}
		header := squeeze(content)
		if findSection(header) != unknownSection {
			return nil
		}
		format := formatWith(header)
		if format != nil && problem == nil {
			problem = Problems{{name, number, fmt.Sprintf("this is %s, not a wg-quick file; %s", format.name, format.remedy)}}
		}
	}
	return problem
}
