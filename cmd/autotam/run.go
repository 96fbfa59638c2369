package main

import (
	"bufio"
	"context"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"
	"time"

	"autotam/dsl/builtin"
	"autotam/dsl/ir"
	"autotam/dsl/udphost"
)

// maxTransitions is far more than a role that ever waits again would take.
const maxTransitions = 10_000_000

type runFlags struct {
	network
	args, peers, keys, fixes []string
	timeout                  time.Duration
	trace                    bool
}

func runCommand(flags *flag.FlagSet) func([]string) error {
	// Package flag would echo a value that it refuses, so keys are only collected here.
	collect := func(list *[]string) func(string) error {
		return func(value string) error { *list = append(*list, value); return nil }
	}
	f := &runFlags{}
	flags.StringVar(&f.listen, "listen", "", "receive at `ADDR`, such as :9000, and answer the last sender")
	flags.StringVar(&f.connect, "connect", "", "exchange datagrams with `ADDR`, such as 127.0.0.1:9000")
	flags.BoolVar(&f.tcp, "tcp", false, "use one TCP connection, whose messages the role frames with recvframe")
	flags.Func("arg", "give an Arg statement its value: `NAME=VALUE`, where VALUE is hex or @file, or HOST:PORT for an address; or set a parameter", collect(&f.args))
	flags.Func("key", "let KeyFor find this key: `NAME=KEY`, each hex or @file", collect(&f.keys))
	flags.Func("fix", "give a GenSecret this value, to play a test vector: `NAME=VALUE`; the run is then not secure", collect(&f.fixes))
	flags.Func("peer", "let Peer accept this key: `PK[=PSK]`, each hex or @file", collect(&f.peers))
	flags.DurationVar(&f.timeout, "timeout", 0, "fail unless the run is done within this `time`, such as 10s")
	flags.BoolVar(&f.trace, "trace", false, "show each transition and the size of each datagram")
	return f.run
}

func (f *runFlags) run(operands []string) error {
	given, err := splitArgs("-arg", f.args)
	switch {
	case err != nil:
		return err
	case f.tcp && f.listen != "" && f.connect != "":
		return usageError{message: "with -tcp, give -listen or -connect, not both"}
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
	if err := f.configure(&config, prog, given); err != nil {
		return err
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	if f.timeout > 0 {
		ctx, stop = context.WithTimeoutCause(ctx, f.timeout, fmt.Errorf("the time limit of %s passed", f.timeout))
		defer stop()
	}
	if err := f.open(ctx, &config, prog); err != nil {
		return err
	}
	return udphost.Run(ctx, prog, config)
}

// configure gives config the values that the flags have for prog.
func (f *runFlags) configure(config *udphost.Config, prog *ir.Program, given map[string][]string) (err error) {
	config.Parameters, err = takeParameters(prog, given)
	if err != nil {
		return err
	}
	config.Args, err = bindArgs(prog, given)
	if err != nil {
		return err
	}
	config.Addresses, err = bindAddresses(prog, given)
	if err != nil {
		return err
	}
	config.Peers, err = readPeers(prog, f.peers)
	if err != nil {
		return err
	}
	config.Keys, err = readKeys(prog, f.keys)
	if err != nil {
		return err
	}
	config.Fixed, err = bindFixes(prog, f.fixes)
	return err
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
