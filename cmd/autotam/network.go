package main

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"
	"strconv"
	"strings"

	"autotam/dsl/builtin"
	"autotam/dsl/ir"
	"autotam/dsl/udphost"
)

// A network is what the flags of run say of the role's socket.
type network struct {
	listen, connect string
	tcp             bool
}

// open gives config its socket.
func (n network) open(ctx context.Context, config *udphost.Config, prog *ir.Program) (err error) {
	if err := n.check(prog, config); err != nil {
		return err
	}
	switch {
	case n.tcp:
		config.Stream, err = n.openTCP(ctx)
	case n.listen == "" && n.connect != "" && len(config.Addresses) == 0:
		var conn net.Conn
		conn, err = dial(ctx, "udp", n.connect)
		config.Conn, _ = conn.(*net.UDPConn)
	case n.listen+n.connect != "" || len(config.Addresses) > 0:
		config.Conn, config.Remote, err = n.openToAll(ctx)
	}
	return err
}

func (n network) check(prog *ir.Program, config *udphost.Config) error {
	hasSocket := slices.ContainsFunc(prog.Args(), func(s *ir.Stmt) bool { return s.Out[0].Kind == builtin.Socket })
	if n.listen+n.connect == "" && (n.tcp || hasSocket && len(config.Addresses) == 0) {
		return usageError{prog.Name() + " needs a socket", "give -listen ADDR to the side that receives first, and -connect ADDR to the other"}
	}
	for address, leastPort := range map[string]uint64{n.listen: 0, n.connect: 1} {
		_, digits, _ := net.SplitHostPort(address)
		if port, err := strconv.ParseUint(digits, 10, 16); address != "" && (err != nil || port < leastPort) {
			return usageError{quote(address) + " is not an address with a port", "write it as 127.0.0.1:9000, [::1]:9000 or :9000"}
		}
	}
	switch {
	case !n.tcp:
		return nil
	case len(config.Addresses) > 0:
		return usageError{message: "a TCP connection has one other end, so -tcp cannot go with an address from -arg"}
	}
	return udphost.CheckFraming(prog)
}

func dial(ctx context.Context, protocol, address string) (net.Conn, error) {
	conn, err := new(net.Dialer).DialContext(ctx, protocol, address)
	if err != nil {
		return nil, fmt.Errorf("cannot connect: %w", err)
	}
	return conn, nil
}

func cannotListen(err error) error {
	return fmt.Errorf("cannot listen: %w\nhint: give an address of this machine and a free port; port 0 picks one", err)
}

// openToAll returns a socket that anyone can reach, and the address of -connect, if any.
func (n network) openToAll(ctx context.Context) (conn *net.UDPConn, peer netip.AddrPort, err error) {
	if n.connect != "" {
		peer, err = resolve(n.connect)
		if err != nil {
			return nil, peer, fmt.Errorf("cannot connect: %w", err)
		}
	}
	socket, err := new(net.ListenConfig).ListenPacket(ctx, "udp", n.listen)
	if err != nil {
		return nil, peer, cannotListen(err)
	}
	fmt.Fprintln(os.Stderr, "listening on", socket.LocalAddr())
	return socket.(*net.UDPConn), peer, nil
}

// openTCP connects, or takes the first connection that comes.
func (n network) openTCP(ctx context.Context) (net.Conn, error) {
	if n.connect != "" {
		return dial(ctx, "tcp", n.connect)
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", n.listen)
	if err != nil {
		return nil, cannotListen(err)
	}
	defer listener.Close()
	stop := context.AfterFunc(ctx, func() { _ = listener.Close() })
	defer stop()
	fmt.Fprintln(os.Stderr, "listening on", listener.Addr())
	conn, err := listener.Accept()
	if err != nil && ctx.Err() != nil {
		return nil, fmt.Errorf("%w before anyone connected", context.Cause(ctx))
	}
	return conn, err
}

func resolve(address string) (netip.AddrPort, error) {
	found, err := net.ResolveUDPAddr("udp", address)
	if err != nil {
		return netip.AddrPort{}, err
	}
	ip := found.AddrPort().Addr().Unmap()
	if !ip.IsValid() {
		ip = netip.AddrFrom4([4]byte{127, 0, 0, 1})
	}
	return netip.AddrPortFrom(ip, uint16(found.Port)), nil
}

// bindAddresses gives the Arg statements that are addresses their values.
func bindAddresses(prog *ir.Program, given map[string][]string) (map[*ir.Stmt]netip.AddrPort, error) {
	addresses := map[*ir.Stmt]netip.AddrPort{}
	takers := map[string]int{}
	for _, s := range prog.Args() {
		name := s.Out[0].Var.Name
		texts := given[name]
		takers[name]++
		if s.Out[0].Kind == builtin.Bytes || len(texts) == 0 {
			continue
		}
		text := texts[min(takers[name], len(texts))-1]
		if s.Out[0].Kind == builtin.Socket || !strings.ContainsAny(text, ":.") || strings.HasPrefix(text, "@") {
			fmt.Fprintf(os.Stderr, "warning: -arg %s is not used: a socket comes from -listen or -connect, and an address is HOST:PORT\n", name)
			continue
		}
		address, err := resolve(text)
		if err != nil || address.Port() == 0 {
			return nil, usageError{"-arg " + name + " is not an address with a port", "write it as 127.0.0.1:9000 or [::1]:9000"}
		}
		addresses[s] = address
	}
	return addresses, nil
}
