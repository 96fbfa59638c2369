package proof

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"testing/fstest"

	"autotam/dsl"
	"autotam/dsl/text"
	"autotam/protocols"
	"autotam/translator"
	"autotam/translator/record"
)

const (
	standardText = "// lemma commented: is none\nrole Initiator 'lemma quoted: //.at'\n" +
		"lemma secrecy: secret k at Initiator(A, B)\nlemma\n  agreement\n  : reachable Initiator(A, B)\n"
	roleText = "Include '../shared/steps.at'\nSTART {}\nTransition (START, DONE)\nDONE {}\n"
)

// A site is the current folder, with a variant in v/ that includes a file of shared/.
type site struct {
	*testing.T
	builtIn fstest.MapFS
	// initiator and responder are the paths to load; either may be empty.
	initiator, responder string
	// record fits the files as they were at first, and meets the standard.
	record *record.Record
}

func newSite(t *testing.T) *site {
	t.Chdir(t.TempDir())
	s := &site{T: t, initiator: "v/i.at", responder: "v/r.at"}
	s.builtIn = fstest.MapFS{"std/std.props": {Data: []byte(standardText)}}
	s.write("shared/steps.at", "// steps\n")
	s.write("shared/std.props", standardText)
	s.write("v/i.at", roleText+"// initiator\n")
	s.write("v/r.at", roleText+"// responder\n")
	s.record = &record.Record{
		Format: record.Format, Protocol: "v", Prover: "a prover",
		Properties: record.Digest(&text.File{Name: "v.props"}, &text.File{Name: "../shared/std.props", Text: standardText}),
		Lemmas:     []record.Lemma{{Name: "secrecy", Verdict: record.Verified}, {Name: "agreement", Verdict: record.Verified}},
	}
	for _, role := range s.load() {
		s.record.Roles = append(s.record.Roles, record.Role{Name: role.Part, Files: record.Digest(role.Program.Files...)})
	}
	return s
}

func (s *site) must(err error) {
	s.Helper()
	if err != nil {
		s.Fatal(err)
	}
}

func (s *site) write(path, content string) {
	s.must(os.MkdirAll(filepath.Dir(path), 0o755))
	s.must(os.WriteFile(path, []byte(content), 0o644))
}

func (s *site) link(path, target string) {
	s.must(os.MkdirAll(filepath.Dir(path), 0o755))
	s.must(os.Symlink(target, path))
}

func (s *site) saveAs(path string) { s.write(path, string(s.record.Bytes())) }

func (s *site) save() { s.saveAs("v/v.proof.json") }

func (s *site) embed() { s.builtIn["std/std.proof.json"] = &fstest.MapFile{Data: s.record.Bytes()} }

func (s *site) load() []Role {
	roles := []Role{{Part: "Initiator", Path: s.initiator}, {Part: "Responder", Path: s.responder}}
	roles = slices.DeleteFunc(roles, func(r Role) bool { return r.Path == "" })
	for i := range roles {
		program, err := dsl.Load(roles[i].Path)
		s.must(err)
		roles[i].Program = program
	}
	return roles
}

// want requires a verdict whose text has each of phrases.
func (s *site) want(proved bool, phrases ...string) {
	s.Helper()
	standard, err := ReadStandard(s.builtIn, "std/std.props")
	s.must(err)
	verdict := standard.Judge(s.builtIn, s.load()...)
	if verdict.Proved != proved || (verdict.Record != "") != proved {
		s.Errorf("got %+v, want proved = %v", verdict, proved)
	}
	for _, phrase := range phrases {
		if !strings.Contains(verdict.Text, phrase) {
			s.Errorf("%q is not in: %s", phrase, verdict.Text)
		}
	}
}

func runAll(t *testing.T, cases map[string]func(*site)) {
	for name, test := range cases {
		t.Run(name, func(t *testing.T) { test(newSite(t)) })
	}
}

