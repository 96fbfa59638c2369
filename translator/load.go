package translator

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path"
	"path/filepath"
	"slices"

	"autotam/dsl/diag"
	"autotam/dsl/ir"
	"autotam/dsl/text"
	"autotam/translator/internal/model"
	"autotam/translator/internal/props"
)

const maxFileSize = 1 << 20

// A loader reads a property file, those that it takes lemmas from, and its roles.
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
	if list, ok := errors.AsType[diag.List](err); ok {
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
	decoded, err := text.Decode(data)
	if err != nil {
		l.errs.Add(text.Pos{File: file}, err.Error(), "")
		return &props.File{}
	}
	file.Text = decoded
	l.files = append(l.files, file)
	spec, errs := props.Parse(file)
	if len(errs) > 0 {
		l.errs = append(l.errs, errs...)
		return &props.File{}
	}
	all := &props.File{Roles: spec.Roles}
	include := func(f *props.File) {
		all.Leakable = append(all.Leakable, f.Leakable...)
		all.Lemmas = append(all.Lemmas, f.Lemmas...)
	}
	for _, name := range spec.Imports {
		include(l.parse(beside(file, name), name.Pos))
	}
	include(spec)
	return all
}

func (l *loader) read(name string, from text.Pos) (data []byte, ok bool) {
	f, err := l.open(name)
	if err == nil {
		defer f.Close()
		data, err = io.ReadAll(io.LimitReader(f, maxFileSize+1))
	}
	if cause, ok := errors.AsType[*fs.PathError](err); ok {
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
