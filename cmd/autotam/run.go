package main

import (
	"bufio"
	"context"
	"flag"
	"fmt"
	"io"
	"net"
	"os"
	"os/signal"
	"slices"
	"strconv"
	"syscall"
	"time"

	"autotam/dsl/builtin"
	"autotam/dsl/ir"
	"autotam/dsl/udphost"
)

// maxTransitions is far more than a role that ever waits again would take.
const maxTransitions = 10_000_000

type runFlags struct {
	listen, connect string
	args, peers     []string
	timeout         time.Duration
	trace           bool
}

func runCommand(flags *flag.FlagSet) func([]string) error {
	// Package flag would echo a value that it refuses, so keys are only collected here.
	collect := func(list *[]string) func(string) error {
		return func(value string) error { *list = append(*list, value); return nil }
	}
	f := &runFlags{}
	flags.StringVar(&f.listen, "listen", "", "receive at `ADDR`, such as :9000, and answer the last sender")
	flags.StringVar(&f.connect, "connect", "", "exchange datagrams with `ADDR`, such as 127.0.0.1:9000")
	flags.Func("arg", "give an Arg statement its value: `NAME=VALUE`, where VALUE is hex or @file", collect(&f.args))
	flags.Func("peer", "let Peer accept this key: `PK[=PSK]`, each hex or @file", collect(&f.peers))
	flags.DurationVar(&f.timeout, "timeout", 0, "fail unless the run is done within this `time`, such as 10s")
	flags.BoolVar(&f.trace, "trace", false, "show each transition and the size of each datagram")
	return f.run
}

func (f *runFlags) run(operands []string) error {
	given, err := splitArgs(f.args)
	switch {
	case err != nil:
		return err
	case f.listen != "" && f.connect != "":
		return usageError{message: "give -listen or -connect, not both"}
	case f.timeout < 0:
		return usageError{message: "-timeout cannot be negative"}
	}
	prog, err := loadOne(operands)
	if err != nil {
		return err
	}
	config := udphost.Config{
		UserRecv: packetsFrom(os.Stdin), UserSend: printPacket, Ret: printResult,
		Log: os.Stderr, Trace: f.trace, MaxTransitions: maxTransitions,
	}
	config.Args, err = bindArgs(prog, given)
	if err != nil {
		return err
	}
	config.Peers, err = readPeers(prog, f.peers)
	if err != nil {
		return err
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	if f.timeout > 0 {
		ctx, stop = context.WithTimeoutCause(ctx, f.timeout, fmt.Errorf("the time limit of %s passed", f.timeout))
		defer stop()
	}
	config.Conn, err = f.socket(ctx, prog)
	if err != nil {
		return err
	}
	return udphost.Run(ctx, prog, config)
}

// socket opens what -listen or -connect asks for.
func (f *runFlags) socket(ctx context.Context, prog *ir.Program) (*net.UDPConn, error) {
	address := f.listen + f.connect
	if address == "" {
		if slices.ContainsFunc(prog.Args(), func(s *ir.Stmt) bool { return s.Out[0].Kind == builtin.Socket }) {
			return nil, usageError{prog.Name() + " needs a socket", "give -listen ADDR to the side that receives first, and -connect ADDR to the other"}
		}
		return nil, nil
	}
	_, digits, _ := net.SplitHostPort(address)
	if port, err := strconv.ParseUint(digits, 10, 16); err != nil || port == 0 && f.connect != "" {
		return nil, usageError{quote(address) + " is not an address with a port", "write it as 127.0.0.1:9000, [::1]:9000 or :9000"}
	}
	if f.connect != "" {
		conn, err := new(net.Dialer).DialContext(ctx, "udp", address)
		if err != nil {
			return nil, fmt.Errorf("cannot connect: %w", err)
		}
		return conn.(*net.UDPConn), nil
	}
	conn, err := new(net.ListenConfig).ListenPacket(ctx, "udp", address)
	if err != nil {
		return nil, fmt.Errorf("cannot listen: %w\nhint: give an address of this machine and a free port; port 0 picks one", err)
	}
	fmt.Fprintln(os.Stderr, "listening on", conn.LocalAddr())
	return conn.(*net.UDPConn), nil
}

func printResult(name string, value []byte) error {
	_, err := fmt.Printf("%s=%x\n", name, value)
	return err
}

func printPacket(packet []byte) error {
	_, err := fmt.Fprintf(os.Stderr, "user: %x\n", packet)
	return err
}

// packetsFrom reads one packet from each line of hex.
func packetsFrom(input io.Reader) func() ([]byte, error) {
	lines := bufio.NewScanner(input)
	number := 0
	lines.Buffer(nil, 4*builtin.MaxMessage)
	return func() ([]byte, error) {
		number++
		if !lines.Scan() {
			if err := lines.Err(); err != nil {
				return nil, fmt.Errorf("cannot read line %d of standard input: %w", number, err)
			}
			return nil, io.EOF
		}
		packet, err := fromHex(lines.Text())
		if err != nil {
			err = fmt.Errorf("line %d of standard input %w", number, err)
		}
		return packet, err
	}
}
