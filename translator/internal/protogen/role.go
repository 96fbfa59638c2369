package protogen

import (
	"fmt"
	"slices"
	"strings"
)

// A role is a role file in the making. It grows at its end: statements go into the
// transition that is open, and a new state closes that.
type role struct {
	name   string
	states []*state
	at     *state      // where the open transition begins
	open   *transition // its target is still unset
	// waits holds the states that wait for input, and that a loop may return to.
	waits      []*state
	hasAddress bool
}

type state struct {
	name          string
	output, input []statement
	transitions   []*transition
}

type transition struct {
	from, to *state
	body     []statement
}

type statement struct {
	results []string
	call    string
	isTest  bool // it may not stand in an Output
}

func (s statement) String() string {
	if len(s.results) == 0 {
		return s.call
	}
	return strings.Join(s.results, ", ") + " = " + s.call
}

func assign(name, expression string) statement {
	return statement{results: []string{name}, call: expression}
}

func newRole(name string) *role {
	r := &role{name: name}
	r.moveTo(&state{name: "START"})
	r.states = []*state{r.at}
	return r
}

func (r *role) newState() *state {
	s := &state{name: fmt.Sprint("S", len(r.states))}
	r.states = append(r.states, s)
	return s
}

func (r *role) moveTo(s *state) {
	r.at = s
	r.open = &transition{from: s}
}

// link adds a transition that is tried before the others from its state.
func link(from, to *state, body ...statement) {
	from.transitions = slices.Insert(from.transitions, 0, &transition{from, to, body})
}

// close ends the open transition in s, and returns it.
func (r *role) close(s *state) *transition {
	t := r.open
	t.to = s
	r.at.transitions = slices.Insert(r.at.transitions, 0, t)
	r.moveTo(s)
	return t
}

// advance ends the open transition in a new state.
func (r *role) advance() *transition { return r.close(r.newState()) }

func (r *role) do(s ...statement) { r.open.body = append(r.open.body, s...) }

func (r *role) argument(s statement) { r.states[0].input = append(r.states[0].input, s) }

// output enters a state with stmts as its Output. Up to early statements from the end of
// the transition move there too.
func (r *role) output(early int, stmts ...statement) *transition {
	t := r.advance()
	keep := len(t.body)
	for keep > 0 && len(t.body)-keep < early && !t.body[keep-1].isTest {
		keep--
	}
	r.at.output = slices.Concat(t.body[keep:], stmts)
	t.body = t.body[:keep]
	return t
}

// wait enters a state with s as its Input.
func (r *role) wait(s statement, ignoreJunk bool) {
	if len(r.open.body) > 0 || len(r.at.input) > 0 || ignoreJunk {
		r.advance()
	}
	r.at.input = []statement{s}
	r.waits = append(r.waits, r.at)
	if ignoreJunk {
		link(r.at, r.at)
	}
}

// either adds two ways to the next state. The first is taken if it completes.
func (r *role) either(first, second []statement) {
	r.advance()
	r.do(second...)
	t := r.advance()
	link(t.from, t.to, first...)
}

// idle returns a new state in which a thread stays for ever.
func (r *role) idle() *state {
	s := r.newState()
	s.input = []statement{assign("ignored", "UserRecv(8)")}
	link(s, s)
	return s
}

// event returns how a property file names t.
func (r *role) event(t *transition) string {
	return fmt.Sprintf("%s(%s, %s)", r.name, t.from.name, t.to.name)
}

// assigned returns the variables that every transition with the ends of t assigns.
func (t *transition) assigned() []string {
	var names []string
	for _, s := range slices.Concat(t.from.input, t.body, t.to.output) {
		names = append(names, s.results...)
	}
	for _, other := range t.from.transitions {
		if other != t && other.to == t.to {
			return nil
		}
	}
	return names
}

func (r *role) String() string {
	var b strings.Builder
	block := func(indent, head string, stmts []statement) {
		fmt.Fprintf(&b, "%s%s {\n", indent, head)
		for _, s := range stmts {
			fmt.Fprintf(&b, "%s    %s\n", indent, s)
		}
		fmt.Fprintf(&b, "%s}\n", indent)
	}
	for _, s := range r.states {
		fmt.Fprintf(&b, "%s {\n", s.name)
		if len(s.output) > 0 {
			block("    ", "Output", s.output)
		}
		if len(s.input) > 0 {
			block("    ", "Input", s.input)
		}
		b.WriteString("}\n")
		for _, t := range s.transitions {
			block("", fmt.Sprintf("Transition (%s, %s)", s.name, t.to.name), t.body)
		}
	}
	return strings.ReplaceAll(b.String(), "{\n}", "{}")
}
