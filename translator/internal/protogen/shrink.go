package protogen

import (
	"slices"
	"strings"
)

func (p Protocol) files() []string { return append(slices.Clone(p.Roles), p.Lemmas) }

// Lines returns the number of lines in all of p's files.
func (p Protocol) Lines() int { return strings.Count(strings.Join(p.files(), ""), "\n") }

// Without returns p less line i, counted through all its files. ok is false unless
// that line is a statement or a lemma.
func (p Protocol) Without(i int) (smaller Protocol, ok bool) {
	files := p.files()
	for k, text := range files {
		lines := slices.Collect(strings.Lines(text))
		if i >= len(lines) {
			i -= len(lines)
			continue
		}
		if strings.ContainsAny(lines[i], "{}") {
			break
		}
		files[k] = strings.Join(slices.Delete(lines, i, i+1), "")
		return Protocol{Roles: files[:len(p.Roles)], Lemmas: files[len(p.Roles)]}, true
	}
	return p, false
}
