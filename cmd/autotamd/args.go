package main

import (
	"cmp"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"autotam/daemon"
	"autotam/internal/roles"
)

const usage = `autotamd runs a WireGuard-compatible tunnel from role files.

Usage:
  autotamd [-role FILE]... -tun NAME [-config FILE]
        run in the foreground, set up from a wg-quick style file
  autotamd [-f] NAME
        run as wireguard-go does: empty, for wg or wg-quick to set up
  autotamd -check [-print] [-role FILE]... [-config FILE] [[-tun] NAME]
        refuse what a start with the same flags would; needs no root
  autotamd -status NAME [-json]
        show peers, sessions, and why packets were dropped
  autotamd -reload NAME
        reload as SIGHUP does, and print why if that is refused

LOG_LEVEL is verbose, info, warn, error or silent.

Flags:
`

const (
	configDir       = "/etc/wireguard"
	defaultStateDir = "/var/lib/autotam"
)

// A call is a parsed command line.
type call struct {
	name, config, metrics, state string
	roles                        []string
	// likeWireGuardGo is set when the name is not given with -tun.
	likeWireGuardGo bool

	foreground, noOffload, requireProof, killSwitch bool
	check, print, status, reload, json, version     bool
}

func (c *call) flags() *flag.FlagSet {
	flags := flag.NewFlagSet("autotamd", flag.ContinueOnError)
	flags.SetOutput(io.Discard)
	flags.StringVar(&c.name, "tun", "", "the `NAME` of the interface to create")
	flags.StringVar(&c.config, "config", "", "the configuration `FILE` (with -tun, default "+configDir+"/NAME.conf)")
	flags.Func("role", "a role `FILE` to run, or the name of an embedded one; may be repeated\n(default "+
		strings.Join(roles.Default, " and ")+", unless the file's parameters select others)", func(file string) error {
		c.roles = append(c.roles, file)
		return nil
	})
	flags.BoolVar(&c.requireProof, "require-proof", false, "refuse roles for which no proof record verifies the WireGuard lemmas")
	flags.StringVar(&c.metrics, "metrics", "", "serve Prometheus metrics at http://`ADDR`/metrics")
	flags.BoolVar(&c.killSwitch, "kill-switch", false, "let nothing leave the host but the tunnel and what it needs")
	flags.StringVar(&c.state, "state", "", "the folder that keeps the last timestamp\n(default `DIR`: $STATE_DIRECTORY if set, else "+defaultStateDir+")")
	flags.BoolVar(&c.noOffload, "no-offload", false, "turn the TUN and UDP offloads off")
	flags.BoolVar(&c.foreground, "f", false, "stay in the foreground")
	flags.BoolVar(&c.foreground, "foreground", false, "the same as -f")
	flags.BoolVar(&c.check, "check", false, "validate the roles, the configuration and the flags, and exit")
	flags.BoolVar(&c.print, "print", false, "with -check, print the configuration as it was understood, with keys hidden")
	flags.BoolVar(&c.status, "status", false, "show the state of the running interface NAME")
	flags.BoolVar(&c.json, "json", false, "print -status as JSON")
	flags.BoolVar(&c.reload, "reload", false, "reload the running interface NAME")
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
	var names []string
	for {
		if err := flags.Parse(args); err != nil {
			return nil, err
		}
		if flags.NArg() == 0 {
			break
		}
		names = append(names, flags.Arg(0))
		args = flags.Args()[1:]
	}
	if len(names) > 1 || len(names) == 1 && c.name != "" {
		return nil, errors.New("give one interface name; files go after -config and -role")
	}
	if len(names) == 1 {
		c.name = names[0]
		c.likeWireGuardGo = !c.check
	}
	c.foreground = c.foreground || !c.likeWireGuardGo || os.Getenv("WG_PROCESS_FOREGROUND") == "1"
	return c, c.validate()
}

func (c *call) validate() error {
	asksDaemon := c.status || c.reload
	switch {
	case c.version:
		return nil
	case c.status && c.reload || asksDaemon && c.check:
		return errors.New("give only one of -check, -status and -reload")
	case c.json && !c.status:
		return errors.New("-json goes with -status")
	case c.print && !c.check:
		return errors.New("-print goes with -check")
	case c.print && c.name == "" && c.config == "":
		return errors.New("-print needs a configuration; give -config FILE or -tun NAME")
	case asksDaemon && c.hasStartFlags():
		return errors.New("-status and -reload take only a name; the daemon keeps the flags that it was started with")
	case c.name == "" && !c.check:
		return errors.New("give an interface name, as in `autotamd -tun wg0`")
	case strings.Contains(c.name, "/") || strings.HasSuffix(c.name, ".conf"):
		return fmt.Errorf("%q is not an interface name such as wg0; a file goes after -config", c.name)
	}
	return nil
}

func (c *call) hasStartFlags() bool {
	return c.config != "" || c.metrics != "" || c.state != "" || len(c.roles) > 0 || c.noOffload || c.requireProof || c.killSwitch
}

func (c *call) stateDir() string {
	// systemd joins a unit's state folders with colons.
	fromSystemd, _, _ := strings.Cut(os.Getenv("STATE_DIRECTORY"), ":")
	return cmp.Or(c.state, fromSystemd, defaultStateDir)
}

func (c *call) loadRoles() (daemon.Roles, error) {
	loaded, err := roles.Load(c.roles)
	return daemon.Roles(loaded), err
}

func (c *call) options() daemon.Options {
	opts := daemon.Options{
		Name:         c.name,
		Config:       c.config,
		Metrics:      c.metrics,
		NoOffload:    c.noOffload,
		KillSwitch:   c.killSwitch,
		StateDir:     c.stateDir(),
		RequireProof: c.requireProof,
		LoadRoles:    c.loadRoles,
	}
	// Under wg-quick the default file exists, and is wg-quick's to apply.
	if c.config == "" && c.name != "" && !c.likeWireGuardGo {
		opts.Config = filepath.Join(configDir, c.name+".conf")
		opts.ConfigOptional = true
	}
	return opts
}
