// Autotam-proxy runs a WireGuard-compatible tunnel with no privilege, behind a SOCKS5 or HTTP proxy
// and forwarded ports.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"

	"autotam/cmd/autotam-proxy/internal/setup"
	"autotam/cmd/internal/cli"
)

func main() { os.Exit(run(os.Args[1:])) }

func run(args []string) int {
	c, err := parseArgs(args)
	switch {
	case errors.Is(err, flag.ErrHelp):
		printUsage(os.Stdout)
		return cli.ExitOK
	case err != nil:
		fmt.Fprintf(os.Stderr, "autotam-proxy: %v\nRun `autotam-proxy -h` for the ways to call it.\n", err)
		return cli.ExitUsage
	case c.version:
		cli.PrintVersion(os.Stdout, "autotam-proxy")
		return cli.ExitOK
	case c.status:
		return finish(printStatus(os.Stdout, c))
	}
	plan, err := setup.Load(c.Flags)
	if err == nil && len(plan.Services) == 0 && !c.check {
		err = errors.New("autotam-proxy: " + nothingToServe)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err) // most of its lines start with file and line
		return cli.ExitUsage
	}
	if c.check {
		return finish(describe(c, plan, os.Stdout, os.Stderr))
	}
	// A log pipe whose reader has gone must not end the tunnel.
	signal.Ignore(syscall.SIGPIPE)
	stoppers := []os.Signal{syscall.SIGTERM, os.Interrupt}
	if !signal.Ignored(syscall.SIGHUP) { // as it is under nohup
		stoppers = append(stoppers, syscall.SIGHUP)
	}
	ctx, stop := signal.NotifyContext(context.Background(), stoppers...)
	defer stop()
	return finish(serve(ctx, c, plan))
}

const nothingToServe = "there is nothing to serve; give -socks5, -http, -forward or -reverse, or add such a section to the file"

func finish(err error) int {
	if err == nil {
		return cli.ExitOK
	}
	fmt.Fprintln(os.Stderr, "autotam-proxy:", err)
	return cli.ExitFailure
}

// describe answers -check.
func describe(c *call, plan *setup.Plan, out, warnings io.Writer) error {
	for _, warning := range plan.Tunnel.Warnings {
		fmt.Fprintln(warnings, warning)
	}
	if len(plan.Services) == 0 {
		fmt.Fprintln(warnings, "warning:", nothingToServe)
	}
	verdict, err := plan.Verdict()
	if err != nil {
		return err
	}
	t := plan.Tunnel
	fmt.Fprintln(out, verdict)
	fmt.Fprintf(out, "%s: valid; addresses: %d, name servers: %d, peers: %d\n", c.Config, len(t.Addresses), len(t.DNS), len(t.Peers))
	for _, s := range plan.Services {
		fmt.Fprintln(out, "would serve", s)
	}
	return nil
}
