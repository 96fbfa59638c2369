package proxy

// UDP through SOCKS5 (RFC 1928, section 7).

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"net/netip"
	"sync"
)

var errFragment = errors.New("a SOCKS5 datagram is a fragment, and those are not joined")

// associate relays datagrams for as long as c stays open. It takes them only from c's own address,
// and from the port that the request has stated, or else from the first that sends.
func (s *Server) associate(c *client, stated string) error {
	socket, err := s.host.ListenPacket("udp", netip.AddrPortFrom(addressOf(c.LocalAddr()).Addr(), 0).String())
	if err != nil {
		return err
	}
	context.AfterFunc(c.ctx, func() { _ = socket.Close() })
	_ = answer(c, succeeded, socket.LocalAddr()) // the read below fails too if this does

	statedAddress, _ := netip.ParseAddrPort(stated) // a name states no port
	source := netip.AddrPortFrom(addressOf(c.RemoteAddr()).Addr(), statedAddress.Port())
	var relaying sync.WaitGroup
	relaying.Go(func() { s.relayDatagrams(c, socket, source) })
	_, _ = io.Copy(io.Discard, c)
	c.close()
	relaying.Wait()
	return nil
}

func (s *Server) relayDatagrams(c *client, socket net.PacketConn, source netip.AddrPort) {
	flows := s.newFlows(c.ctx, s.dialTunnel)
	defer flows.wait()
	readDatagrams(c.ctx, socket, func(datagram []byte, from net.Addr) {
		sender := addressOf(from)
		if source.Port() == 0 && sender.Addr() == source.Addr() {
			source = sender
		}
		if sender != source {
			return
		}
		c.watch.touch()
		target, payload, err := unwrap(datagram)
		if err != nil {
			s.refuse(from, err)
			return
		}
		flows.send(route{from: from, target: target}, payload, func(payload []byte, origin net.Addr) {
			c.watch.touch()
			_, _ = socket.WriteTo(wrap(payload, origin), from)
		})
	})
}

// A datagram has two reserved bytes, a fragment's number and an address before its payload.
const datagramPrefix = 3

func unwrap(datagram []byte) (target string, payload []byte, err error) {
	r := bytes.NewBuffer(datagram)
	prefix, err := readBytes(r, datagramPrefix)
	if err == nil && prefix[datagramPrefix-1] != 0 {
		err = errFragment
	}
	if err == nil {
		target, err = readAddress(r)
	}
	return target, r.Bytes(), err
}

func wrap(payload []byte, origin net.Addr) []byte {
	return append(appendAddress(make([]byte, datagramPrefix), addressOf(origin)), payload...)
}