func TestWhereARecordIsFound(t *testing.T) {
	runAll(t, map[string]func(*site){
		"nowhere": func(s *site) {
			s.saveAs("v.proof.json")
			s.saveAs("shared/v.proof.json")
			s.want(false, "there is no proof record (*.proof.json) in v;", "`lemmas from` std.props")
		},
		"beside the roles": func(s *site) {
			s.save()
			s.want(true, "these are the proved v roles: 2 lemmas verified by a prover, says v/v.proof.json")
		},
		"built in, whatever lies beside": func(s *site) {
			s.embed()
			s.write("v/v.proof.json", "{")
			s.want(true, "embedded:std/std.proof.json")
		},
		"beside one role, in a folder whose name is a pattern": func(s *site) {
			s.responder = "[w]*/r.at"
			s.must(os.Mkdir("[w]*", 0o755))
			s.must(os.Rename("v/r.at", s.responder))
			s.saveAs("[w]*/v.proof.json")
			s.want(true)
		},
		"beside the target of a link with another name": func(s *site) {
			s.save()
			s.initiator = "etc/caller.at"
			s.responder = ""
			s.link(s.initiator, "../v/i.at")
			s.want(true, "v/v.proof.json")
		},
		"through a link of its own": func(s *site) {
			s.saveAs("store/data")
			s.link("v/v.proof.json", "../store/data")
			s.want(true)
		},
		"among others": func(s *site) {
			s.save()
			s.write("v/a.proof.json", "damaged")
			s.record.Lemmas = nil
			s.saveAs("v/b.proof.json")
			s.record.Roles = nil
			s.saveAs("v/c.proof.json")
			s.want(true, "v/v.proof.json")
		},
	})
}

func TestARecordMustFitTheRoles(t *testing.T) {
	runAll(t, map[string]func(*site){
		"an edited include": func(s *site) {
			s.save()
			s.write("shared/steps.at", "// other steps\n")
			s.want(false, "v/v.proof.json does not fit them: ../shared/steps.at has changed since the proof; "+
				"to prove them, run `autotam-tamarin prove -write v/v.props`")
		},
		"an edited copy of built-in roles": func(s *site) {
			s.embed()
			s.write("v/r.at", roleText)
			s.want(false, "no proof record", "embedded:std/std.proof.json does not fit them: r.at has changed")
		},
		"the nearest of several is named": func(s *site) {
			s.save()
			s.record.Roles = nil
			s.saveAs("v/a.proof.json")
			s.write("v/i.at", roleText)
			s.want(false, "v/v.proof.json does not fit them: i.at has changed")
		},
		"other line ends": func(s *site) {
			s.save()
			s.write("shared/steps.at", "// steps\r\n")
			s.want(true)
		},
		"one role of a proved pair": func(s *site) {
			s.save()
			s.initiator = ""
			s.want(true)
		},
		"each proved with another partner": func(s *site) {
			other := record.Digest(&text.File{Name: "other.at"})
			both := s.record.Roles
			s.record.Roles = []record.Role{both[0], {Name: "Responder", Files: other}}
			s.saveAs("v/a.proof.json")
			s.record.Roles = []record.Role{{Name: "Initiator", Files: other}, both[1]}
			s.saveAs("v/b.proof.json")
			s.want(false, "its Responder is other.at, not r.at")
		},
		"a role that the lemmas do not speak of": func(s *site) {
			s.record.Roles[1].Name = "Bystander"
			s.record.Roles = append(s.record.Roles, record.Role{Name: "Responder", Files: record.Digest(&text.File{Name: "other.at"})})
			s.save()
			s.want(false, "r.at runs as the Responder and was proved as Bystander")
		},
		"exchanged parts": func(s *site) {
			s.save()
			s.initiator, s.responder = s.responder, s.initiator
			s.want(false, "r.at runs as the Initiator and was proved as Responder")
		},
	})
}

