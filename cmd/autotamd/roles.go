package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"regexp"
	"strings"

	"autotam/daemon"
	"autotam/dsl"
	"autotam/dsl/diag"
	"autotam/dsl/ir"
	"autotam/protocols"
	"autotam/translator/record"
)

var defaultRoles = []string{"wg_initiator.at", "wg_responder.at"}

// loadRoles reports the problems of all the files together.
func loadRoles(files []string) (daemon.Roles, error) {
	// Files that happen to lie in the current folder never replace the default.
	embeddedOnly := len(files) == 0
	if embeddedOnly {
		files = defaultRoles
	}
	var roles daemon.Roles
	var errs []error
	for _, file := range files {
		program, source, err := loadRole(file, embeddedOnly)
		roles.Programs, roles.Files, errs = append(roles.Programs, program), append(roles.Files, source), append(errs, err)
	}
	if err := errors.Join(errs...); err != nil {
		return daemon.Roles{}, err
	}
	roles.Proof = "these are not the proved roles: no embedded proof record covers them"
	if r := record.Find(protocols.FS, roles.Programs...); r != nil {
		roles.Proved = true
		roles.Proof = fmt.Sprintf("these are the proved %s roles: %d lemmas verified by %s", r.Protocol, len(r.Lemmas), r.Prover)
	}
	return roles, nil
}

// loadRole takes a bare name that is not in the current folder for an embedded
// file. source says which of the two it was.
func loadRole(file string, embeddedOnly bool) (program *ir.Program, source string, err error) {
	_, err = os.Lstat(file)
	absent := errors.Is(err, fs.ErrNotExist)
	path, embedded := protocols.Find(file)
	switch {
	case embedded && (absent || embeddedOnly):
		program, err = dsl.LoadFS(protocols.FS, path)
		return program, "embedded:" + file, err
	case absent:
		return nil, file, fmt.Errorf("%s: no such file; give -role a path, or one of the embedded %s", file, strings.Join(defaultRoles, " and "))
	}
	program, err = dsl.Load(file)
	if quotesKeyFile(err) {
		err = fmt.Errorf("%s is not a valid role, and holds what may be a key; if it is a configuration, give it with -config", file)
	}
	return program, file, err
}

// quotesKeyFile reports whether err's diagnostics would quote a file that holds a key.
func quotesKeyFile(err error) bool {
	list, _ := errors.AsType[diag.List](err)
	return len(list) > 0 && list[0].Pos.File != nil && regexp.MustCompile(`[A-Za-z0-9+/]{43}=`).MatchString(list[0].Pos.File.Text)
}
