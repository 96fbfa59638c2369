// Package dnstest is a name server for tests.
package dnstest

import (
	"net"
	"net/netip"
	"strings"
	"sync/atomic"

	"golang.org/x/net/dns/dnsmessage"
)

// A Server gives one IPv4 address for every name but those under .invalid. Until it has one it stays silent.
type Server struct{ answer atomic.Pointer[netip.Addr] }

// Start answers on a socket until that is closed.
func Start(socket net.PacketConn) *Server {
	s := new(Server)
	go s.serve(socket)
	return s
}

// Answer sets the address.
func (s *Server) Answer(address netip.Addr) { s.answer.Store(&address) }

func (s *Server) serve(socket net.PacketConn) {
	buffer := make([]byte, 1500)
	for {
		n, from, err := socket.ReadFrom(buffer)
		if err != nil {
			return
		}
		if reply, err := s.reply(buffer[:n]); err == nil && reply != nil {
			_, _ = socket.WriteTo(reply, from)
		}
	}
}

func (s *Server) reply(query []byte) ([]byte, error) {
	var m dnsmessage.Message
	answer := s.answer.Load()
	if err := m.Unpack(query); err != nil || answer == nil {
		return nil, err
	}
	m.Response = true
	m.RecursionAvailable = true
	switch q := m.Questions[0]; {
	case strings.HasSuffix(q.Name.String(), ".invalid."):
		m.RCode = dnsmessage.RCodeNameError
	case q.Type == dnsmessage.TypeA:
		header := dnsmessage.ResourceHeader{Name: q.Name, Class: q.Class}
		m.Answers = []dnsmessage.Resource{{Header: header, Body: &dnsmessage.AResource{A: answer.As4()}}}
	}
	return m.Pack()
}
