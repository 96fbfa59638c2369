// Package describe shows people what the checker knows of a role: its state
// machine, its messages, and what looks like a mistake.
package describe

import (
	"fmt"
	"slices"
	"strings"

	"autotam/dsl/builtin"
	"autotam/dsl/ir"
)

// reachable lists states in the order in which a run can first meet them.
func reachable(prog *ir.Program) []*ir.State { return ir.Reach((*ir.State).NextAndForks, prog.Start) }

// states is reachable, followed by the rest.
func states(prog *ir.Program) []*ir.State {
	return append(reachable(prog), slices.DeleteFunc(slices.Clone(prog.States), func(s *ir.State) bool { return s.Reachable })...)
}

type edge struct {
	from, to *ir.State
	label    string
	fork     bool
}

// edges lists the forks and transitions of every state. Where a state has a
// choice, its transitions are numbered in the order in which they are tried.
func edges(prog *ir.Program) []edge {
	var all []edge
	for _, s := range states(prog) {
		for _, target := range s.Forks() {
			all = append(all, edge{s, target, "fork", true})
		}
		for i, t := range s.Transitions {
			label := guard(t)
			if len(s.Transitions) > 1 {
				label = strings.TrimSuffix(fmt.Sprintf("%d: %s", i+1, label), ": ")
			}
			all = append(all, edge{from: s, to: t.To, label: label})
		}
	}
	return all
}

// guard sums up what t demands of a datagram.
func guard(t *ir.Transition) string {
	switch {
	case t.IgnoresJunk():
		return "ignore"
	case t.Layout == nil || len(t.Body) == 0:
		return ""
	}
	return bytesText(t.Layout.Size)
}

// caption returns the name of s, and then how it meets the world.
func caption(s *ir.State) []string {
	lines := []string{s.Name}
	for _, stmt := range slices.Concat(s.Output, s.Input) {
		var subject *ir.Var
		switch stmt.Op {
		case builtin.Send, builtin.SendTo, builtin.UserSend, builtin.Ret:
			subject = stmt.In[len(stmt.In)-1].Var
		case builtin.Recv, builtin.RecvFrom, builtin.UserRecv:
			subject = stmt.Out[0].Var
		case builtin.SendRandom, builtin.SendTemplate:
			subject = &ir.Var{Name: stmt.Operands[0].From.Name}
		default:
			continue
		}
		lines = append(lines, strings.TrimSpace(stmt.Op.String()+" "+subject.Name))
	}
	return lines
}

// Mermaid draws the state machine as a Mermaid flowchart. Nodes are numbered,
// since a state may be named like one of Mermaid's keywords.
func Mermaid(prog *ir.Program) string {
	var b strings.Builder
	b.WriteString("flowchart TD\n")
	all := edges(prog)
	for _, s := range states(prog) {
		shape := `("%s")`
		if s == prog.Start || s == prog.Done {
			shape = `(["%s"])`
		}
		fmt.Fprintf(&b, "    s%d"+shape+"\n", s.ID, strings.Join(append(caption(s), loopLines(s, all)...), "<br>"))
	}
	for _, e := range slices.DeleteFunc(all, edge.isLoop) {
		arrow := "-->"
		if e.fork {
			arrow = "-.->"
		}
		if e.label != "" {
			arrow += `|"` + e.label + `"|`
		}
		fmt.Fprintf(&b, "    s%d %s s%d\n", e.from.ID, arrow, e.to.ID)
	}
	return b.String()
}

func (e edge) isLoop() bool { return e.from == e.to && !e.fork }

// loopLines stands for the transitions from s to itself. As edges, some versions of Mermaid
// would draw only the last, and put its label over others.
func loopLines(s *ir.State, all []edge) []string {
	var lines []string
	for _, e := range all {
		if e.from == s && e.isLoop() {
			lines = append(lines, strings.TrimSpace("↻ "+e.label))
		}
	}
	return lines
}

// DOT draws the state machine for Graphviz.
func DOT(prog *ir.Program) string {
	var b strings.Builder
	fmt.Fprintf(&b, "digraph %q {\n    node [shape=box, style=rounded]\n", prog.Name())
	for _, s := range states(prog) {
		border := ""
		if s == prog.Start || s == prog.Done {
			border = ", peripheries=2"
		}
		fmt.Fprintf(&b, "    %q [label=%q%s]\n", s.Name, strings.Join(caption(s), "\n"), border)
	}
	for _, e := range edges(prog) {
		fmt.Fprintf(&b, "    %q -> %q", e.from.Name, e.to.Name)
		if e.fork {
			fmt.Fprintf(&b, " [label=%q, style=dashed]", e.label)
		} else if e.label != "" {
			fmt.Fprintf(&b, " [label=%q]", e.label)
		}
		b.WriteByte('\n')
	}
	b.WriteString("}\n")
	return b.String()
}
