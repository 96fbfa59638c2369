package proof

import (
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"

	"autotam/dsl/text"
	"autotam/translator/record"
)

// A Standard is the property file whose lemmas a proof must verify.
type Standard struct {
	name   string // without its folder
	digest string
	lemmas []string
}

// The translator's parser is not linked, and the names of the lemmas need none.
var (
	commentOrPath = regexp.MustCompile(`//.*|'[^'\n]*'`)
	lemmaHeading  = regexp.MustCompile(`\blemma\s+([\pL\p{Nd}_]+)\s*:`)
)

// ReadStandard reads a property file that takes no lemmas from another.
func ReadStandard(fsys fs.FS, name string) (*Standard, error) {
	source, err := readText(fsys, name)
	if err != nil {
		return nil, err
	}
	s := &Standard{name: path.Base(name), digest: digest(source)}
	for _, heading := range lemmaHeading.FindAllStringSubmatch(commentOrPath.ReplaceAllString(source, " "), -1) {
		s.lemmas = append(s.lemmas, heading[1])
	}
	if len(s.lemmas) == 0 {
		return nil, fmt.Errorf("%s has no lemma", name)
	}
	return s, nil
}

func readText(fsys fs.FS, name string) (string, error) {
	data, err := readFile(fsys, name)
	if err != nil {
		return "", err
	}
	return text.Decode(data)
}

func digest(source string) string { return record.Digest(&text.File{Text: source})[0].SHA256 }

func holds(lemma record.Lemma) bool { return lemma.Verdict == record.Verified && lemma.Assumes == "" }

// isListedIn reports whether r was made with the standard's very text, under any name.
func (s *Standard) isListedIn(r stored) bool {
	return slices.ContainsFunc(r.Properties, func(f record.File) bool { return f.SHA256 == s.digest })
}

// namesake returns the property file of r that has the standard's name, or "".
func (s *Standard) namesake(r stored) string {
	for _, f := range r.Properties {
		if path.Base(f.Name) == s.name {
			return f.Name
		}
	}
	return ""
}

// unverified returns the standard's lemmas that r lacks, and those that it does not verify.
func (s *Standard) unverified(r stored) (missing, failing []string) {
	for _, name := range s.lemmas {
		named := func(l record.Lemma) bool { return l.Name == name }
		if !slices.ContainsFunc(r.Lemmas, named) {
			missing = append(missing, name)
		}
		i := slices.IndexFunc(r.Lemmas, func(l record.Lemma) bool { return named(l) && !holds(l) })
		if i >= 0 {
			failing = append(failing, describe(r.Lemmas[i]))
		}
	}
	return missing, failing
}

// progress is higher for a record that is nearer to the standard.
func (s *Standard) progress(r stored) int {
	missing, failing := s.unverified(r)
	verified := len(s.lemmas) - len(missing) - len(failing)
	if s.isListedIn(r) {
		return verified + len(s.lemmas) + 1
	}
	return verified
}

// shortfalls says all that keeps r from meeting the standard.
func (s *Standard) shortfalls(r stored) []string {
	var found []string
	switch {
	case s.isListedIn(r):
	case s.namesake(r) != "":
		found = append(found, "it was made with another version of "+s.name)
	default:
		found = append(found, "it was made without "+s.name)
	}
	missing, failing := s.unverified(r)
	if len(missing) > 0 {
		found = append(found, fmt.Sprintf("it lacks %d of the %d lemmas of %s (%s)", len(missing), len(s.lemmas), s.name, list(missing)))
	}
	if len(failing) > 0 {
		found = append(found, "it does not verify "+list(failing))
	}
	return found
}

// remedy says how to mend the shortfalls of r.
func (s *Standard) remedy(r stored) string {
	if r.builtIn {
		return "put a record that verifies " + s.name + " beside the roles, or run `make records` and rebuild"
	}
	prove := proveCommand(r.propertyFile())
	if s.isListedIn(r) {
		return "to see why and to try again, run " + prove
	}
	if s.namesake(r) == "" {
		return fmt.Sprintf("add `lemmas from` this version's %s to the property file, and run %s", s.name, prove)
	}
	namesake := r.beside(s.namesake(r))
	source, err := readText(os.DirFS(filepath.Dir(namesake)), filepath.Base(namesake))
	if err == nil && digest(source) == s.digest {
		return "run " + prove
	}
	return fmt.Sprintf("make %s an unchanged copy of this version's %s, and run %s", namesake, s.name, prove)
}
