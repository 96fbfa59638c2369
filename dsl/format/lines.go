package format

import (
	"strings"

	"autotam/dsl/syntax"
	"autotam/dsl/text"
)

// A gap says whether a blank line comes before a line and the comments above it.
type gap int

const (
	asWritten gap = iota
	always
	never
)

// A line is one line of the result.
type line struct {
	text       string
	depth      int
	start, end text.Pos // its first and last token in the source
	gap        gap

	closes         bool // it is a closing brace
	part           bool // it starts an Output or an Input
	optionalBraces bool

	above []syntax.Comment
	after string
}

func (l *line) opens() bool { return strings.HasSuffix(l.text, "{") }

// linesOf lays out the declarations. The last line is empty, and takes the
// comments at the end of the file.
func linesOf(file *syntax.File) []*line {
	var lines []*line
	group := ""
	for _, d := range file.Decls {
		more := declaration(d)
		// Declarations of one line and one kind may stand together, but for transitions.
		kind, _, _ := strings.Cut(more[0].text, " ")
		if len(more) > 1 || kind == "Transition" {
			kind = ""
		}
		if kind == "" || kind != group {
			more[0].gap = always
		}
		lines = append(lines, more...)
		group = kind
	}
	return append(lines, &line{})
}

func declaration(d syntax.Decl) []*line {
	switch d := d.(type) {
	case *syntax.Include:
		return []*line{{text: "Include " + expr(d.Path), start: d.Pos, end: d.Path.Pos}}
	case *syntax.Define:
		return []*line{{text: override(d.Override) + "Define " + d.Name.Text + " = " + expr(d.Value), start: d.Pos, end: d.End}}
	case *syntax.Parameter:
		l := &line{text: "Parameter " + d.Name.Text + " = " + expr(d.Kind), start: d.Pos, end: d.End}
		if d.Default != nil {
			l.text += " default " + expr(d.Default)
		}
		return []*line{l}
	case *syntax.Constraint:
		return []*line{{text: "Constraint " + expr(d.Relation), start: d.Pos, end: d.End}}
	case *syntax.Function:
		head := override(d.Override) + "Function " + d.Name.Text + "(" + list(d.Params) + ")"
		if len(d.Results) > 0 {
			head += " -> " + list(d.Results)
		}
		return block(&line{text: head, start: d.Pos}, d.Body)
	case *syntax.Transition:
		head := &line{text: "Transition (" + d.From.Text + ", " + d.To.Text + ")", start: d.Pos, end: d.To.Pos, optionalBraces: true}
		return block(head, d.Body)
	case *syntax.State:
		lines := []*line{{text: d.Name.Text + " {", start: d.Name.Pos, end: d.Name.Pos}}
		for i, part := range []*syntax.Block{d.Output, d.Input} {
			if part != nil {
				head := &line{text: []string{"Output", "Input"}[i], depth: 1, start: part.Pos, part: true}
				lines = append(lines, block(head, part)...)
			}
		}
		return append(lines, &line{text: "}", start: d.End, end: d.End, closes: true})
	}
	panic("format: unknown declaration")
}

func override(is bool) string {
	if is {
		return "Override "
	}
	return ""
}

// block returns head, followed by body if there is one.
func block(head *line, body *syntax.Block) []*line {
	lines := []*line{head}
	if body == nil {
		return lines
	}
	head.text = head.text + " {"
	head.end = body.Pos
	for _, s := range body.Stmts {
		l := &line{text: expr(s.Value), depth: head.depth + 1, start: s.Pos(), end: s.End}
		if len(s.Targets) > 0 {
			l.text = list(s.Targets) + " = " + l.text
		}
		if s.Cause != nil {
			l.text += " else " + expr(s.Cause)
		}
		lines = append(lines, l)
	}
	return append(lines, &line{text: "}", depth: head.depth, start: body.End, end: body.End, closes: true})
}

func list[E syntax.Expr](exprs []E) string {
	texts := make([]string, len(exprs))
	for i, e := range exprs {
		texts[i] = expr(e)
	}
	return strings.Join(texts, ", ")
}

func expr(e syntax.Expr) string {
	switch e := e.(type) {
	case *syntax.Name:
		return e.Text
	case *syntax.Integer:
		return e.Text
	case *syntax.String:
		return "'" + e.Text + "'"
	case *syntax.Call:
		return e.Name.Text + "(" + list(e.Args) + ")"
	}
	panic("format: a tree with errors")
}
