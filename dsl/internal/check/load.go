package check

import (
	"io"
	"io/fs"
	"path"
	"path/filepath"
	"slices"

	"autotam/dsl/syntax"
	"autotam/dsl/text"
)

// A loader reads a role's files. Each is included once, where it is first named.
type loader struct {
	*checker
	open    func(string) (fs.File, error)
	decls   []syntax.Decl
	seen    map[string]bool
	reading []string // the chain of includes that leads to the current file
	bytes   int
	refused bool // a limit was passed
}

// load returns the declarations of the role, with those of each included file
// in the place of its Include.
func (c *checker) load(role string, open func(string) (fs.File, error)) ([]syntax.Decl, bool) {
	l := &loader{checker: c, open: open, seen: map[string]bool{}}
	file := &text.File{Path: role, Name: path.Base(role)}
	l.file(file, text.Pos{File: file})
	return l.decls, len(c.prog.Files) > 0 && !l.refused
}

// file reads one file. Failures to do so are reported at from.
func (l *loader) file(file *text.File, from text.Pos) {
	key := path.Clean(file.Path)
	switch {
	case slices.Contains(l.reading, key):
		l.report(from, includeCycle(file.Path))
		return
	case l.seen[key] || l.refused:
		return
	}
	l.seen[key] = true
	if !l.read(file, from) {
		l.partial = true
		return
	}
	l.prog.Files = append(l.prog.Files, file)
	tree, errs := syntax.Parse(file)
	l.errs = append(l.errs, errs...)
	l.partial = l.partial || tree.Partial

	l.reading = append(l.reading, key)
	for _, d := range tree.Decls {
		include, ok := d.(*syntax.Include)
		if !ok {
			l.decls = append(l.decls, d)
			continue
		}
		name := include.Path.Text
		if path.IsAbs(name) || filepath.IsAbs(name) {
			l.report(include.Path.Pos, absoluteInclude())
			l.partial = true
			continue
		}
		l.file(&text.File{Path: path.Join(path.Dir(file.Path), name), Name: path.Join(path.Dir(file.Name), name)}, include.Path.Pos)
	}
	l.reading = l.reading[:len(l.reading)-1]
}

func (l *loader) read(file *text.File, from text.Pos) bool {
	data, err := readAtMost(l.open, file.Path, maxFileSize+1)
	if err != nil {
		l.report(from, unreadable(file.Path, from.File != file, err))
		return false
	}
	l.bytes += len(data)
	switch {
	case len(data) > maxFileSize:
		l.report(from, fileTooLarge(file.Path))
	case l.bytes > maxFileSize || len(l.seen) > maxFiles:
		l.report(from, tooManyIncludes())
	default:
		file.Text, err = text.Decode(data)
		if err != nil {
			l.report(text.Pos{File: file}, problem{message: err.Error()})
		}
		return err == nil
	}
	l.refused = true
	return false
}

func readAtMost(open func(string) (fs.File, error), name string, limit int64) ([]byte, error) {
	f, err := open(name)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	return io.ReadAll(io.LimitReader(f, limit))
}
