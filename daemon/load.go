package daemon

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"

	"go.uber.org/zap"

	"autotam/dsl/param"
	"autotam/internal/config"
	"autotam/internal/engine"
	"autotam/internal/roles"
)

// inputs are the role and configuration files, read and found valid.
type inputs struct {
	roles runningRoles
	file  *config.File // never nil
	info  fs.FileInfo  // nil if there is no file
}

// loadForStart also refuses a name or an address that the start could not use.
func (o *Options) loadForStart() (*inputs, error) {
	in, err := o.loadFiles(nil)
	if err != nil {
		return nil, errors.Join(err, o.checkFlags(nil))
	}
	return in, o.checkFlags(in.file)
}

// loadFiles reports the problems of the roles and of the configuration together. byHand holds the
// parameters that were set on the control socket, which stay unless the file mentions them.
func (o *Options) loadFiles(byHand []param.Setting) (*inputs, error) {
	in := &inputs{file: &config.File{Blank: true}}
	loaded, roleErr := o.LoadRoles()
	in.roles.given = roles.Loaded(loaded)
	configErr := o.loadConfig(in)
	if roleErr == nil {
		in.roles.inFile = in.file.Parameters
		in.roles.byHand = unmentioned(byHand, in.file.Parameters)
		roleErr = in.roles.compile(o.RequireProof)
	}
	if err := errors.Join(roleErr, configErr); err != nil {
		return nil, InvalidError{err}
	}
	return in, nil
}

func (o *Options) loadConfig(in *inputs) error {
	if o.Config == "" {
		return nil
	}
	file, info, err := config.Load(o.Config, in.roles.given.ParameterNames)
	switch {
	case o.ConfigOptional && errors.Is(err, fs.ErrNotExist):
		return nil
	case err != nil:
		in.file = cmp.Or(file, in.file) // for its parameters
		return err
	case len(file.Peers) > engine.MaxPeers:
		return fmt.Errorf("%s has %d peers, and an interface takes %d; split it", o.Config, len(file.Peers), engine.MaxPeers)
	}
	in.file = file
	in.info = info
	return checkFile(o.Config, file)
}

func (in *inputs) logWarnings(log *zap.Logger) {
	for _, warning := range in.file.Warnings {
		log.Warn(warning.String())
	}
}

func (d *daemon) logRoles() {
	d.roles.Status.WithSessions(d.engine.State()).Log(d.Logger)
}
