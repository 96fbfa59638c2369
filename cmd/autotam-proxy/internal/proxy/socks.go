package proxy

// SOCKS5 (RFC 1928), with a user name and a password (RFC 1929).

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"syscall"
	"time"
)

const (
	socksVersion = 5
	loginVersion = 1

	// Section 3: the methods.
	methodOpen       = 0
	methodLogin      = 2
	methodUnsuitable = 0xff

	// Section 4: the commands, and the types of address.
	commandConnect   = 1
	commandAssociate = 3
	addressIPv4      = 1
	addressName      = 3
	addressIPv6      = 4
)

// A reply is the answer to a request (section 6).
type reply byte

const (
	succeeded reply = iota
	generalFailure
	notAllowed
	networkUnreachable
	hostUnreachable
	connectionRefused
	timedOut // "TTL expired"
	commandUnsupported
	addressUnsupported
)

var (
	errCommand     = errors.New("only CONNECT and UDP ASSOCIATE are served")
	errAddressType = errors.New("the type of the address is unknown")
	errNoLogin     = errors.New("a user name and a password are needed")
	errWrongLogin  = errors.New("the user name or the password is wrong")
)

func replyFor(err error) reply {
	_, isLookup := errors.AsType[*net.DNSError](err)
	switch {
	case errors.Is(err, errCommand):
		return commandUnsupported
	case errors.Is(err, errAddressType):
		return addressUnsupported
	case errors.Is(err, errTooMany):
		return notAllowed
	case errors.Is(err, syscall.ECONNREFUSED):
		return connectionRefused
	case errors.Is(err, syscall.ENETUNREACH):
		return networkUnreachable
	case errors.Is(err, syscall.EHOSTUNREACH) || isLookup:
		return hostUnreachable
	case isTimeout(err):
		return timedOut
	}
	return generalFailure
}

// serveSOCKS serves one connection. login may be nil.
func (s *Server) serveSOCKS(c *client, login *Login) error {
	_ = c.SetDeadline(time.Now().Add(greetingTime))
	if err := greet(c, login); err != nil {
		return explainGreeting(err)
	}
	command, target, err := readRequest(c)
	_ = c.SetDeadline(time.Time{})
	switch {
	case err != nil:
		err = explainGreeting(err)
	case c.refusal != nil:
		err = c.refusal
	case command == commandConnect:
		err = s.connect(c, target)
	case command == commandAssociate:
		err = s.associate(c, target)
	default:
		err = errCommand
	}
	if err != nil {
		_ = answer(c, replyFor(err), nil)
	}
	return err
}

// explainGreeting returns nil for a client that has left without a word, as a check of the port does.
func explainGreeting(err error) error {
	switch {
	case errors.Is(err, io.EOF):
		return nil
	case isTimeout(err):
		return fmt.Errorf("no whole SOCKS5 request within %v", greetingTime)
	}
	return err
}

// greet agrees on a method, and carries it out.
func greet(c io.ReadWriter, login *Login) error {
	if err := readVersion(c, socksVersion); err != nil {
		return err
	}
	offered, err := readCounted(c)
	if err != nil {
		return err
	}
	method := byte(methodLogin)
	if login == nil && slices.Contains(offered, methodOpen) {
		method = methodOpen
	}
	if !slices.Contains(offered, method) {
		_, _ = c.Write([]byte{socksVersion, methodUnsuitable})
		return errNoLogin
	}
	_, err = c.Write([]byte{socksVersion, method})
	if err != nil || method == methodOpen {
		return err
	}
	return checkLogin(c, login)
}

// checkLogin takes any if login is nil.
func checkLogin(c io.ReadWriter, login *Login) error {
	if err := readVersion(c, loginVersion); err != nil {
		return err
	}
	user, err := readCounted(c)
	if err != nil {
		return err
	}
	password, err := readCounted(c)
	if err != nil {
		return err
	}
	if login != nil && !login.admits(string(user), string(password)) {
		_, _ = c.Write([]byte{loginVersion, byte(generalFailure)})
		return errWrongLogin
	}
	_, err = c.Write([]byte{loginVersion, byte(succeeded)})
	return err
}

func readRequest(r io.Reader) (command byte, target string, err error) {
	if err := readVersion(r, socksVersion); err != nil {
		return 0, "", err
	}
	header, err := readBytes(r, 2) // the command, and a reserved byte
	if err != nil {
		return 0, "", err
	}
	target, err = readAddress(r)
	return header[0], target, err
}

func (s *Server) connect(c *client, target string) error {
	far, err := s.dialTunnel(c.ctx, "tcp", target)
	if err != nil {
		return err
	}
	_ = answer(c, succeeded, far.LocalAddr()) // the relay fails too if this does
	c.relay(c, far)
	return nil
}

// answer writes a reply. bound may be nil.
func answer(w io.Writer, r reply, bound net.Addr) error {
	_, err := w.Write(appendAddress([]byte{socksVersion, byte(r), 0}, addressOf(bound)))
	return err
}

func readBytes(r io.Reader, n int) ([]byte, error) {
	b := make([]byte, n)
	_, err := io.ReadFull(r, b)
	return b, err
}

func readVersion(r io.Reader, want byte) error {
	version, err := readBytes(r, 1)
	if err == nil && version[0] != want {
		return fmt.Errorf("this is not SOCKS5: a message begins with the byte %d", version[0])
	}
	return err
}

// readCounted reads a byte, and then so many more.
func readCounted(r io.Reader) ([]byte, error) {
	count, err := readBytes(r, 1)
	if err != nil {
		return nil, err
	}
	return readBytes(r, int(count[0]))
}

// readAddress returns HOST:PORT (section 5).
func readAddress(r io.Reader) (string, error) {
	host, err := readHost(r)
	if err != nil {
		return "", err
	}
	port, err := readBytes(r, 2)
	return net.JoinHostPort(host, strconv.Itoa(int(binary.BigEndian.Uint16(port)))), err
}

func readHost(r io.Reader) (string, error) {
	kind, err := readBytes(r, 1)
	if err != nil {
		return "", err
	}
	size := net.IPv4len
	switch kind[0] {
	case addressName:
		name, err := readCounted(r)
		return string(name), err
	case addressIPv6:
		size = net.IPv6len
	case addressIPv4:
	default:
		return "", errAddressType
	}
	address, err := readBytes(r, size)
	return net.IP(address).String(), err
}

func appendAddress(b []byte, a netip.AddrPort) []byte {
	kind := byte(addressIPv6)
	if a.Addr().Is4() {
		kind = addressIPv4
	}
	b = append(append(b, kind), a.Addr().AsSlice()...)
	return binary.BigEndian.AppendUint16(b, a.Port())
}

// addressOf returns that of a TCP or UDP socket, or else zeros.
func addressOf(a net.Addr) netip.AddrPort {
	var address netip.AddrPort
	switch a := a.(type) {
	case *net.TCPAddr:
		address = a.AddrPort()
	case *net.UDPAddr:
		address = a.AddrPort()
	}
	if !address.Addr().IsValid() {
		return netip.AddrPortFrom(netip.IPv4Unspecified(), 0)
	}
	return netip.AddrPortFrom(address.Addr().Unmap(), address.Port())
}
