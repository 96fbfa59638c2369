package udphost

import (
	"errors"
	"fmt"
	"net/netip"
	"syscall"

	"autotam/dsl/builtin"
	"autotam/dsl/host"
)

// read waits for a datagram. The buffer holds the longest, so none is cut.
func (r *run) read() input {
	buffer := make([]byte, builtin.MaxMessage)
	n, from, err := r.Conn.ReadFromUDPAddrPort(buffer)
	if err != nil {
		return input{err: err}
	}
	return input{data: buffer[:n], from: host.Address{Remote: netip.AddrPortFrom(from.Addr().Unmap(), from.Port())}}
}

// refused reports whether err says that an earlier datagram met a closed port.
func refused(err error) bool { return errors.Is(err, syscall.ECONNREFUSED) }

func (r *run) write(to *host.Address, datagram []byte) error {
	var err error
	destination := fmt.Sprint(r.Conn.RemoteAddr())
	if r.Conn.RemoteAddr() != nil {
		// A write that reports the fate of an earlier one sends nothing.
		for _, err = r.Conn.Write(datagram); refused(err); {
			_, err = r.Conn.Write(datagram)
		}
	} else {
		remote := r.destination(to)
		if !remote.IsValid() {
			return errors.New("the role sends before it has heard from anyone; it must connect, not listen")
		}
		destination = remote.String()
		_, err = r.Conn.WriteToUDPAddrPort(datagram, remote)
	}
	if err != nil {
		return fmt.Errorf("cannot send: %w", err)
	}
	r.trace(fmt.Sprintf("sent %d bytes to %s", len(datagram), destination))
	return nil
}

// destination says where a socket that is not connected sends. Unless it is
// given, the peer is the last sender, but once the role vouches for senders, junk cannot take its place.
func (r *run) destination(to *host.Address) netip.AddrPort {
	switch {
	case to != nil && to.Remote.IsValid():
		return to.Remote
	case r.Remote.IsValid():
		return r.Remote
	case r.authenticated.Remote.IsValid():
		return r.authenticated.Remote
	}
	return r.lastSender.Remote
}
