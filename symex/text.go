package symex

import (
	"fmt"
	"strings"
	"time"

	"autotam/dsl/diag"
)

// How much of a long path and of a long value the text shows. The JSON has all.
const (
	stepsShown = 24
	bytesShown = 32
)

// String returns each finding and then one line that sums up.
func (r *Report) String() string {
	var b strings.Builder
	undecided := 0
	for _, f := range r.Findings {
		fmt.Fprintf(&b, "%s\n\n", f)
		if f.Undecided {
			undecided++
		}
	}
	verdict := "clean"
	if len(r.Findings) > 0 {
		verdict = count(r.Count(Error), "error") + ", " + count(r.Count(Warning), "warning")
	}
	if undecided > 0 {
		verdict += fmt.Sprintf(" (%d undecided)", undecided)
	}
	fmt.Fprintf(&b, "%s: %s; %s, %d of %d statements covered, %s replayed, %v", r.Role, verdict,
		count(r.Paths, "path"), r.Covered, r.Statements, count(r.Witnesses, "witness"), max(r.Time.Round(time.Millisecond), time.Millisecond))
	return b.String()
}

func (f Finding) String() string {
	var b strings.Builder
	label := string(f.Kind.Severity())
	if f.Undecided {
		label = "undecided " + label
	}
	b.WriteString(diag.Diagnostic{Pos: f.Pos, Message: fmt.Sprintf("%s: %s [%s]", label, f.Message, f.Kind), Hint: f.Hint}.String())
	if len(f.Path) > 0 {
		b.WriteString("\n      path, with a witness:")
	}
	for _, v := range f.Witness {
		if v.Source == ParameterSource {
			b.WriteString(strings.TrimRight(fmt.Sprintf("\n        %s: set %s = %s", v.Pos.Short(), v.Name, v.Bytes), " "))
		}
	}
	for i, step := range f.Path {
		left := len(f.Path) - stepsShown
		switch {
		case i < stepsShown/2 || i >= left+stepsShown/2:
			fmt.Fprintf(&b, "\n        %s", step)
		case i == stepsShown/2:
			fmt.Fprintf(&b, "\n        (%s more)", count(left, "step"))
		}
	}
	return b.String()
}

func (s Step) String() string {
	line := fmt.Sprintf("%s: %s %s", s.Pos.Short(), s.Action, s.What)
	switch {
	case s.Bytes == nil:
		return line
	case len(s.Bytes) == 0:
		return line + ", 0 bytes"
	case len(s.Bytes) > bytesShown:
		return fmt.Sprintf("%s, %d bytes: %x...", line, len(s.Bytes), s.Bytes[:bytesShown])
	}
	return fmt.Sprintf("%s, %s: %x", line, count(len(s.Bytes), "byte"), s.Bytes)
}
