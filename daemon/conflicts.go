package daemon

// What other programs hold at this moment. A start finds that out by trying,
// which is free of races; Check has to look.

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"
	"syscall"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"autotam/daemon/internal/uapi"
	"autotam/internal/config"
	"autotam/tun"
	"autotam/tun/netconf"
)

// defaultIPv6Metric is what the kernel gives an IPv6 route that names no metric.
const defaultIPv6Metric = 1024

// checkConflicts refuses a port or a route that is taken. It has no verdict if
// the interface may be the holder itself, or if a hook may clear the way.
func (o *Options) checkConflicts(file *config.File) error {
	if o.Name == "" || mayBeRunning(o.Name) || slices.ContainsFunc(file.Hooks, runsAtStart) {
		return nil
	}
	return errors.Join(checkPortFree(file.ListenPort), checkRoutesFree(file), checkMetricsFree(o.Metrics))
}

func mayBeRunning(name string) bool {
	_, noLink := net.InterfaceByName(name)
	_, noSocket := os.Lstat(uapi.Path(name))
	return noLink == nil || !errors.Is(noSocket, os.ErrNotExist)
}

func checkPortFree(port uint16) error {
	if port == 0 {
		return nil
	}
	probe, err := tun.Listen(port, tun.SocketOptions{NoOffload: true})
	if err == nil {
		return probe.Close()
	}
	if errors.Is(err, syscall.EADDRINUSE) {
		return err
	}
	return nil
}

func checkMetricsFree(address string) error {
	host, _, err := net.SplitHostPort(address)
	if err != nil || host != "localhost" && config.IsHostName(host) {
		return nil
	}
	probe, err := net.Listen("tcp", address)
	if err == nil {
		return probe.Close()
	}
	if errors.Is(err, syscall.EADDRINUSE) {
		return metricsError(err)
	}
	return nil
}

// checkRoutesFree looks for a route with the table, prefix and metric of one of the tunnel's.
func checkRoutesFree(file *config.File) error {
	if file.Table == netconf.TableOff {
		return nil
	}
	table := int(file.Table)
	if file.Table == netconf.TableAuto {
		table = unix.RT_TABLE_MAIN
	}
	taken := prefixesRoutedIn(table)
	for i := range file.Peers {
		for _, prefix := range file.Peers[i].AllowedIPs {
			if taken[prefix] && needsRoute(file, prefix) {
				return fmt.Errorf("adding a route to %s: another interface has one; remove it, change AllowedIPs or set Table = off", prefix)
			}
		}
	}
	return nil
}

// needsRoute is false for what Table = auto leaves to policy rules or to an address's own route.
func needsRoute(file *config.File, prefix netip.Prefix) bool {
	covers := func(own netip.Prefix) bool { return own.Bits() <= prefix.Bits() && own.Contains(prefix.Addr()) }
	return file.Table != netconf.TableAuto || prefix.Bits() > 0 && !slices.ContainsFunc(file.Addresses, covers)
}

// prefixesRoutedIn returns the prefixes that have a route of the default metric.
func prefixesRoutedIn(table int) map[netip.Prefix]bool {
	prefixes := map[netip.Prefix]bool{}
	for family, metric := range map[int]int{netlink.FAMILY_V4: 0, netlink.FAMILY_V6: defaultIPv6Metric} {
		routes, _ := netlink.RouteListFiltered(family, &netlink.Route{Table: table}, netlink.RT_FILTER_TABLE)
		for _, route := range routes {
			prefix, err := netip.ParsePrefix(route.Dst.String())
			if err == nil && route.Priority == metric && route.Tos == 0 {
				prefixes[prefix] = true
			}
		}
	}
	return prefixes
}