func TestARecordMustMeetTheStandard(t *testing.T) {
	runAll(t, map[string]func(*site){
		"one trivial lemma": func(s *site) {
			s.record.Properties = s.record.Properties[:1]
			s.record.Lemmas = []record.Lemma{{Name: "trivial", Verdict: record.Verified}}
			s.save()
			s.want(false, "it was made without std.props", "lacks 2 of the 2 lemmas of std.props (secrecy, agreement)", "add `lemmas from`")
		},
		"one trivial lemma, built in": func(s *site) {
			s.record.Lemmas = []record.Lemma{{Name: "trivial", Verdict: record.Verified}}
			s.embed()
			s.want(false, "embedded:std/std.proof.json fits them, but it lacks 2")
		},
		"lemmas with only the same names": func(s *site) {
			s.record.Properties = s.record.Properties[:1]
			s.save()
			s.want(false, "it was made without std.props")
		},
		"an unchanged copy of the property file": func(s *site) {
			s.record.Properties = record.Digest(&text.File{Name: "copy.props", Text: standardText})
			s.save()
			s.want(true)
		},
		"an earlier version of the property file": func(s *site) {
			s.record.Properties[1].SHA256 = digest("earlier")
			s.record.Lemmas = s.record.Lemmas[:1]
			s.save()
			s.want(false, "it was made with another version of std.props, and it lacks 1 of the 2 lemmas of std.props (agreement); "+
				"run `autotam-tamarin prove -write v/v.props`")
			s.write("shared/std.props", "earlier")
			s.want(false, "make shared/std.props an unchanged copy of this version's std.props, and run")
		},
		"any verdict but verified": func(s *site) {
			for _, verdict := range []record.Verdict{record.Falsified, record.Vacuous, record.Unfinished, record.Refused, ""} {
				s.record.Lemmas[1].Verdict = verdict
				s.save()
				s.want(false, "it does not verify agreement ("+string(verdict)+")")
			}
		},
		"an assumption": func(s *site) {
			s.record.Lemmas[0].Assumes = "nonces are unique"
			s.save()
			s.want(false, "it does not verify secrecy (assumes: nonces are unique)")
		},
		"two verdicts on one lemma": func(s *site) {
			s.record.Lemmas = append(s.record.Lemmas, record.Lemma{Name: "secrecy", Verdict: record.Falsified})
			s.save()
			s.want(false, "secrecy (falsified)")
		},
		"lemmas from two records": func(s *site) {
			both := s.record.Lemmas
			s.record.Lemmas = both[:1]
			s.saveAs("v/a.proof.json")
			s.record.Lemmas = both[1:]
			s.saveAs("v/b.proof.json")
			s.want(false, "lacks 1 of the 2")
		},
		"a further lemma that fails": func(s *site) {
			s.record.Lemmas = append(s.record.Lemmas, record.Lemma{Name: "bold", Verdict: record.Falsified})
			s.save()
			s.want(true, "2 lemmas verified", "of its lemmas beyond std.props, it does not verify bold (falsified)")
		},
	})
}

func TestARecordThatCannotBeUsedIsNamed(t *testing.T) {
	const path = "v/v.proof.json"
	runAll(t, map[string]func(*site){
		"cut short": func(s *site) {
			s.write(path, string(s.record.Bytes()[:100]))
			s.want(false, "cannot use v/v.proof.json: not a proof record")
		},
		"a newer format": func(s *site) {
			s.write(path, `{"format": 2, "roles": {}}`)
			s.want(false, "has format 2, and this version reads format 1")
		},
		"no content": func(s *site) {
			s.write(path, `{"format": 1, "roles": [{"name": "Initiator"}]}`)
			s.want(false, "it has no role named Responder", "prove -write v/v.props")
		},
		"too large": func(s *site) {
			s.write(path, string(s.record.Bytes())+strings.Repeat(" ", text.MaxFileSize))
			s.want(false, "it is larger than 1048576 bytes")
		},
		"a pipe": func(s *site) {
			s.must(syscall.Mkfifo(path, 0o600))
			s.want(false, "it is not a regular file")
		},
		"a broken link": func(s *site) {
			s.link(path, "gone")
			s.want(false, "cannot use v/v.proof.json: no such file")
		},
		"words that would spoil a log": func(s *site) {
			s.record.Lemmas[0].Assumes = "a\nb\x1b" + strings.Repeat("c", 1000)
			s.save()
			s.want(false, "a\uFFFDb\uFFFDc", "c…)")
		},
	})
}

func TestTheStandardHasTheLemmasThatTheTranslatorSees(t *testing.T) {
	const file = protocols.Default + "/wireguard.props"
	standard, err := ReadStandard(protocols.FS, file)
	if err != nil {
		t.Fatal(err)
	}
	protocol, err := translator.LoadFS(protocols.FS, file)
	if err != nil {
		t.Fatal(err)
	}
	if !slices.Equal(standard.lemmas, protocol.Lemmas()) {
		t.Errorf("got  %v\nwant %v", standard.lemmas, protocol.Lemmas())
	}
}
