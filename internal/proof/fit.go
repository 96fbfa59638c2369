package proof

import (
	"cmp"
	"fmt"
	"slices"

	"autotam/translator/record"
)

// misfits says where roles are not the ones that r speaks of.
func misfits(r stored, roles []Role) []string {
	var found []string
	for _, role := range roles {
		why := misfit(r, role)
		if why != "" && !slices.Contains(found, why) {
			found = append(found, why)
		}
	}
	return found
}

// misfit returns "" if role plays its part in r.
func misfit(r stored, role Role) string {
	loaded := record.Digest(role.Program.Files...)
	recorded := filesOf(r, role.Part)
	if sameTexts(loaded, recorded) {
		return ""
	}
	name := role.Program.Name()
	for _, other := range r.Roles {
		if sameTexts(loaded, other.Files) {
			return fmt.Sprintf("%s runs as the %s and was proved as %s", name, role.Part, clip(other.Name))
		}
	}
	if len(recorded) == 0 {
		return "it has no role named " + role.Part
	}
	if recorded[0].Name != name && recorded[0].SHA256 != loaded[0].SHA256 {
		return fmt.Sprintf("its %s is %s, not %s", role.Part, clip(recorded[0].Name), name)
	}
	var changed []string
	for _, file := range loaded {
		if !hasText(recorded, file) {
			changed = append(changed, file.Name)
		}
	}
	switch len(changed) {
	case 0:
		return name + " includes other files than it did in the proof"
	case 1:
		return changed[0] + " has changed since the proof"
	}
	return list(changed) + " have changed since the proof"
}

func filesOf(r stored, part string) []record.File {
	i := slices.IndexFunc(r.Roles, func(role record.Role) bool { return role.Name == part })
	if i < 0 {
		return nil
	}
	return r.Roles[i].Files
}

// sameTexts ignores names. That of a role's own file has no effect, and those of its
// includes are written in the texts.
func sameTexts(a, b []record.File) bool {
	return slices.EqualFunc(a, b, func(x, y record.File) bool { return x.SHA256 == y.SHA256 })
}

func hasText(files []record.File, file record.File) bool {
	return slices.ContainsFunc(files, func(f record.File) bool { return f.SHA256 == file.SHA256 })
}

// likeness counts the files of roles that r has under the same name, and those that it
// has with the same text.
func likeness(r stored, roles []Role) int {
	count := 0
	for _, role := range roles {
		recorded := filesOf(r, role.Part)
		for _, file := range record.Digest(role.Program.Files...) {
			if slices.ContainsFunc(recorded, func(f record.File) bool { return f.Name == file.Name }) {
				count++
			}
			if hasText(recorded, file) {
				count++
			}
		}
	}
	return count
}

// nearest returns the record that was most likely meant for roles.
func nearest(records []stored, roles []Role) stored {
	return slices.MaxFunc(records, func(a, b stored) int { return cmp.Compare(likeness(a, roles), likeness(b, roles)) })
}
