package daemon

// What would end a start half way, and can be known beforehand without root.
// Check and the start both refuse it, before anything is changed.

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"

	"autotam/internal/config"
	"autotam/tun"
	"autotam/tun/netconf"
)

// minIPv6MTU is the MTU below which the kernel takes IPv6 off a link (RFC 8200, section 5).
const minIPv6MTU = 1280

// checkFlags is for a start only: a running daemon has its link and its listener.
func (o *Options) checkFlags(file *config.File) error {
	var nameErr error
	if o.Name != "" {
		nameErr = tun.CheckName(o.Name)
	}
	if o.Metrics == "" {
		return nameErr
	}
	err := checkMetricsAddress(o.Metrics, file)
	if err != nil {
		return errors.Join(nameErr, metricsError(err))
	}
	return nameErr
}

func metricsError(cause error) error {
	return fmt.Errorf("cannot serve metrics: %w; give -metrics a free address such as 127.0.0.1:9586", cause)
}

// checkMetricsAddress lets a busy port pass, since a running daemon may hold it,
// and looks no name up, since the tunnel may bring the name server. file is nil
// if it could not be read.
func checkMetricsAddress(address string, file *config.File) error {
	host, port, err := net.SplitHostPort(address)
	if err != nil {
		return err
	}
	_, err = net.LookupPort("tcp", port)
	if err != nil {
		return fmt.Errorf("%q is not a port", port)
	}
	if host == "" || config.IsHostName(host) {
		return nil
	}
	addr, err := netip.ParseAddr(host)
	if err != nil {
		return fmt.Errorf("%q is neither an IP address nor a host name", host)
	}
	if addr.Is6() && !addr.Is4In6() && addr.IsLinkLocalUnicast() && addr.Zone() == "" {
		return fmt.Errorf("the link-local address %s needs its interface after a %%", addr)
	}
	if file == nil || mayAddAddress(file, addr) {
		return nil
	}
	probe, err := net.ListenTCP("tcp", net.TCPAddrFromAddrPort(netip.AddrPortFrom(addr, 0)))
	if err == nil {
		return probe.Close()
	}
	if errors.Is(err, syscall.EADDRNOTAVAIL) {
		return fmt.Errorf("neither this host nor the tunnel has the address %s", addr)
	}
	return nil
}

// mayAddAddress reports whether a start from file could give the host addr.
func mayAddAddress(file *config.File, addr netip.Addr) bool {
	isAddr := func(own netip.Prefix) bool { return own.Addr() == addr.WithZone("").Unmap() }
	return slices.ContainsFunc(file.Addresses, isAddr) || slices.ContainsFunc(file.Hooks, runsAtStart)
}

func runsAtStart(hook config.Hook) bool {
	return hook.Phase == config.PreUp || hook.Phase == config.PostUp
}

// checkFile refuses a file that reads well and that this host could not carry
// out. It adds lesser doubts to the file's warnings.
func checkFile(path string, file *config.File) error {
	return errors.Join(checkMTU(path, file), checkHooks(path, file), checkRoutable(path, file), checkMark(path, file))
}

func checkMark(path string, file *config.File) error {
	plan := planFor(file, nil)
	plan.Mark = file.FwMark
	if err := plan.Check(); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}

func checkMTU(path string, file *config.File) error {
	if file.MTU == 0 || file.MTU >= minIPv6MTU || !usesIPv6(file) {
		return nil
	}
	problem := config.Problem{File: path, Line: file.MTULine, Message: fmt.Sprintf(
		"the MTU is %d and IPv6 needs at least %d; raise it, or remove the IPv6 part of Address and AllowedIPs", file.MTU, minIPv6MTU)}
	if hostHasIPv6() {
		return config.Problems{problem}
	}
	file.Warnings.Add(problem)
	return nil
}

func checkHooks(path string, file *config.File) error {
	var problems config.Problems
	for _, hook := range file.Hooks {
		if shellCanParse(hook.Command) {
			continue
		}
		// The shell's own message would repeat the command, which may hold a key.
		problem := config.Problem{File: path, Line: hook.Line, Message: fmt.Sprintf(
			"%s has a syntax error; look for an open quote or bracket, or try the command with `bash -n`", hook.Phase)}
		if runsAtStart(hook) {
			problems.Add(problem)
		} else {
			file.Warnings.Add(problem)
		}
	}
	if len(problems) > 0 {
		return problems
	}
	return nil
}

func checkRoutable(path string, file *config.File) error {
	if file.Table == netconf.TableOff || !hostHasIPv6() {
		return nil
	}
	for i := range file.Peers {
		for _, prefix := range file.Peers[i].AllowedIPs {
			if prefix.Addr().Is4In6() {
				return fmt.Errorf("%s: AllowedIPs: %s is IPv4 written as IPv6, and cannot get a route; write it as IPv4", path, prefix)
			}
		}
	}
	return nil
}

// usesIPv6 reports whether the link would get an IPv6 address or route.
func usesIPv6(file *config.File) bool {
	is6 := func(prefix netip.Prefix) bool { return prefix.Addr().Is6() }
	allows6 := func(peer config.Peer) bool { return slices.ContainsFunc(peer.AllowedIPs, is6) }
	return slices.ContainsFunc(file.Addresses, is6) || file.Table != netconf.TableOff && slices.ContainsFunc(file.Peers, allows6)
}

func hostHasIPv6() bool {
	off, err := os.ReadFile("/proc/sys/net/ipv6/conf/all/disable_ipv6")
	return err == nil && strings.TrimSpace(string(off)) == "0"
}

// shellCanParse asks the shell that runs hooks, with -n so that it runs nothing.
// If there is no shell to ask, the command passes.
func shellCanParse(command string) bool {
	const syntaxError = 2 // the exit code
	shell := append(hookShell(), "-n")
	cmd := exec.Command(shell[0], shell[1:]...)
	cmd.Stdin = strings.NewReader(strings.ReplaceAll(command, "%i", "wg0"))
	exit, failed := errors.AsType[*exec.ExitError](cmd.Run())
	return !failed || exit.ExitCode() != syntaxError
}
