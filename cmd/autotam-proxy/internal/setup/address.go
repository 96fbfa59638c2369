package setup

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"strings"

	"autotam/cmd/autotam-proxy/internal/proxy"
	"autotam/internal/config"
)

const loopback = "127.0.0.1"

// parseAddress reads HOST:PORT, or a bare port on the given host. With no host, it is on every address.
func parseAddress(text, bareHost string) (string, error) {
	if strings.Contains(text, ".") && !strings.Contains(text, ":") {
		return "", errors.New("it has no port; write HOST:PORT")
	}
	if !strings.Contains(text, ":") {
		text = net.JoinHostPort(bareHost, text)
	}
	host, port, err := net.SplitHostPort(text)
	if err != nil {
		return "", errors.New("write PORT, HOST:PORT or [IPv6]:PORT")
	}
	if _, err := strconv.ParseUint(port, 10, 16); err != nil {
		return "", errors.New("its port is not a number from 0 to 65535; write PORT, HOST:PORT or [IPv6]:PORT")
	}
	if _, err := netip.ParseAddr(host); err != nil && host != "" && !config.IsHostName(host) {
		return "", errors.New("its host is neither an IP address nor a name")
	}
	return text, nil
}

// parseTarget is parseAddress for where a forward leads.
func parseTarget(text, bareHost string) (string, error) {
	address, err := parseAddress(text, bareHost)
	if err == nil && (strings.HasPrefix(address, ":") || strings.HasSuffix(address, ":0")) {
		return "", errors.New("a target needs a host, and a port other than 0")
	}
	return address, err
}

func isWildcard(host string) bool {
	ip, _ := netip.ParseAddr(host)
	return host == "" || ip.IsUnspecified()
}

func isLoopback(address string) bool {
	host, _, _ := net.SplitHostPort(address)
	ip, err := netip.ParseAddr(host)
	return strings.EqualFold(host, "localhost") || err == nil && ip.IsLoopback()
}

// ParseProxy reads the address of a SOCKS5 or HTTP proxy.
func ParseProxy(kind proxy.Kind, text string) (proxy.Service, error) {
	listen, err := parseAddress(text, loopback)
	return proxy.Service{Kind: kind, Listen: listen}, err
}

// ParseForward reads [tcp:|udp:]LISTEN=TARGET. On the host's side a bare port means loopback.
func ParseForward(kind proxy.Kind, text string) (proxy.Service, error) {
	text, isUDP := strings.CutPrefix(strings.TrimPrefix(text, "tcp:"), "udp:")
	listen, target, found := strings.Cut(text, "=")
	if !found {
		return proxy.Service{}, errors.New("write [udp:]LISTEN=TARGET, such as 8080=10.0.0.1:80")
	}
	return forward(kind, isUDP, listen, target)
}

func forward(kind proxy.Kind, isUDP bool, listen, target string) (proxy.Service, error) {
	listenHost := loopback
	targetHost := ""
	if kind == proxy.Reverse {
		listenHost, targetHost = targetHost, listenHost
	}
	s := proxy.Service{Kind: kind, UDP: isUDP}
	var err error
	s.Listen, err = parseAddress(listen, listenHost)
	if err != nil {
		return s, fmt.Errorf("where it listens: %w", err)
	}
	s.Target, err = parseTarget(target, targetHost)
	if err != nil {
		return s, fmt.Errorf("its target: %w", err)
	}
	return s, nil
}
