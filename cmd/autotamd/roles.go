package main

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"regexp"
	"strings"

	"autotam/cmd/autotamd/internal/proof"
	"autotam/daemon"
	"autotam/dsl"
	"autotam/dsl/diag"
	"autotam/dsl/ir"
	"autotam/protocols"
)

var defaultRoles = []string{"wg_initiator.at", "wg_responder.at"}

// Roles are proved if they have the lemmas of standardFile, which calls them by these names.
const (
	standardFile  = protocols.Default + "/wireguard.props"
	initiatorPart = "Initiator"
	responderPart = "Responder"
)

// loadRoles reads the given roles, or else the default ones, and looks for their proof.
func loadRoles(files []string) (daemon.Roles, error) {
	load := loadRole
	if len(files) == 0 {
		files = defaultRoles
		load = loadDefault
	}
	var loaded []proof.Role
	var errs []error
	for _, file := range files {
		role, err := load(file)
		loaded = append(loaded, role)
		errs = append(errs, err)
	}
	standard, err := proof.ReadStandard(protocols.FS, standardFile)
	if err := errors.Join(append(errs, err)...); err != nil {
		return daemon.Roles{}, err
	}

	verdict := standard.Judge(protocols.FS, loaded...)
	roles := daemon.Roles{Proved: verdict.Proved, Proof: verdict.Text, Record: verdict.Record}
	for _, role := range loaded {
		roles.Programs = append(roles.Programs, role.Program)
		roles.Files = append(roles.Files, cmp.Or(role.Path, "embedded:"+role.Program.Name()))
	}
	return roles, nil
}

// loadDefault is not led astray by a file of the same name, in the current folder or
// in another embedded one.
func loadDefault(name string) (proof.Role, error) {
	return loadEmbedded(protocols.Default + "/" + name)
}

// loadRole takes a bare name that is not in the current folder for an embedded file.
func loadRole(file string) (proof.Role, error) {
	if _, err := os.Lstat(file); !errors.Is(err, fs.ErrNotExist) {
		return loadFile(file)
	}
	path, err := protocols.Resolve(file)
	if errors.Is(err, fs.ErrNotExist) {
		err = fmt.Errorf("%s: no such file; give -role a path, or one of the embedded %s", file, strings.Join(defaultRoles, " and "))
	}
	if err != nil {
		return proof.Role{}, err
	}
	return loadEmbedded(path)
}

func loadEmbedded(path string) (proof.Role, error) {
	program, err := dsl.LoadFS(protocols.FS, path)
	if err != nil {
		return proof.Role{}, err
	}
	return proof.Role{Program: program, Part: partOf(program)}, nil
}

func loadFile(path string) (proof.Role, error) {
	program, err := dsl.Load(path)
	if quotesKeyFile(err) {
		err = fmt.Errorf("%s is not a valid role, and holds what may be a key; if it is a configuration, give it with -config", path)
	}
	if err != nil {
		return proof.Role{}, err
	}
	return proof.Role{Program: program, Part: partOf(program), Path: path}, nil
}

func partOf(program *ir.Program) string {
	if daemon.Initiates(program) {
		return initiatorPart
	}
	return responderPart
}

// quotesKeyFile reports whether err's diagnostics would quote a file that holds a key.
func quotesKeyFile(err error) bool {
	list, _ := errors.AsType[diag.List](err)
	return len(list) > 0 && list[0].Pos.File != nil && regexp.MustCompile(`[A-Za-z0-9+/]{43}=`).MatchString(list[0].Pos.File.Text)
}
