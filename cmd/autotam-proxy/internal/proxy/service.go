package proxy

import (
	"crypto/subtle"
	"crypto/tls"
	"fmt"
)

// A Kind is what a service does.
type Kind string

// The kinds. All listen on the host, but for Reverse.
const (
	SOCKS5  Kind = "SOCKS5"
	HTTP    Kind = "HTTP"
	Forward Kind = "forward" // to a target in the tunnel
	Reverse Kind = "reverse" // from a port in the tunnel to a target on the host's network
)

// A Service is one port, and what is served on it.
type Service struct {
	Kind   Kind
	Listen string // HOST:PORT

	// These are for Forward and Reverse.
	Target string
	UDP    bool

	// These are for the proxies, and may be nil. Only HTTP takes a certificate.
	Login       *Login
	Certificate *tls.Certificate
}

// IsProxy reports whether the service lets its clients choose where they connect to.
func (s Service) IsProxy() bool { return s.Kind == SOCKS5 || s.Kind == HTTP }

func (s Service) String() string {
	protocol := "TCP"
	if s.UDP {
		protocol = "UDP"
	}
	switch s.Kind {
	case Forward:
		return fmt.Sprintf("%s from %s to %s in the tunnel", protocol, s.Listen, s.Target)
	case Reverse:
		return fmt.Sprintf("%s from %s in the tunnel to %s", protocol, s.Listen, s.Target)
	default:
		return fmt.Sprintf("%s on %s", s.Kind, s.Listen)
	}
}

// A Login is what a client must give.
type Login struct{ User, Password string }

func (l *Login) admits(user, password string) bool {
	same := func(a, b string) int { return subtle.ConstantTimeCompare([]byte(a), []byte(b)) }
	return same(user, l.User)&same(password, l.Password) == 1
}
