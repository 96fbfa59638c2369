package describe

import (
	"cmp"
	"fmt"
	"strings"
	"text/tabwriter"

	"autotam/dsl/builtin"
	"autotam/dsl/ir"
	"autotam/dsl/text"
)

// A message is a datagram that a state sends or a transition reads.
type message struct {
	title  string
	pos    text.Pos
	layout *ir.Layout
}

func messages(prog *ir.Program) []message {
	var all []message
	for _, s := range reachable(prog) {
		for _, stmt := range s.Output {
			if stmt.Op != builtin.Send && stmt.Op != builtin.SendTo {
				continue
			}
			name := cmp.Or(stmt.In[len(stmt.In)-1].Var.Name, "a datagram")
			for _, layout := range stmt.Sent() {
				all = append(all, message{s.Name + " sends " + name, stmt.Site(), layout})
			}
		}
		for _, t := range s.Transitions {
			if t.Layout != nil && !t.IgnoresJunk() {
				all = append(all, message{s.Name + " -> " + t.To.Name + " accepts", t.Pos, t.Layout})
			}
		}
	}
	return all
}

func (m message) heading() string {
	return fmt.Sprintf("%s: %s", m.title, bytesText(m.layout.Size))
}

var columns = []string{"offset", "size", "field", "value"}

// rows returns the cells of each field.
func (m message) rows() [][]string {
	var rows [][]string
	for _, f := range m.layout.Fields {
		offset := fmt.Sprint(f.Offset)
		switch f.Anchor {
		case ir.FromEnd:
			offset = "end-" + offset
		case ir.Floating:
			offset = "varies"
		case ir.FromStart:
		}
		name := cmp.Or(strings.Trim(f.Within+"."+f.Name, "."), "(no name)")
		rows = append(rows, []string{offset, f.Size.String(), name, content(f)})
	}
	return rows
}

func content(f ir.Field) string {
	const longest = 16
	switch {
	case f.Session:
		return "our SessionID"
	case f.Range != nil && f.Const == nil:
		return "the number " + f.Range.String()
	case len(f.Const) > longest:
		return fmt.Sprintf("%x...", f.Const[:longest])
	}
	return fmt.Sprintf("%x", f.Const)
}

func bytesText(size builtin.Size) string {
	if size.Empty() {
		return "no datagram"
	}
	return size.InBytes()
}

// LayoutText lists the fields, offsets and sizes of each message, for a terminal.
func LayoutText(prog *ir.Program) string {
	var tables []string
	for _, m := range messages(prog) {
		var aligned strings.Builder
		w := tabwriter.NewWriter(&aligned, 0, 0, 2, ' ', 0)
		for _, row := range append([][]string{columns}, m.rows()...) {
			fmt.Fprintln(w, "\t"+strings.Join(row, "\t"))
		}
		_ = w.Flush() // a Builder does not fail
		table := fmt.Sprintf("%s (%s)\n", m.heading(), m.pos.Short())
		for line := range strings.Lines(aligned.String()) {
			table += strings.TrimRight(line, " \n") + "\n"
		}
		tables = append(tables, table)
	}
	return strings.Join(tables, "\n")
}

// LayoutMarkdown is LayoutText as Markdown tables. It leaves out the positions,
// so that a page changes only when a message does.
func LayoutMarkdown(prog *ir.Program) string {
	row := func(cells []string) string { return "| " + strings.Join(cells, " | ") + " |\n" }
	var tables []string
	for _, m := range messages(prog) {
		table := "**" + m.heading() + "**\n\n" + row(columns) + "|--:|--:|---|---|\n"
		for _, cells := range m.rows() {
			cells[2] = "`" + cells[2] + "`"
			table += row(cells)
		}
		tables = append(tables, table)
	}
	return strings.Join(tables, "\n")
}
