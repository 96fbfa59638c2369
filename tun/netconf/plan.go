// Package netconf gives an interface its addresses, MTU, routes, policy rules
// and name servers, as wg-quick does, and takes them away again.
package netconf

import "net/netip"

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
	v4, v6 := p.defaults()
	return v4 || v6
}

func (p *Plan) defaults() (v4, v6 bool) {
	if p.Table != TableAuto {
		return false, false
	}
	for _, route := range p.Routes {
		if route.Bits() == 0 {
			v4 = v4 || route.Addr().Is4()
			v6 = v6 || route.Addr().Is6()
		}
	}
	return v4, v6
}
