// Package translator turns roles into a Tamarin theory, and has the prover check
// the lemmas of a property file against it.
package translator

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"autotam/dsl"
	"autotam/dsl/diag"
	"autotam/dsl/ir"
	"autotam/dsl/text"
	"autotam/translator/internal/model"
	"autotam/translator/internal/props"
	"autotam/translator/internal/spthy"
)

const maxFileSize = 1 << 20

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

type loader struct {
	open  func(string) (fs.File, error)
	role  func(string) (*ir.Program, error)
	files []*text.File
	errs  diag.List
}

func (l *loader) load(name string) (*Protocol, error) {
	file := &text.File{Path: name, Name: path.Base(name)}
	spec := l.parse(file, text.Pos{File: file})
	if len(l.errs) == 0 && len(spec.Roles) == 0 {
		l.errs.Add(text.Pos{File: file}, "the file names no role", "add a line such as: role Client 'client.at'")
	}
	var roles []*model.Role
	for _, r := range spec.Roles {
		if slices.ContainsFunc(roles, func(old *model.Role) bool { return old.Name == r.Name.Text }) {
			l.errs.Add(r.Name.Pos, "the role "+r.Name.Text+" is already defined", "")
		}
		roles = append(roles, &model.Role{Name: r.Name.Text, Program: l.program(beside(file, r.Path).Path, r.Path.Pos)})
	}
	if err := l.errs.Err(); err != nil {
		return nil, err
	}
	return translate(stem(name), roles, spec, l.files)
}

// beside returns the unread file that a path in from names.
func beside(from *text.File, name props.Name) *text.File {
	if path.IsAbs(name.Text) || filepath.IsAbs(name.Text) {
		return &text.File{Path: name.Text, Name: path.Base(name.Text)}
	}
	return &text.File{Path: path.Join(path.Dir(from.Path), name.Text), Name: path.Join(path.Dir(from.Name), name.Text)}
}

func (l *loader) program(name string, from text.Pos) *ir.Program {
	if _, ok := l.read(name, from); !ok {
		return nil
	}
	prog, err := l.role(name)
	if list := (diag.List{}); errors.As(err, &list) {
		l.errs = append(l.errs, list...)
	} else if err != nil {
		l.errs.Add(from, err.Error(), "")
	}
	return prog
}

// parse returns a property file with the leaks and lemmas of those that it imports
// put first. It reports at from if the file cannot be read.
func (l *loader) parse(file *text.File, from text.Pos) *props.File {
	data, ok := l.read(file.Path, from)
	if !ok || slices.ContainsFunc(l.files, func(f *text.File) bool { return path.Clean(f.Path) == path.Clean(file.Path) }) {
		return &props.File{}
	}
	var err error
	if file.Text, err = text.Decode(data); err != nil {
		l.errs.Add(text.Pos{File: file}, err.Error(), "")
		return &props.File{}
	}
	l.files = append(l.files, file)
	spec, errs := props.Parse(file)
	if l.errs = append(l.errs, errs...); len(errs) > 0 {
		return &props.File{}
	}
	all := &props.File{Roles: spec.Roles}
	for _, name := range spec.Imports {
		other := l.parse(beside(file, name), name.Pos)
		all.Leakable, all.Lemmas = append(all.Leakable, other.Leakable...), append(all.Lemmas, other.Lemmas...)
	}
	all.Leakable, all.Lemmas = append(all.Leakable, spec.Leakable...), append(all.Lemmas, spec.Lemmas...)
	return all
}

func (l *loader) read(name string, from text.Pos) (data []byte, ok bool) {
	f, err := l.open(name)
	if err == nil {
		defer f.Close()
		data, err = io.ReadAll(io.LimitReader(f, maxFileSize+1))
	}
	if cause := (&fs.PathError{}); errors.As(err, &cause) {
		err = cause.Err
	}
	if err == nil && len(data) > maxFileSize {
		err = fmt.Errorf("it is larger than %d bytes", maxFileSize)
	}
	if err != nil {
		l.errs.Add(from, fmt.Sprintf("cannot read %s: %v", name, err), "")
	}
	return data, err == nil
}
