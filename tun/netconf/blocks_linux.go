package netconf

// A block is an unreachable route, where one through the tunnel should be and is not. Without it
// such traffic would follow the host's other routes, in the clear. It has the last place among
// routes to its prefix, so the real one wins whenever it is there.

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

const blockMetric = math.MaxInt32

// wantedBlocks returns one for each IPv6 route that the link cannot have. With a kill switch
// the default routes get one too, which holds if someone flushes the firewall.
func (l *Link) wantedBlocks() map[route]bool {
	blocks := map[route]bool{}
	lacksIPv6 := l.ipv6 == ipv6Disabled || l.ipv6 == ipv6NoRoom
	if lacksIPv6 && !l.state.Moved {
		withoutSubnets := *l.plan
		withoutSubnets.Addresses = nil
		for r := range withoutSubnets.routes() {
			if is6(r.to) && l.waived.routes[r] == 0 {
				blocks[r] = true
			}
		}
	}
	if l.guard.KillSwitch {
		for _, to := range l.defaults() {
			blocks[route{to, l.plan.Mark}] = true
		}
	}
	return blocks
}

func (l *Link) setBlocks() error {
	wanted := l.wantedBlocks()
	journaled := len(l.journal.Blocks)
	for r := range wanted {
		if l.blocks[r] == absent {
			l.blocks[r] = doubtful
			l.journal.Blocks = append(l.journal.Blocks, tableEntry{r.to, r.table})
		}
	}
	if len(l.journal.Blocks) > journaled {
		if err := l.journal.save(); err != nil {
			return err
		}
	}
	for r := range wanted {
		if l.blocks[r] == present {
			continue
		}
		if err := l.handle.RouteAdd(blockRoute(r)); err != nil && !errors.Is(err, unix.EEXIST) {
			return fmt.Errorf("blocking %s outside the tunnel: %w", r.to, err)
		}
		l.blocks[r] = present
	}
	return l.removeBlocks(wanted)
}

// removeBlocks removes all but those that are wanted.
func (l *Link) removeBlocks(wanted map[route]bool) error {
	unwanted := func(b tableEntry) bool { return !wanted[b.route()] }
	if !slices.ContainsFunc(l.journal.Blocks, unwanted) {
		return nil
	}
	for _, b := range l.journal.Blocks {
		if !unwanted(b) {
			continue
		}
		if err := l.handle.RouteDel(blockRoute(b.route())); err != nil && !errors.Is(err, unix.ESRCH) {
			return fmt.Errorf("removing the block on %s: %w", b.To, err)
		}
		delete(l.blocks, b.route())
	}
	l.journal.Blocks = slices.DeleteFunc(l.journal.Blocks, unwanted)
	return l.journal.save()
}

func blockRoute(r route) *netlink.Route {
	return &netlink.Route{Dst: ipNet(r.to), Table: int(r.table), Type: unix.RTN_UNREACHABLE, Priority: blockMetric, Protocol: unix.RTPROT_BOOT}
}
