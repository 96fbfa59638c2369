// Package setup turns the flags and files of autotam-proxy into a tunnel's configuration, and the
// services to run through it.
package setup

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"
	"strings"

	"autotam/cmd/autotam-proxy/internal/proxy"
	"autotam/dsl/text"
	"autotam/internal/config"
	"autotam/internal/roles"
	"autotam/tunnel"
)

// Flags is what the command line says.
type Flags struct {
	Config       string
	Roles        []string
	RequireProof bool
	Services     []proxy.Service
	PasswordFile string // may be empty
	// AllowOpen lets a proxy without a password listen beyond loopback.
	AllowOpen bool
}

// A Plan is what to run.
type Plan struct {
	Tunnel   *tunnel.Config
	Services []proxy.Service
}

// Load reads the files, and refuses all that is wrong with them and the flags.
func Load(f Flags) (*Plan, error) {
	file := fileReader{path: f.Config, roles: f.Roles}
	plan, err := file.load()
	if err != nil {
		return nil, err
	}
	plan.Tunnel.RequireProof = f.RequireProof
	plan.Services = append(plan.Services, f.Services...)
	_, err = plan.Tunnel.Check()
	if err != nil && len(f.Roles) == 0 {
		err = fmt.Errorf("%s: %w", f.Config, err)
	}
	errs := []error{err, plan.setLogin(f.PasswordFile)}
	plan.Services = plan.withSocketForEachAddress()
	for i, s := range plan.Services {
		errs = append(errs, plan.check(s, f.AllowOpen || f.PasswordFile != ""), checkPort(s, plan.Services[:i]))
	}
	plan.warnOfDeadEnds()
	return plan, errors.Join(errs...)
}

// Verdict names the roles that p runs, and says whether they are proved.
func (p *Plan) Verdict() (string, error) {
	loaded, err := roles.Load(p.Tunnel.Roles)
	if err != nil {
		return "", err
	}
	setup, err := loaded.Setup(roles.Settings(p.Tunnel.Parameters), false)
	if err != nil {
		return "", err
	}
	return setup.Status.Verdict(), nil
}

// withSocketForEachAddress returns the services, with a UDP port of all the tunnel's addresses
// spelt out if a family has several. One socket would answer from the first, whichever was asked.
func (p *Plan) withSocketForEachAddress() []proxy.Service {
	addresses := p.Tunnel.Addresses
	if len(addresses) < 2 || len(addresses) == 2 && addresses[0].Is4() != addresses[1].Is4() {
		return p.Services
	}
	var services []proxy.Service
	for _, s := range p.Services {
		host, port, _ := net.SplitHostPort(s.Listen)
		if s.Kind != proxy.Reverse || !s.UDP || !isWildcard(host) {
			services = append(services, s)
			continue
		}
		for _, address := range addresses {
			s.Listen = net.JoinHostPort(address.String(), port)
			services = append(services, s)
		}
	}
	return services
}

// checkPort refuses a service that wants the port of an earlier one.
func checkPort(s proxy.Service, earlier []proxy.Service) error {
	host, port, _ := net.SplitHostPort(s.Listen)
	for _, other := range earlier {
		otherHost, otherPort, _ := net.SplitHostPort(other.Listen)
		oneSide := (s.Kind == proxy.Reverse) == (other.Kind == proxy.Reverse)
		oneHost := host == otherHost || isWildcard(host) || isWildcard(otherHost)
		if oneSide && oneHost && s.UDP == other.UDP && port == otherPort && port != "0" {
			return fmt.Errorf("%s and %s want the same port", other, s)
		}
	}
	return nil
}

// warnOfDeadEnds names the name servers and targets to which no packet would be sent.
func (p *Plan) warnOfDeadEnds() {
	wanted := slices.Clone(p.Tunnel.DNS)
	for _, s := range p.Services {
		if target, err := netip.ParseAddrPort(s.Target); err == nil && s.Kind == proxy.Forward {
			wanted = append(wanted, target.Addr())
		}
	}
	for _, address := range wanted {
		allows := func(peer tunnel.Peer) bool {
			return slices.ContainsFunc(peer.AllowedIPs, func(prefix netip.Prefix) bool { return prefix.Contains(address) })
		}
		if !slices.ContainsFunc(p.Tunnel.Peers, allows) && !slices.Contains(p.Tunnel.Addresses, address) {
			p.warn(fmt.Sprintf("warning: %s cannot be reached, as no peer's AllowedIPs holds it", address))
		}
	}
}

func (p *Plan) warn(warning string) { p.Tunnel.Warnings = append(p.Tunnel.Warnings, warning) }

// setLogin gives the login in a file to each proxy that has none.
func (p *Plan) setLogin(path string) error {
	if path == "" {
		return nil
	}
	login, err := readLogin(path)
	if err != nil {
		return err
	}
	if info, err := os.Stat(path); err == nil && config.IsPublic(info) {
		p.warn(fmt.Sprintf("%s:1: warning: everyone may read this file, and it holds a password; run `chmod 600 %[1]s`", path))
	}
	for i := range p.Services {
		if s := &p.Services[i]; s.IsProxy() && s.Login == nil {
			s.Login = login
		}
	}
	return nil
}

// longestLogin is the most that SOCKS5 has room for, in a name or in a password.
const longestLogin = 255

func readLogin(path string) (*proxy.Login, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, fmt.Errorf("reading the password file: %w", err)
	}
	source, err := text.Decode(data)
	line := strings.TrimRight(source, "\r\n")
	user, password, _ := strings.Cut(line, ":")
	if err != nil || user == "" || password == "" || max(len(user), len(password)) > longestLogin || strings.Contains(line, "\n") {
		return nil, fmt.Errorf("%s:1: a password file has one line, USER:PASSWORD, with 1 to %d bytes on each side", path, longestLogin)
	}
	return &proxy.Login{User: user, Password: password}, nil
}

func (p *Plan) check(s proxy.Service, allowOpen bool) error {
	listenHost, _, _ := net.SplitHostPort(s.Listen)
	targetHost, _, _ := net.SplitHostPort(s.Target)
	listenIP, _ := netip.ParseAddr(listenHost)
	switch {
	case s.IsProxy() && s.Login == nil && !isLoopback(s.Listen) && !allowOpen:
		return fmt.Errorf("%s would let everyone who can reach it use the tunnel; give -password-file, a loopback address, or -allow-open", s)
	case s.Kind == proxy.Forward && config.IsHostName(targetHost) && net.ParseIP(targetHost) == nil && len(p.Tunnel.DNS) == 0:
		return fmt.Errorf("%s needs a name server, and the file has no DNS; add one, or give an address", s)
	case s.Kind == proxy.Reverse && !isWildcard(listenHost) && !slices.Contains(p.Tunnel.Addresses, listenIP):
		return fmt.Errorf("%s: the tunnel has no such Address; give the port alone", s)
	}
	return nil
}
