package daemon

import (
	"fmt"
	"io"

	"autotam/internal/config"
	"autotam/internal/engine"
)

// Check refuses what Run would, as far as that can be known without root, and
// changes nothing. It prints what the roles and the configuration hold to out,
// and doubts about them to warnings.
func Check(opts Options, out, warnings io.Writer) error {
	_, err := check(&opts, out, warnings)
	return err
}

// PrintConfig checks as Check does, with all of that output going to messages.
// Then it prints the configuration to out as it was understood, with keys hidden.
func PrintConfig(opts Options, out, messages io.Writer) error {
	file, err := check(&opts, messages, messages)
	if err != nil {
		return err
	}
	_, err = out.Write(file.Listing())
	return err
}

func check(opts *Options, out, warnings io.Writer) (*config.File, error) {
	in, err := opts.loadForStart()
	if err != nil {
		return nil, err
	}
	err = opts.checkConflicts(in.file)
	if err != nil {
		return nil, err
	}
	for _, w := range in.file.Warnings {
		fmt.Fprintln(warnings, w.Warning())
	}
	fmt.Fprintln(out, in.roles.Status.Verdict())
	if in.info != nil && in.file.Blank {
		fmt.Fprintf(warnings, "%s:1: warning: the file has no settings, so the interface would start empty\n", opts.Config)
	}
	if in.info != nil {
		fmt.Fprintf(out, "%s: valid; %s\n", opts.Config, summary(in.file))
	} else if opts.Config != "" {
		fmt.Fprintf(out, "%s: absent; the interface would start empty\n", opts.Config)
	}
	in.file.Parameters = in.roles.Settings
	return in.file, nil
}

func summary(file *config.File) string {
	prefixes := 0
	for i := range file.Peers {
		prefixes += len(file.Peers[i].AllowedIPs)
	}
	key := "yes"
	if file.PrivateKey == (engine.Key{}) {
		key = "no"
	}
	return fmt.Sprintf("private key: %s, addresses: %d, peers: %d, allowed IPs: %d, hooks: %d",
		key, len(file.Addresses), len(file.Peers), prefixes, len(file.Hooks))
}
