// Package config reads and writes wg-quick style configuration files.
//
// It reads every file that wg-quick reads, to the same effect, and also those
// that differ only in how they were saved or typed. No message repeats a value
// that could be a key.
package config

import (
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"autotam/dsl/param"
	"autotam/internal/engine"
	"autotam/tun/netconf"
)

// A File is a parsed configuration. Zero fields were not given.
type File struct {
	Interface
	Peers    []Peer
	Warnings Problems
	MTULine  int  // where MTU was given
	Blank    bool // nothing but comments and white space
}

// Interface is the [Interface] section.
type Interface struct {
	PrivateKey engine.Key
	ListenPort uint16
	FwMark     uint32
	HasFwMark  bool // the file mentions it, if only as off
	Addresses  []netip.Prefix
	MTU        int
	Table      netconf.Table
	DNS        netconf.DNS
	SaveConfig bool
	Hooks      []Hook
	// Parameters are those of the roles, in the file's order, and unchecked but for their names.
	Parameters []param.Setting

	// Android's lists of apps have no effect here, and are kept for saving.
	ExcludedApplications []string
	IncludedApplications []string
}

// A Hook is a shell command to run at one phase of the interface's life.
type Hook struct {
	Phase   Phase
	Command string
	Line    int
}

// A Phase is the name of a hook's key.
type Phase string

// The phases, in the order in which they come.
const (
	PreUp    Phase = "PreUp"
	PostUp   Phase = "PostUp"
	PreDown  Phase = "PreDown"
	PostDown Phase = "PostDown"
)

// Peer is a [Peer] section.
type Peer struct {
	PublicKey    engine.Key
	PresharedKey engine.Key
	AllowedIPs   []netip.Prefix
	Endpoint     netip.AddrPort // if it was given as an address
	EndpointName HostPort       // if it was given as a name
	Keepalive    time.Duration

	// The file mentions these keys, if only to turn them off.
	HasPresharedKey bool
	HasKeepalive    bool
}

// A HostPort is an endpoint that has yet to be resolved.
type HostPort struct {
	Host string
	Port uint16
}

func (h HostPort) String() string { return net.JoinHostPort(h.Host, strconv.Itoa(int(h.Port))) }

// A Problem is an error or a warning about one line.
type Problem struct {
	File    string
	Line    int
	Message string
}

func (p Problem) String() string { return fmt.Sprintf("%s:%d: %s", p.File, p.Line, p.Message) }

// Warning returns p as a line that says that it is no error.
func (p Problem) Warning() string {
	return fmt.Sprintf("%s:%d: warning: %s", p.File, p.Line, p.Message)
}

// Problems is an error with a line for each problem.
type Problems []Problem

// maxProblems bounds the errors, and the warnings, that one file can give.
const maxProblems = 20

// Add appends p, unless there are too many already.
func (ps *Problems) Add(p Problem) {
	switch {
	case len(*ps) < maxProblems:
		*ps = append(*ps, p)
	case len(*ps) == maxProblems:
		p.Message = "more problems follow from here on"
		*ps = append(*ps, p)
	}
}

func (ps Problems) Error() string {
	lines := make([]string, len(ps))
	for i, p := range ps {
		lines[i] = p.String()
	}
	return strings.Join(lines, "\n")
}
