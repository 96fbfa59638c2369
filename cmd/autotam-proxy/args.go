package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"path/filepath"
	"strings"
	"time"

	"autotam/cmd/autotam-proxy/internal/proxy"
	"autotam/cmd/autotam-proxy/internal/setup"
	"autotam/internal/roles"
)

const usage = `autotam-proxy runs a WireGuard-compatible tunnel with no privilege and no
network interface, and lets programs use it as a proxy.

Usage:
  autotam-proxy -config FILE [-role FILE]... [-socks5 ADDR] [-http ADDR]
                [-forward RULE]... [-reverse RULE]...
        run, from a wg-quick or a wireproxy file
  autotam-proxy -check -config FILE ...
        refuse what a start with the same flags would
  autotam-proxy -status NAME [-json]
        show peers, sessions, and why packets were dropped;
        NAME is the running proxy's FILE, with or without its folder and .conf

An ADDR is HOST:PORT, or a bare port for loopback. A RULE is [udp:]LISTEN=TARGET.
LOG_LEVEL is verbose, info, warn, error or silent.

Flags:
`

// A call is a parsed command line.
type call struct {
	setup.Flags
	limits        proxy.Limits
	name, control string

	check, status, json, version bool
}

func (c *call) flags() *flag.FlagSet {
	flags := flag.NewFlagSet("autotam-proxy", flag.ContinueOnError)
	flags.SetOutput(io.Discard)
	service := func(kind proxy.Kind, parse func(proxy.Kind, string) (proxy.Service, error)) func(string) error {
		return func(text string) error {
			s, err := parse(kind, text)
			c.Services = append(c.Services, s)
			return err
		}
	}
	flags.StringVar(&c.Config, "config", "", "the configuration `FILE`")
	flags.Func("role", "a role `FILE` to run, or the name of an embedded one; may be repeated\n(default "+
		strings.Join(roles.Default, " and ")+", unless the file's parameters select others)", func(file string) error {
		c.Roles = append(c.Roles, file)
		return nil
	})
	flags.BoolVar(&c.RequireProof, "require-proof", false, "refuse roles for which no proof record verifies the WireGuard lemmas")
	flags.Func("socks5", "serve SOCKS5 on `ADDR`", service(proxy.SOCKS5, setup.ParseProxy))
	flags.Func("http", "serve as an HTTP proxy on `ADDR`", service(proxy.HTTP, setup.ParseProxy))
	flags.Func("forward", "a `RULE` from a port of this host to a target in the tunnel, such as 8080=10.0.0.1:80", service(proxy.Forward, setup.ParseForward))
	flags.Func("reverse", "a `RULE` from a port in the tunnel to a target of this host, such as 22=22", service(proxy.Reverse, setup.ParseForward))
	flags.StringVar(&c.PasswordFile, "password-file", "", "a `FILE` with the USER:PASSWORD that the proxies demand")
	flags.BoolVar(&c.AllowOpen, "allow-open", false, "let a proxy without a password listen beyond loopback")
	flags.IntVar(&c.limits.Connections, "max-connections", 4096, "the most TCP connections and UDP flows at once")
	flags.DurationVar(&c.limits.Idle, "idle", time.Hour, "close a TCP connection that has carried nothing for this `TIME`")
	flags.StringVar(&c.control, "control", "", "the `PATH` of the socket that -status asks (default: by NAME, in the user's runtime folder)")
	flags.BoolVar(&c.check, "check", false, "validate the roles, the configuration and the flags, and exit")
	flags.BoolVar(&c.status, "status", false, "show the state of the running proxy NAME")
	flags.BoolVar(&c.json, "json", false, "print -status as JSON")
	flags.BoolVar(&c.version, "version", false, "print the version")
	return flags
}

func printUsage(w io.Writer) {
	fmt.Fprint(w, usage)
	flags := new(call).flags()
	flags.SetOutput(w)
	flags.PrintDefaults()
}

// parseArgs takes flags before and after the name.
func parseArgs(args []string) (*call, error) {
	c := new(call)
	flags := c.flags()
	err := flags.Parse(args)
	name := flags.Arg(0)
	if err == nil && name != "" {
		err = flags.Parse(flags.Args()[1:])
	}
	if err != nil {
		return nil, err
	}
	if flags.NArg() > 0 || name != "" && (!c.status || c.Config != "") {
		return nil, errors.New("only -status takes a name; files go after -config and -role")
	}
	if name+c.Config != "" {
		c.name = strings.TrimSuffix(filepath.Base(name+c.Config), ".conf")
	}
	return c, c.validate()
}

func (c *call) validate() error {
	switch {
	case c.version:
		return nil
	case c.status && c.check:
		return errors.New("give only one of -check and -status")
	case c.json && !c.status:
		return errors.New("-json goes with -status")
	case c.status && c.name == "" && c.control == "":
		return errors.New("say which proxy, as in `autotam-proxy -status wg0`")
	case !c.status && c.Config == "":
		return errors.New("give a configuration, as in `autotam-proxy -config wg0.conf -socks5 1080`")
	case c.limits.Connections < 1:
		return errors.New("-max-connections must be 1 or more")
	case c.limits.Idle <= 0:
		return errors.New("-idle must be a time above zero, such as 30m")
	}
	return nil
}
