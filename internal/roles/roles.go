// Package roles finds a tunnel's role files, the proof that goes with them, and the values of their parameters.
package roles

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"regexp"
	"strings"

	"autotam/dsl"
	"autotam/dsl/diag"
	"autotam/dsl/ir"
	"autotam/internal/dispatch"
	"autotam/internal/embedded"
	"autotam/internal/proof"
	"autotam/protocols"
)

// Default names the roles that run if none is given.
var Default = []string{"wg_initiator.at", "wg_responder.at"}

// Roles are proved if they have the lemmas of standardFile, which calls them by these names.
const (
	standardFile  = protocols.Default + "/wireguard.props"
	initiatorPart = "Initiator"
	responderPart = "Responder"
)

// Loaded is checked role files, and the verdict on their proof.
type Loaded struct {
	Programs []*ir.Program
	Files    []string
	Proved   bool   // a proof record verifies them
	Proof    string // the same in words, or what is lacking
	Record   string // the file of that record
	// Default means that nobody has named these, so parameters may choose an embedded protocol in their place.
	Default bool
}

// Load reads the given roles, or else the default ones, and looks for their proof.
func Load(files []string) (Loaded, error) {
	if len(files) == 0 {
		loaded, err := loadAll(Default, loadDefault, protocols.FS)
		loaded.Default = true
		return loaded, err
	}
	return loadAll(files, loadRole, protocols.FS)
}

// LoadFS is Load for files in fsys. Their proof record lies in one of its folders, or is built in.
func LoadFS(fsys fs.FS, files []string) (Loaded, error) {
	return loadAll(files, func(path string) (proof.Role, error) { return loadFrom(fsys, path) }, protocols.FS, fsys)
}

// loadAll gives the first verdict that is a proof, or else the last.
func loadAll(files []string, load func(string) (proof.Role, error), records ...fs.FS) (Loaded, error) {
	var loaded []proof.Role
	var errs []error
	for _, file := range files {
		role, err := load(file)
		loaded = append(loaded, role)
		errs = append(errs, err)
	}
	standard, err := proof.ReadStandard(protocols.FS, standardFile)
	if err := errors.Join(append(errs, err)...); err != nil {
		return Loaded{}, err
	}

	var verdict proof.Verdict
	for _, fsys := range records {
		if !verdict.Proved {
			verdict = standard.Judge(fsys, loaded...)
		}
	}
	roles := Loaded{Proved: verdict.Proved, Proof: verdict.Text, Record: verdict.Record}
	for _, role := range loaded {
		roles.Programs = append(roles.Programs, role.Program)
		roles.Files = append(roles.Files, cmp.Or(role.Path, "embedded:"+role.Program.Name()))
	}
	return roles, nil
}

// loadDefault is not led astray by a file of the same name, in the current folder or
// in another embedded one.
func loadDefault(name string) (proof.Role, error) {
	return loadFrom(protocols.FS, protocols.Default+"/"+name)
}

func loadRole(file string) (proof.Role, error) {
	path, err := embedded.Path(file)
	switch {
	case err != nil:
		return proof.Role{}, err
	case path != "":
		return loadFrom(protocols.FS, path)
	}
	if _, err := os.Lstat(file); errors.Is(err, fs.ErrNotExist) {
		return proof.Role{}, fmt.Errorf("%s: no such file; give -role a path, or the name of an embedded role, such as %s",
			file, strings.Join(Default, " and "))
	}
	return loadFile(file)
}

func loadFrom(fsys fs.FS, path string) (proof.Role, error) {
	program, err := dsl.LoadFS(fsys, path)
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
	if dispatch.Initiates(program) {
		return initiatorPart
	}
	return responderPart
}

// quotesKeyFile reports whether err's diagnostics would quote a file that holds a key.
func quotesKeyFile(err error) bool {
	list, _ := errors.AsType[diag.List](err)
	return len(list) > 0 && list[0].Pos.File != nil && regexp.MustCompile(`[A-Za-z0-9+/]{43}=`).MatchString(list[0].Pos.File.Text)
}
