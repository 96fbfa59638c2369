package netconf

import (
	"fmt"

	"github.com/google/nftables"
	"golang.org/x/net/ipv6"
	"golang.org/x/sys/unix"

	"autotam/tun/netconf/internal/nft"
)

const (
	loopbackIndex = 1
	// mostLookups bounds the rules that each DNS query passes.
	mostLookups = 16

	dnsPort                    = 53
	multicastDNSPort           = 5353
	dhcpServer, dhcpClient     = 67, 68
	dhcpv6Client, dhcpv6Server = 546, 547
)

func filterChain(name string, hook *nftables.ChainHook, priority *nftables.ChainPriority, rules ...nft.Rule) nft.Chain {
	return nft.Chain{Name: name, Type: nftables.ChainTypeFilter, Hook: hook, Priority: priority, Rules: rules}
}

// setFirewall sets the table that goes with a default route. It keeps the tunnel's addresses
// from being probed from other networks, and gives replies the mark of the datagrams that they
// answer, so that they pass the reverse path filter.
func (l *Link) setFirewall() error {
	if len(l.defaults()) == 0 {
		return l.removeTable(policyTable)
	}
	var guards []nft.Rule
	for _, address := range l.plan.Addresses {
		if !l.state.Moved {
			guards = append(guards, nft.All(nft.ArrivesBeside(l.state.Index), nft.To(address.Addr()), nft.FromElsewhere(), nft.Drop))
		}
	}
	udp := nft.Protocol(unix.IPPROTO_UDP)
	mark := l.plan.Mark
	return l.setOptionalTable(policyTable, []nft.Chain{
		filterChain("guard", nftables.ChainHookPrerouting, nftables.ChainPriorityRaw, guards...),
		filterChain("save-mark", nftables.ChainHookPostrouting, nftables.ChainPriorityMangle, nft.All(udp, nft.Marked(mark), nft.SaveMark)),
		filterChain("restore-mark", nftables.ChainHookPrerouting, nftables.ChainPriorityMangle, nft.All(udp, nft.ConnectionMarked(mark), nft.SetMark(mark))),
	}, l.warnOfStrictFilter)
}

// setKillSwitch sets the table that drops all but the tunnel and what it needs. It sits after
// routing, so it sees forwarded packets too, and the link by which each really leaves.
func (l *Link) setKillSwitch() error {
	if !l.guard.KillSwitch {
		return l.removeTable(killSwitchTable)
	}
	udp := nft.Protocol(unix.IPPROTO_UDP)
	allowed := []nft.Rule{
		nft.Marked(l.guard.Mark),
		nft.LeavesBy(loopbackIndex),
		nft.All(nft.Family(unix.NFPROTO_IPV4), udp, nft.FromPort(dhcpClient), nft.ToPort(dhcpServer)),
		nft.All(nft.Family(unix.NFPROTO_IPV6), udp, nft.FromPort(dhcpv6Client), nft.ToPort(dhcpv6Server)),
	}
	if !l.state.Moved {
		// After a crash, another link may get the index or the name, but hardly both.
		allowed = append([]nft.Rule{nft.All(nft.LeavesBy(l.state.Index), nft.LeavesByName(l.state.Name))}, allowed...)
	}
	// A switch passes neighbour solicitations on only to hosts that report their multicast groups.
	for _, kind := range []ipv6.ICMPType{
		ipv6.ICMPTypeRouterSolicitation, ipv6.ICMPTypeNeighborSolicitation, ipv6.ICMPTypeNeighborAdvertisement,
		ipv6.ICMPTypeMulticastListenerReport, ipv6.ICMPTypeVersion2MulticastListenerReport,
	} {
		allowed = append(allowed, nft.ICMPv6(byte(kind)))
	}
	var rules []nft.Rule
	for _, test := range allowed {
		rules = append(rules, nft.All(test, nft.Accept))
	}
	rules = append(rules, nft.All(nft.Count, nft.Drop))
	err := l.setTable(killSwitchTable, []nft.Chain{filterChain("leaving", nftables.ChainHookPostrouting, nftables.ChainPriorityFilter, rules...)})
	if err != nil {
		return fmt.Errorf("the kill switch needs nftables: %w", err)
	}
	return nil
}

// setLookupRules sets the table that leads any program's queries for the endpoints' names
// round the tunnel, and past the kill switch, by giving them the tunnel's own mark. Their
// source was chosen for the tunnel, so it is replaced.
func (l *Link) setLookupRules() error {
	if len(l.guard.Lookups) == 0 {
		return l.removeTable(lookupTable)
	}
	marks := []nft.Rule{nft.All(nft.LeavesBy(loopbackIndex), nft.Accept)}
	for _, server := range l.guard.TunnelServers {
		marks = append(marks, nft.All(nft.To(server), nft.Accept))
	}
	var sources []nft.Rule
	for _, name := range l.guard.Lookups[:min(len(l.guard.Lookups), mostLookups)] {
		query := nft.AsksAbout(name)
		marks = append(marks,
			nft.All(nft.ToPort(dnsPort), query, nft.SetMark(l.guard.Mark)),
			nft.All(nft.ToPort(multicastDNSPort), query, nft.SetMark(l.guard.Mark)))
		sources = append(sources, nft.All(nft.Marked(l.guard.Mark), nft.ToPort(dnsPort), query, nft.Masquerade))
	}
	return l.setOptionalTable(lookupTable, []nft.Chain{
		{Name: "mark", Type: nftables.ChainTypeRoute, Hook: nftables.ChainHookOutput, Priority: nftables.ChainPriorityMangle, Rules: marks},
		{Name: "source", Type: nftables.ChainTypeNAT, Hook: nftables.ChainHookPostrouting, Priority: nftables.ChainPriorityNATSource, Rules: sources},
	}, func(err error) {
		l.warn(fmt.Errorf("a resolver on this host cannot look the endpoints up round the tunnel: %w", err))
	})
}
