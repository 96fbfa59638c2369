// Package format puts a role file in its canonical form.
//
// It changes white space and drops the braces of an empty transition. It keeps
// the order of declarations, every spelling and every comment, and it keeps the
// blank lines that group statements or definitions.
//
// There are three steps: the tree becomes a list of lines that remember where
// they came from, each comment is attached to a line, and the lines are printed.
package format

import (
	"io"
	"slices"
	"strings"

	"autotam/dsl/diag"
	"autotam/dsl/syntax"
	"autotam/dsl/text"
)

const indent = "    "

// Read formats the file that r holds, and reports whether that changed it. The
// error is a diag.List. The file must parse, but need not be a valid role.
func Read(path string, r io.Reader) (formatted string, changed bool, err error) {
	file := &text.File{Path: path, Name: path}
	whole := func(message string) error { return diag.List{{Pos: text.Pos{File: file}, Message: message}} }
	data, err := io.ReadAll(io.LimitReader(r, text.MaxFileSize+1))
	if err != nil {
		return "", false, whole(err.Error())
	}
	if len(data) > text.MaxFileSize {
		return "", false, whole("the file is larger than 1 MB, the limit for a role file")
	}
	file.Text, err = text.Decode(data)
	if err != nil {
		return "", false, whole(err.Error())
	}
	tree, errs := syntax.Parse(file)
	if err := errs.Err(); err != nil {
		return "", false, err
	}
	lines := linesOf(tree)
	attach(lines, tree.Comments)
	formatted = render(collapse(lines))
	return formatted, formatted != string(data), nil
}

// attach gives each comment to the line that it stands above, within or after.
func attach(lines []*line, comments []syntax.Comment) {
	next := 0 // the first line that starts after the comment
	for _, c := range comments {
		for next < len(lines)-1 && lines[next].start.Compare(c.Pos) < 0 {
			next++
		}
		switch {
		case next == 0 || lines[next-1].end.Line < c.Pos.Line:
			lines[next].above = append(lines[next].above, c)
		case lines[next-1].end.Line == c.Pos.Line:
			lines[next-1].after = " " + c.Text
		default: // within what becomes one line, so it moves up
			c.Pos = lines[next-1].start
			lines[next-1].above = append(lines[next-1].above, c)
		}
	}
}

// collapse puts each block that holds nothing, not even a comment, on one line.
func collapse(lines []*line) []*line {
	for i, l := range lines {
		if !l.closes || !lines[i-1].opens() || lines[i-1].after != "" || len(l.above) > 0 {
			continue
		}
		opener := *lines[i-1]
		opener.text += "}"
		if opener.optionalBraces {
			opener.text = strings.TrimSuffix(opener.text, " {}")
		}
		opener.end = l.end
		opener.after = l.after
		lines[i-1] = nil
		lines[i] = &opener
	}
	return slices.DeleteFunc(lines, func(l *line) bool { return l == nil })
}

func render(lines []*line) string {
	var b strings.Builder
	previous := &line{}
	for _, l := range lines {
		gap := l.gap
		lastRow := previous.end.Line
		if b.Len() == 0 || previous.opens() {
			gap = never
		}
		put := func(depth int, content string, row int) {
			if gap == always || gap == asWritten && row > lastRow+1 {
				b.WriteByte('\n')
			}
			b.WriteString(strings.Repeat(indent, depth) + content + "\n")
			gap = asWritten
			lastRow = row
		}
		depth := l.depth
		if l.closes {
			depth++
		}
		for _, c := range l.above {
			put(depth, c.Text, c.Pos.Line)
		}
		if l.closes || l.part {
			gap = never
		}
		if l.text != "" {
			put(l.depth, l.text+l.after, l.start.Line)
		}
		previous = l
	}
	return b.String()
}
