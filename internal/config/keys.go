package config

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"unicode"

	"autotam/dsl/param"
)

// A form says how a key's value is read, and what repeating the key does.
type form int

const (
	single   form = iota // the last one counts
	optional             // likewise, and an empty value means the default
	spaced               // as optional, and white space within the value is kept
	list                 // items accumulate
	command              // lines accumulate, and are kept as typed
)

type key struct {
	name    string
	section section
	form    form
	parse   func(p *parser, value string) error
}

var keys = []key{
	{"PrivateKey", interfaceSection, single, func(p *parser, v string) error { return parseKey(&p.file.PrivateKey, v) }},
	{"ListenPort", interfaceSection, single, func(p *parser, v string) error { return parsePort(&p.file.ListenPort, v) }},
	{"FwMark", interfaceSection, single, (*parser).fwMark},
	{"Address", interfaceSection, list, (*parser).addresses},
	{"MTU", interfaceSection, optional, (*parser).mtu},
	{"Table", interfaceSection, optional, func(p *parser, v string) error { return parseTable(&p.file.Table, v) }},
	{"DNS", interfaceSection, list, (*parser).dns},
	{"SaveConfig", interfaceSection, single, func(p *parser, v string) error { return parseBool(&p.file.SaveConfig, v) }},
	hookKey(PreUp), hookKey(PostUp), hookKey(PreDown), hookKey(PostDown),
	appsKey("ExcludedApplications", func(in *Interface) *[]string { return &in.ExcludedApplications }),
	appsKey("IncludedApplications", func(in *Interface) *[]string { return &in.IncludedApplications }),

	{"PublicKey", peerSection, single, func(p *parser, v string) error { return parseKey(&p.peer.PublicKey, v) }},
	{"PresharedKey", peerSection, single, (*parser).presharedKey},
	{"AllowedIPs", peerSection, list, (*parser).allowedIPs},
	{"Endpoint", peerSection, single, (*parser).endpoint},
	{"PersistentKeepalive", peerSection, single, (*parser).keepalive},
}

func findKey(keys []key, name string) *key {
	for i := range keys {
		if strings.EqualFold(keys[i].name, name) {
			return &keys[i]
		}
	}
	return nil
}

// ParameterNames returns the names of the roles' parameters. It is called only for a file that has
// some key which is not wg-quick's.
type ParameterNames func() []string

// parameterKeys returns a key for each name. names may be nil.
func parameterKeys(names ParameterNames) []key {
	if names == nil {
		return nil
	}
	var found []key
	for _, name := range names() {
		found = append(found, key{name, interfaceSection, spaced, func(p *parser, value string) error {
			setting := param.Setting{Name: name, Text: strings.Clone(value), Where: fmt.Sprintf("%s:%d", p.name, p.line)}
			p.file.Parameters = append(p.file.Parameters, setting)
			return nil
		}})
	}
	return found
}

// unknownKey suggests the one of keys whose letter pairs are most like name's.
func unknownKey(keys []key, name string) error {
	const longest = 255
	if name == "" || len(name) > longest || holdsKey(name) {
		return errors.New("this line does not start with a known key")
	}
	lower := strings.ToLower(name)
	best := ""
	bestScore := 0.5
	for _, k := range keys {
		known := strings.ToLower(k.name)
		shared := 0
		for i := range len(known) - 1 {
			if strings.Contains(lower, known[i:i+2]) {
				shared++
			}
		}
		if score := float64(shared) / float64(max(len(known), len(lower))-1); score >= bestScore {
			best = k.name
			bestScore = score
		}
	}
	if best != "" {
		return fmt.Errorf("unknown key %q; did you mean %s?", name, best)
	}
	return fmt.Errorf("unknown key %s; remove the line, or start it with #", quote(name))
}

func hookKey(phase Phase) key {
	return key{string(phase), interfaceSection, command, func(p *parser, value string) error {
		if value != "" {
			p.file.Hooks = append(p.file.Hooks, Hook{phase, strings.Clone(value), p.line})
		}
		return nil
	}}
}

func appsKey(name string, field func(*Interface) *[]string) key {
	return key{name, interfaceSection, list, func(p *parser, value string) error {
		p.warn(p.line, name+" is for Android, and is passed over: here the routes hold for every program")
		apps := field(&p.file.Interface)
		for _, app := range items(value) {
			*apps = append(*apps, strings.Clone(app))
		}
		return nil
	}}
}

