// Package netconf gives an interface its addresses, MTU, routes, policy rules
// and name servers, as wg-quick does. It keeps them in place, and takes them away again.
package netconf

import (
	"fmt"
	"net/netip"
	"slices"
)

// A Plan is the wanted state of one interface.
type Plan struct {
	Addresses []netip.Prefix
	Routes    []netip.Prefix
	Table     Table
	// Mark is the firewall mark of the tunnel's own datagrams, from Link.Mark.
	// It also numbers the table that holds a default route.
	Mark uint32
	// MTU is the interface's. Zero derives it from the paths to Endpoints.
	MTU       int
	Endpoints []netip.Addr
	DNS       DNS
}

// A Guard keeps traffic from leaving outside the tunnel, and lets out what the tunnel needs.
type Guard struct {
	// Mark is the firewall mark of the tunnel's own datagrams. It must be set if anything else is.
	Mark uint32
	// KillSwitch drops all that leaves the host by another link, unless it has the mark or
	// is DHCP or neighbour discovery.
	KillSwitch bool
	// Lookups holds names. Any program's plain DNS queries for the first 16 get the mark, unless
	// they go to one of TunnelServers.
	Lookups       []string
	TunnelServers []netip.Addr
}

// DNS holds the name servers and search domains to use while the tunnel is up.
type DNS struct {
	Servers []netip.Addr
	Search  []string
}

// A Table says where routes go: TableAuto, TableOff or a routing table's number.
type Table int64

const (
	// TableAuto uses the main table, and policy rules for a default route.
	TableAuto Table = 0
	// TableOff adds no routes.
	TableOff Table = -1
)

// TakesDefault reports whether the plan needs policy rules to send all other
// traffic through the tunnel.
func (p *Plan) TakesDefault() bool {
	return p.Table == TableAuto && slices.ContainsFunc(p.Routes, func(route netip.Prefix) bool { return route.Bits() == 0 })
}

// Check refuses a plan that no host can carry out.
func (p *Plan) Check() error {
	const mainTable, localTable = 254, 255
	if p.TakesDefault() && (p.Mark == mainTable || p.Mark == localTable) {
		return fmt.Errorf("the mark also numbers the table of the default route, and table %d is the kernel's own; choose another FwMark", p.Mark)
	}
	return nil
}
