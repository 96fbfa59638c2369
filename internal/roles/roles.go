// Package roles finds a tunnel's role files, and the proof that goes with them.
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
	"autotam/internal/proof"
	"autotam/internal/status"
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
}

// Load reads the given roles, or else the default ones, and looks for their proof.
func Load(files []string) (Loaded, error) {
	if len(files) == 0 {
		return loadAll(Default, loadDefault, protocols.FS)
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

// Compile readies the roles for an engine. With requireProof it refuses them unless they are proved.
func (l Loaded) Compile(requireProof bool) (*dispatch.Roles, error) {
	compiled, err := dispatch.Compile(l.Programs...)
	if err != nil {
		return nil, err
	}
	if requireProof && !l.Proved {
		return nil, fmt.Errorf("%s: refused by -require-proof: %s", strings.Join(l.Files, ", "), l.Proof)
	}
	compiled.Proved = l.Proved
	return compiled, nil
}

// Status describes the roles.
func (l Loaded) Status() status.Roles {
	return status.Roles{Files: l.Files, Proved: l.Proved, Proof: l.Proof, Record: l.Record}
}

// loadDefault is not led astray by a file of the same name, in the current folder or
// in another embedded one.
func loadDefault(name string) (proof.Role, error) {
	return loadFrom(protocols.FS, protocols.Default+"/"+name)
}

// loadRole takes a bare name that is not in the current folder for an embedded file.
func loadRole(file string) (proof.Role, error) {
	if _, err := os.Lstat(file); !errors.Is(err, fs.ErrNotExist) {
		return loadFile(file)
	}
	path, err := protocols.Resolve(file)
	if errors.Is(err, fs.ErrNotExist) {
		err = fmt.Errorf("%s: no such file; give -role a path, or one of the embedded %s", file, strings.Join(Default, " and "))
	}
	if err != nil {
		return proof.Role{}, err
	}
	return loadFrom(protocols.FS, path)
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
