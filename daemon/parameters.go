package daemon

import (
	"errors"
	"slices"
	"strings"

	"autotam/dsl/param"
	"autotam/internal/roles"
)

// runningRoles is what new sessions run, and what that was made from.
type runningRoles struct {
	*roles.Setup
	given roles.Loaded
	// The parameters that the file sets, and those that the control socket has set since.
	inFile, byHand []param.Setting
}

func (r *runningRoles) compile(requireProof bool) (err error) {
	r.Setup, err = r.given.Setup(slices.Concat(r.inFile, r.byHand), requireProof)
	return err
}

// with returns r with the settings of a request on the control socket.
func (r runningRoles) with(settings []param.Setting, requireProof bool) (runningRoles, error) {
	if len(settings) == 0 {
		return r, nil
	}
	names := r.given.ParameterNames()
	for _, s := range settings {
		name, known := spelling(s.Name, names)
		if !known {
			return r, errors.New("a key is unknown or out of place") // it may be a part of a secret
		}
		named := param.Setting{Name: name, Text: s.Text, Where: "the control socket"}
		r.byHand = append(unmentioned(r.byHand, []param.Setting{named}), named)
	}
	err := r.compile(requireProof)
	return r, err
}

// spelling finds a parameter by its key on the control socket, where "_" may stand between its words.
func spelling(key string, names []string) (name string, known bool) {
	for _, wanted := range []string{key, strings.ReplaceAll(key, "_", "")} {
		i := slices.IndexFunc(names, func(name string) bool { return strings.EqualFold(name, wanted) })
		if i >= 0 {
			return names[i], true
		}
	}
	return "", false
}

// unmentioned returns the settings whose names are not among those of newer.
func unmentioned(settings, newer []param.Setting) []param.Setting {
	return slices.DeleteFunc(slices.Clone(settings), func(s param.Setting) bool {
		return slices.ContainsFunc(newer, func(other param.Setting) bool { return other.Is(s.Name) })
	})
}

// useRoles makes new sessions run r. Earlier ones keep their roles and their parameters.
func (d *daemon) useRoles(r runningRoles) {
	d.engine.SetRoles(r.Compiled)
	d.roles = r
	d.logRoles()
}

// changeParameters is useRoles for roles that differ from the running ones by their parameters at most.
func (d *daemon) changeParameters(r runningRoles) {
	if slices.Equal(r.Settings, d.roles.Settings) {
		d.roles.byHand = r.byHand
		return
	}
	d.useRoles(r)
}
