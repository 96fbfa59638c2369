// Autotamd runs a WireGuard-compatible tunnel from role files.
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

	"autotam/cmd/internal/cli"
	"autotam/cmd/internal/logging"
	"autotam/daemon"
)

func main() { os.Exit(run(os.Args[1:])) }

func run(args []string) int {
	c, err := parseArgs(args)
	if errors.Is(err, flag.ErrHelp) {
		printUsage(os.Stdout)
		return cli.ExitOK
	}
	if err != nil {
		fmt.Fprintf(os.Stderr, "autotamd: %v\nRun `autotamd -h` for the ways to call it.\n", err)
		return cli.ExitUsage
	}
	switch {
	case c.version:
		cli.PrintVersion(os.Stdout, "autotamd")
	case c.status:
		err = daemon.PrintStatus(os.Stdout, c.name, c.json)
	case c.reload:
		err = daemon.Reload(c.name)
	case c.print:
		err = daemon.PrintConfig(c.options(), os.Stdout, os.Stderr)
	case c.check:
		err = daemon.Check(c.options(), os.Stdout, os.Stderr)
	case isDetached():
		parent := parentPipe()
		return finish(serve(c, parent.ready), parent)
	case c.foreground:
		err = serve(c, nil)
	default:
		return detach(args)
	}
	return finish(err, os.Stderr)
}

func serve(c *call, ready func()) error {
	// A log pipe whose reader has gone must not end the tunnel.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)
	reload := make(chan os.Signal, 1)
	signal.Notify(reload, syscall.SIGHUP)
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGTERM, syscall.SIGINT)
	defer stop()

	opts := c.options()
	inherited, err := inheritedFDs()
	if err != nil {
		return err
	}
	opts.DeviceFD = inherited[deviceVariable]
	opts.ControlFD = inherited[controlVariable]
	newLogger := logging.New
	if c.likeWireGuardGo {
		newLogger = logging.LikeWireGuardGo
	}
	opts.Logger = newLogger().Named(c.name)
	opts.HookOutput = os.Stderr
	opts.Reload = reload
	opts.Ready = ready
	return daemon.Run(ctx, opts)
}

// finish prints err, if there is one, and returns the exit code.
func finish(err error, w io.Writer) int {
	if err == nil {
		return cli.ExitOK
	}
	if errors.As(err, new(daemon.InvalidError)) {
		fmt.Fprintln(w, err) // its lines start with file and line
		return cli.ExitUsage
	}
	fmt.Fprintln(w, "autotamd:", err)
	return cli.ExitFailure
}
