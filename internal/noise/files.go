package noise

import (
	_ "embed"
	"fmt"
	"regexp"
	"strings"
	"text/template"
)

// A cipher is one of 12.3 and 12.4, by its builtins and the byte order of its counter.
type cipher struct {
	Builtin   string
	BigEndian bool
}

// A hash is one of 12.5 to 12.7, by its builtins.
type hash struct {
	Builtin string
	Size    int
}

var (
	ciphers = map[string]cipher{"ChaChaPoly": {"Chacha20_Poly1305", false}, "AESGCM": {"AES256_GCM", true}}
	hashes  = map[string]hash{"BLAKE2s": {"Blake2s", 32}, "SHA256": {"SHA256", 32}, "SHA512": {"SHA512", 64}}
)

const stepsFile = "noise_steps.at"

//go:embed steps.at.tmpl
var stepsText string

var steps = template.Must(template.New(stepsFile).Parse(stepsText))

// A File is one that a protocol consists of.
type File struct{ Name, Text string }

// Files returns the steps that both sides share, the two roles, and the property file.
func (p *Protocol) Files() []File {
	return []File{
		{stepsFile, p.steps()},
		{initiator.file(), p.role(initiator)},
		{responder.file(), p.role(responder)},
		{"noise.props", p.properties()},
	}
}

var plainText = regexp.MustCompile(`^[ -&(-~]*$`)

func (p *Protocol) steps() string {
	prologue := fmt.Sprintf("Hex('%x')", p.Prologue)
	if plainText.Match(p.Prologue) {
		prologue = "'" + string(p.Prologue) + "'"
	}
	var b strings.Builder
	// Neither these fields nor a Builder can fail.
	_ = steps.Execute(&b, struct {
		Name, Prologue string
		Cipher         cipher
		Hash           hash
		Room           int // that the name leaves in a hash
		HasPSK         bool
	}{p.Name, prologue, p.cipher, p.hash, p.hash.Size - len(p.Name), len(p.psks) > 0})
	return b.String()
}

// A text is a file under way.
type text struct{ strings.Builder }

func (t *text) line(parts ...string) { t.WriteString(strings.Join(parts, "") + "\n") }

// block writes lines in braces, and a blank line. It leaves empty braces out.
func (t *text) block(head string, lines ...string) {
	if len(lines) > 0 {
		head = strings.Join(braced(head, lines...), "\n")
	}
	t.line(head, "\n")
}

// braced returns nothing for no lines.
func braced(head string, lines ...string) []string {
	if len(lines) == 0 {
		return nil
	}
	all := []string{head + " {"}
	for _, line := range lines {
		if line != "" {
			line = "    " + line
		}
		all = append(all, line)
	}
	return append(all, "}")
}

func (t *text) finish() string { return strings.TrimRight(t.String(), "\n") + "\n" }
