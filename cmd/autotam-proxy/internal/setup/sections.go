package setup

import (
	"crypto/tls"
	"errors"
	"fmt"
	"slices"
	"strings"

	"autotam/cmd/autotam-proxy/internal/proxy"
)

// A sectionKind is one of wireproxy's sections for a service.
type sectionKind struct {
	name  string
	kind  proxy.Kind
	isUDP bool
	// The first of its keys says where it listens.
	needed, optional []string
}

var sectionKinds = []sectionKind{
	{"Socks5", proxy.SOCKS5, false, []string{"BindAddress"}, []string{"Username", "Password"}},
	{"http", proxy.HTTP, false, []string{"BindAddress"}, []string{"Username", "Password", "CertFile", "KeyFile"}},
	{"TCPClientTunnel", proxy.Forward, false, []string{"BindAddress", "Target"}, nil},
	{"TCPServerTunnel", proxy.Reverse, false, []string{"ListenPort", "Target"}, nil},
	{"UDPProxyTunnel", proxy.Forward, true, []string{"BindAddress", "Target"}, []string{"InactivityTimeout"}},
}

var unsupportedSections = []string{"STDIOTunnel", "SNI", "Resolve"}

type section struct {
	sectionKind
	line    int
	entries []entry
}

type entry struct {
	key, value string
	line       int
}

// service returns what a section asks for, or notes what is wrong with it.
func (r *fileReader) service(s *section) proxy.Service {
	values := r.values(s)
	for _, key := range s.needed {
		if values[key] == "" {
			r.refuse(s.line, fmt.Sprintf("this [%s] has no %s", s.name, key))
			return proxy.Service{}
		}
	}
	service, err := s.build(values)
	if err != nil {
		r.refuse(s.line, fmt.Sprintf("this [%s]: %v", s.name, err))
	}
	return service
}

// values returns the section's, by the usual spelling of their keys.
func (r *fileReader) values(s *section) map[string]string {
	known := slices.Concat(s.needed, s.optional)
	values := map[string]string{}
	for _, e := range s.entries {
		i := slices.IndexFunc(known, func(key string) bool { return strings.EqualFold(key, e.key) })
		switch {
		case i < 0:
			r.refuse(e.line, fmt.Sprintf("[%s] has no such key; it takes %s", s.name, strings.Join(known, ", ")))
		case known[i] == "InactivityTimeout":
			r.ignore(e.line, known[i])
		default:
			values[known[i]] = e.value
		}
	}
	return values
}

func (s *section) build(values map[string]string) (proxy.Service, error) {
	listen := values[s.needed[0]]
	if s.kind == proxy.Forward || s.kind == proxy.Reverse {
		return forward(s.kind, s.isUDP, listen, values["Target"])
	}
	service, err := ParseProxy(s.kind, listen)
	if err != nil {
		return service, fmt.Errorf("BindAddress: %w", err)
	}
	login := proxy.Login{User: values["Username"], Password: values["Password"]}
	if login != (proxy.Login{}) {
		service.Login = &login
	}
	if (login.User == "") != (login.Password == "") {
		return service, errors.New("give both Username and Password, or neither")
	}
	if values["CertFile"]+values["KeyFile"] == "" {
		return service, nil
	}
	certificate, err := tls.LoadX509KeyPair(values["CertFile"], values["KeyFile"])
	if err != nil {
		return service, fmt.Errorf("CertFile and KeyFile: %w", err)
	}
	service.Certificate = &certificate
	return service, nil
}