// items splits a list at commas and at white space, but not around a slash.
func items(value string) []string {
	var all []string
	for part := range strings.SplitSeq(value, ",") {
		words := strings.FieldsFunc(part, unicode.IsSpace)
		for i, word := range words {
			word = squeeze(word)
			if word == "" {
				continue
			}
			if last := len(all) - 1; i > 0 && last >= 0 && (word[0] == '/' || strings.HasSuffix(all[last], "/")) {
				all[last] += word
			} else {
				all = append(all, word)
			}
		}
	}
	return all
}

func (p *parser) mtu(value string) error {
	p.file.MTULine = p.line
	return parseMTU(&p.file.MTU, value)
}

func (p *parser) fwMark(value string) error {
	p.file.HasFwMark = true
	return parseMark(&p.file.FwMark, value)
}

func (p *parser) presharedKey(value string) error {
	p.peer.HasPresharedKey = true
	return parseKey(&p.peer.PresharedKey, value)
}

func (p *parser) keepalive(value string) error {
	p.peer.HasKeepalive = true
	return parseKeepalive(&p.peer.Keepalive, value)
}

func (p *parser) addresses(value string) error {
	for _, item := range items(value) {
		address, err := parsePrefix(item)
		if err != nil {
			return err
		}
		addr := address.Addr()
		if addr.IsUnspecified() || addr.IsMulticast() || addr.Is4In6() || addr == netip.IPv6Loopback() {
			return fmt.Errorf("%s cannot be the address of an interface", address)
		}
		p.file.Addresses = appendNew(p.file.Addresses, address)
	}
	return nil
}

func (p *parser) dns(value string) error {
	dns := &p.file.DNS
	for _, item := range items(value) {
		if server, err := netip.ParseAddr(strings.Clone(item)); err == nil {
			dns.Servers = appendNew(dns.Servers, server)
		} else if IsHostName(strings.TrimPrefix(item, "~")) || item == "~." { // ~ is systemd-resolved's
			dns.Search = appendNew(dns.Search, strings.Clone(item))
		} else {
			return fmt.Errorf("%s is neither a server's IP address nor a search domain%s", quote(item), punycodeHint(item))
		}
	}
	return nil
}

func (p *parser) allowedIPs(value string) error {
	all := items(value)
	if len(all) == 0 {
		p.warn(p.line, "AllowedIPs is empty")
	}
	for _, item := range all {
		item, remove := strings.CutPrefix(strings.TrimPrefix(item, "+"), "-")
		prefix, err := parsePrefix(item)
		switch {
		case err != nil:
			return err
		case remove:
			p.peer.AllowedIPs = without(p.peer.AllowedIPs, prefix.Masked())
		default:
			p.peer.AllowedIPs = append(p.peer.AllowedIPs, prefix.Masked())
		}
	}
	return nil
}

func (p *parser) endpoint(value string) error {
	if err := p.peer.SetEndpoint(value); err != nil {
		return err
	}
	if _, err := netip.ParseAddr(value); err == nil {
		p.warn(p.line, fmt.Sprintf("Endpoint could be an address without a port; it is read as %s", p.peer.Endpoint))
	}
	return nil
}

// SetEndpoint reads HOST:PORT into Endpoint or EndpointName, and clears the other.
func (p *Peer) SetEndpoint(value string) error {
	colon := strings.LastIndexByte(value, ':')
	if colon < 0 || strings.HasSuffix(value, "]") || strings.HasSuffix(value, "::") {
		return fmt.Errorf("%s has no port; write HOST:PORT or [IPv6]:PORT", quote(value))
	}
	host := strings.Clone(value[:colon])
	if strings.HasPrefix(host, "[") && strings.HasSuffix(host, "]") {
		host = host[1 : len(host)-1]
	}
	addr, err := netip.ParseAddr(host)
	if err != nil && !IsHostName(host) {
		return fmt.Errorf("%s is neither an IP address nor a host name; write HOST:PORT or [IPv6]:PORT%s", quote(host), punycodeHint(host))
	}
	var port uint16
	if err := parsePort(&port, value[colon+1:]); err != nil {
		return err
	}
	if port == 0 {
		return errors.New("port 0 cannot be reached; give the peer's ListenPort")
	}
	p.Endpoint = netip.AddrPort{}
	p.EndpointName = HostPort{}
	if addr.IsValid() {
		p.Endpoint = netip.AddrPortFrom(addr.Unmap(), port)
	} else {
		p.EndpointName = HostPort{host, port}
	}
	return nil
}

func punycodeHint(name string) string {
	if strings.ContainsFunc(name, func(r rune) bool { return r > unicode.MaxASCII }) {
		return "; a name that is not ASCII needs its xn-- form"
	}
	return ""
}

func appendNew[T comparable](list []T, item T) []T {
	if slices.Contains(list, item) {
		return list
	}
	return append(list, item)
}
