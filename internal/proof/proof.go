// Package proof decides whether the roles that a daemon has loaded are proved.
//
// They are if one record, built in or lying beside one of the roles,
//
//   - fits: it holds the digests of each role and its includes, under the part that
//     the role plays, and
//   - meets the standard: it lists the digest of the standard's property file, and
//     each lemma of that file is verified and assumes nothing.
//
// If no record does, the verdict says what the nearest one lacks. Records are not
// signed, so this notices drift and not forgery.
package proof

import (
	"cmp"
	"fmt"
	"io/fs"
	"slices"
	"strings"

	"autotam/dsl/ir"
	"autotam/translator/record"
)

// A Role is a loaded role.
type Role struct {
	Program *ir.Program
	// Part is the name that the standard's lemmas have for a role of its side.
	Part string
	// Path is where it was read from, or empty if it is built in.
	Path string
}

// A Verdict says whether roles are proved.
type Verdict struct {
	Proved bool
	Record string // the record that proves them
	Text   string // the verdict in one line, with what is lacking and how to mend it
}

// Judge looks for a proof of roles. builtIn has one folder for each protocol.
func (s *Standard) Judge(builtIn fs.FS, roles ...Role) Verdict {
	folders := foldersOf(roles)
	beside, unreadable := readBeside(folders)
	all := slices.Concat(beside, readBuiltIn(builtIn))

	var fitting []stored
	for _, r := range all {
		if len(misfits(r, roles)) == 0 {
			fitting = append(fitting, r)
		}
	}
	for _, r := range fitting {
		if len(s.shortfalls(r)) == 0 {
			return s.proved(r)
		}
	}

	var reasons []string
	switch {
	case len(fitting) > 0:
		reasons = s.explainShortfalls(fitting)
	case len(beside) > 0:
		reasons = explainMisfits(nearest(beside, roles), roles)
	case len(folders) == 0:
		reasons = []string{"no built-in record covers them together"}
	case len(unreadable) == 0:
		reasons = s.explainAbsence(folders, all, roles)
	}
	reasons = slices.Concat(abridge(unreadable), reasons)
	return Verdict{Text: printable("these are not the proved roles: " + strings.Join(reasons, "; "))}
}

func (s *Standard) proved(r stored) Verdict {
	verified := 0
	var others []string
	for _, lemma := range r.Lemmas {
		if holds(lemma) {
			verified++
		} else {
			others = append(others, describe(lemma))
		}
	}
	text := fmt.Sprintf("these are the proved %s roles: %d lemmas verified by %s, says %s", clip(r.Protocol), verified, clip(r.Prover), r.name())
	if len(others) > 0 {
		text += fmt.Sprintf("; of its lemmas beyond %s, it does not verify %s", s.name, list(others))
	}
	return Verdict{Proved: true, Record: r.name(), Text: printable(text)}
}

// explainShortfalls speaks of the fitting record that verifies most of the standard.
func (s *Standard) explainShortfalls(fitting []stored) []string {
	best := slices.MaxFunc(fitting, func(a, b stored) int { return cmp.Compare(s.progress(a), s.progress(b)) })
	lacks := best.name() + " fits them, but " + strings.Join(s.shortfalls(best), ", and ")
	return []string{lacks, s.remedy(best)}
}

func explainMisfits(r stored, roles []Role) []string {
	lacks := r.name() + " does not fit them: " + strings.Join(misfits(r, roles), ", and ")
	return []string{lacks, "to prove them, run " + proveCommand(r.propertyFile())}
}

// explainAbsence is for roles with no record beside them. If they are an edited copy
// of built-in ones, it names the edited files.
func (s *Standard) explainAbsence(folders []string, builtIn []stored, roles []Role) []string {
	reasons := []string{fmt.Sprintf("there is no proof record (*%s) in %s", record.Suffix, strings.Join(folders, " or "))}
	if len(builtIn) > 0 {
		r := nearest(builtIn, roles)
		if likeness(r, roles) > 0 {
			reasons = append(reasons, r.name()+" does not fit them: "+strings.Join(misfits(r, roles), ", and "))
		}
	}
	remedy := fmt.Sprintf("to prove them, run %s on a property file beside them that takes `lemmas from` %s", proveCommand("FILE"), s.name)
	return append(reasons, remedy)
}

func proveCommand(propertyFile string) string {
	return "`autotam-tamarin prove -write " + propertyFile + "`"
}
