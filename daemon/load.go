package daemon

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"strings"

	"go.uber.org/zap"

	"autotam/daemon/internal/config"
	"autotam/daemon/internal/engine"
	"autotam/daemon/internal/status"
)

// inputs are the role and configuration files, read and found valid.
type inputs struct {
	compiled *engine.Roles
	roles    status.Roles
	file     *config.File // never nil
	info     fs.FileInfo  // nil if there is no file
}

// load reports the problems of the roles and of the configuration together.
func (o *Options) load() (*inputs, error) {
	in := &inputs{file: &config.File{Blank: true}}
	rolesErr := o.loadRoles(in)
	var configErr error
	if o.Config != "" {
		file, info, err := config.Load(o.Config)
		switch {
		case err == nil && len(file.Peers) > engine.MaxPeers:
			configErr = fmt.Errorf("%s has %d peers, and an interface takes %d; split it", o.Config, len(file.Peers), engine.MaxPeers)
		case err == nil:
			in.file = file
			in.info = info
		case !o.ConfigOptional || !errors.Is(err, fs.ErrNotExist):
			configErr = err
		}
	}
	if err := errors.Join(rolesErr, configErr); err != nil {
		return nil, InvalidError{err}
	}
	return in, nil
}

func (o *Options) loadRoles(in *inputs) error {
	roles, err := o.LoadRoles()
	if err != nil {
		return err
	}
	in.compiled, err = engine.NewRoles(roles.Programs...)
	if err != nil {
		return err
	}
	if o.RequireProof && !roles.Proved {
		return fmt.Errorf("%s: refused by -require-proof: %s", strings.Join(roles.Files, ", "), roles.Proof)
	}
	in.compiled.Proved = roles.Proved
	in.roles = status.Roles{Files: roles.Files, Proved: roles.Proved, Proof: roles.Proof, Record: roles.Record}
	return nil
}

func (in *inputs) logWarnings(log *zap.Logger) {
	for _, warning := range in.file.Warnings {
		log.Warn(warning.String())
	}
}

func (d *daemon) logRoles() {
	roles := d.roles.WithSessions(d.engine.State())
	level := zap.InfoLevel
	if !roles.Proved {
		level = zap.WarnLevel
	}
	d.Logger.Log(level, roles.Proof, zap.Strings("roles", roles.Files))
}

// Check reads the roles and the configuration as Run would, and changes nothing.
// It prints what they hold to out, and doubts about them to warnings.
func Check(opts Options, out, warnings io.Writer) error {
	in, err := opts.load()
	if err != nil {
		return err
	}
	for _, w := range in.file.Warnings {
		fmt.Fprintf(warnings, "%s:%d: warning: %s\n", w.File, w.Line, w.Message)
	}
	fmt.Fprintf(out, "%s: valid; %s\n", strings.Join(in.roles.Files, ", "), in.roles.Proof)
	if in.info != nil {
		fmt.Fprintf(out, "%s: valid; %s\n", opts.Config, summary(in.file))
	} else if opts.Config != "" {
		fmt.Fprintf(out, "%s: absent; the interface would start empty\n", opts.Config)
	}
	return nil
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
