package daemon

import (
	"errors"
	"fmt"
	"io/fs"

	"go.uber.org/zap"

	"autotam/internal/config"
	"autotam/internal/dispatch"
	"autotam/internal/engine"
	"autotam/internal/roles"
	"autotam/internal/status"
)

// inputs are the role and configuration files, read and found valid.
type inputs struct {
	compiled *dispatch.Roles
	roles    status.Roles
	file     *config.File // never nil
	info     fs.FileInfo  // nil if there is no file
}

// loadForStart also refuses a name or an address that the start could not use.
func (o *Options) loadForStart() (*inputs, error) {
	in, err := o.loadFiles()
	if err != nil {
		return nil, errors.Join(err, o.checkFlags(nil))
	}
	return in, o.checkFlags(in.file)
}

// loadFiles reports the problems of the roles and of the configuration together.
func (o *Options) loadFiles() (*inputs, error) {
	in := &inputs{file: &config.File{Blank: true}}
	err := errors.Join(o.loadRoles(in), o.loadConfig(in))
	if err != nil {
		return nil, InvalidError{err}
	}
	return in, nil
}

func (o *Options) loadConfig(in *inputs) error {
	if o.Config == "" {
		return nil
	}
	file, info, err := config.Load(o.Config)
	switch {
	case o.ConfigOptional && errors.Is(err, fs.ErrNotExist):
		return nil
	case err != nil:
		return err
	case len(file.Peers) > engine.MaxPeers:
		return fmt.Errorf("%s has %d peers, and an interface takes %d; split it", o.Config, len(file.Peers), engine.MaxPeers)
	}
	in.file = file
	in.info = info
	return checkFile(o.Config, file)
}

func (o *Options) loadRoles(in *inputs) error {
	loaded, err := o.LoadRoles()
	if err != nil {
		return err
	}
	in.roles = roles.Loaded(loaded).Status()
	in.compiled, err = roles.Loaded(loaded).Compile(o.RequireProof)
	return err
}

func (in *inputs) logWarnings(log *zap.Logger) {
	for _, warning := range in.file.Warnings {
		log.Warn(warning.String())
	}
}

func (d *daemon) logRoles() {
	d.roles.WithSessions(d.engine.State()).Log(d.Logger)
}
