// Package translator turns roles into a Tamarin theory, and has the prover check
// the lemmas of a property file against it.
package translator

import (
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strings"

	"autotam/dsl"
	"autotam/dsl/ir"
	"autotam/dsl/text"
	"autotam/translator/internal/model"
	"autotam/translator/internal/props"
	"autotam/translator/internal/spthy"
)

// A Protocol is some roles, the lemmas about them, and their theory.
type Protocol struct {
	name   string
	props  []*text.File
	model  *model.Model
	theory *spthy.Theory
}

// Name returns the name of the property file, or of the first role, without its extension.
func (p *Protocol) Name() string { return p.name }

// Theory returns the text of the theory. The same files always give the same text.
func (p *Protocol) Theory() string { return p.theory.Text }

// Lemmas returns the names of the lemmas, in order.
func (p *Protocol) Lemmas() []string {
	var names []string
	for _, l := range p.model.Lemmas {
		names = append(names, l.Name.Text)
	}
	return names
}

// Load translates the property file at path. Its error is a diag.List of all that
// is wrong with the file and its roles, or that cannot be modelled.
func Load(path string) (*Protocol, error) {
	l := &loader{role: dsl.Load, open: func(name string) (fs.File, error) { return os.Open(filepath.FromSlash(name)) }}
	return l.load(filepath.ToSlash(path))
}

// LoadFS is Load for a file in fsys.
func LoadFS(fsys fs.FS, path string) (*Protocol, error) {
	l := &loader{open: fsys.Open, role: func(name string) (*ir.Program, error) { return dsl.LoadFS(fsys, name) }}
	return l.load(path)
}

// FromRoles translates one or more roles, named after their files, with no lemmas.
func FromRoles(first *ir.Program, others ...*ir.Program) (*Protocol, error) {
	var roles []*model.Role
	for _, prog := range append([]*ir.Program{first}, others...) {
		roles = append(roles, &model.Role{Name: stem(prog.Name()), Program: prog})
	}
	return translate(roles[0].Name, roles, &props.File{}, nil)
}

func stem(name string) string { return strings.TrimSuffix(path.Base(name), path.Ext(name)) }

func translate(name string, roles []*model.Role, spec *props.File, files []*text.File) (*Protocol, error) {
	m, err := model.Build(roles, spec)
	if err != nil {
		return nil, err
	}
	return &Protocol{name: name, props: files, model: m, theory: spthy.Write(name, m)}, nil
}
