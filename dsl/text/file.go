package text

import (
	"cmp"
	"fmt"
	"strings"
)

// MaxFileSize is the most bytes that a source file may have.
const MaxFileSize = 1 << 20

// A File is one decoded source file.
type File struct {
	// Path is how the user would open the file. Messages show it.
	Path string
	// Name is the file's path from the folder of the role that includes it, with
	// slashes. It is the same on every machine.
	Name string
	Text string
}

// Line returns line n, counted from 1, without its line end.
func (f *File) Line(n int) string {
	for line := range strings.Lines(f.Text) {
		n--
		if n == 0 {
			return strings.TrimSuffix(line, "\n")
		}
	}
	return ""
}

// A Pos is a place in a file. Lines and columns count from 1, columns in
// characters. Line 0 stands for the file as a whole.
type Pos struct {
	File         *File
	Line, Column int
}

// String returns "path:line:column".
func (p Pos) String() string {
	if p.Line == 0 {
		return p.File.Path
	}
	return fmt.Sprintf("%s:%d:%d", p.File.Path, p.Line, p.Column)
}

// Short returns "name:line", which does not depend on where the role lies.
func (p Pos) Short() string {
	return fmt.Sprintf("%s:%d", p.File.Name, p.Line)
}

// Compare orders positions by file, line and column.
func (p Pos) Compare(q Pos) int {
	return cmp.Or(cmp.Compare(p.File.Path, q.File.Path), cmp.Compare(p.Line, q.Line), cmp.Compare(p.Column, q.Column))
}
