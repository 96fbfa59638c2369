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
	// Proof is the verdict on the roles.
	Proof string
}

// Load reads the files, and refuses all that is wrong with them and the flags.
func Load(f Flags) (*Plan, error) {
	file := fileReader{path: f.Config}
	plan, err := file.load()
	if err != nil {
		return nil, err
	}
	plan.Tunnel.Roles = f.Roles
	plan.Tunnel.RequireProof = f.RequireProof
	plan.Services = append(plan.Services, f.Services...)
	plan.Proof, err = plan.Tunnel.Check()
	errs := []error{err, plan.setLogin(f.PasswordFile)}
	for _, s := range plan.Services {
		errs = append(errs, plan.check(s, f.AllowOpen))
	}
	return plan, errors.Join(errs...)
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
	case s.Kind == proxy.Reverse && listenHost != "" && !listenIP.IsUnspecified() && !slices.Contains(p.Tunnel.Addresses, listenIP):
		return fmt.Errorf("%s: the tunnel has no such Address; give the port alone", s)
	}
	return nil
}
