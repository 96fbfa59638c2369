package setup

// A file is wg-quick's, and may have wireproxy's additions: sections for services, WGConfig to name
// another file for the tunnel, and $NAME for a value from the environment. Those lines are read here
// and blanked, so that the rest keeps its line numbers for the tunnel's own parser.

import (
	"fmt"
	"net/netip"
	"os"
	"slices"
	"strings"

	"autotam/dsl/text"
	"autotam/internal/config"
	"autotam/tunnel"
)

type fileReader struct {
	path     string
	roles    []string
	isNamed  bool // by the WGConfig of another file
	line     int
	problems config.Problems
	warnings []string

	header   string   // of the present section, in lower case; empty before the first
	open     *section // that section, if it is for a service
	sections []*section
	wgConfig string
}

func (r *fileReader) load() (*Plan, error) {
	data, info, err := config.Read(r.path)
	if err != nil {
		return nil, err
	}
	rest := r.takeAdditions(data)
	plan := new(Plan)
	for _, s := range r.sections {
		plan.Services = append(plan.Services, r.service(s))
	}
	if len(r.problems) > 0 {
		return nil, r.problems
	}
	plan.Tunnel, err = r.tunnel(rest)
	if err != nil {
		return nil, err
	}
	if r.wgConfig == "" && config.IsPublic(info) {
		plan.warn(config.ExposedKey(r.path).Warning())
	}
	plan.Tunnel.Warnings = append(plan.Tunnel.Warnings, r.warnings...)
	if len(r.sections) > 0 {
		allowAllByDefault(plan.Tunnel.Peers)
	}
	return plan, nil
}

// tunnel reads what is left of the file, or the file that it names.
func (r *fileReader) tunnel(rest []byte) (*tunnel.Config, error) {
	if r.wgConfig == "" {
		return tunnel.ParseConfigFor(r.path, rest, nil, r.roles...)
	}
	if _, err := os.Stat(r.wgConfig); err != nil {
		return nil, fmt.Errorf("%s: WGConfig: %w; a relative path starts from the working folder, as in wireproxy", r.path, err)
	}
	named := fileReader{path: r.wgConfig, roles: r.roles, isNamed: true}
	plan, err := named.load()
	if err != nil {
		return nil, err
	}
	return plan.Tunnel, nil
}

// allowAllByDefault does to a peer without AllowedIPs what wireproxy does.
func allowAllByDefault(peers []tunnel.Peer) {
	for i := range peers {
		if len(peers[i].AllowedIPs) == 0 {
			peers[i].AllowedIPs = []netip.Prefix{netip.PrefixFrom(netip.IPv4Unspecified(), 0), netip.PrefixFrom(netip.IPv6Unspecified(), 0)}
		}
	}
}

func (r *fileReader) refuse(line int, message string) {
	r.problems.Add(config.Problem{File: r.path, Line: line, Message: message})
}

func (r *fileReader) ignore(line int, key string) {
	r.warnings = append(r.warnings, config.Problem{File: r.path, Line: line, Message: key + " has no effect here"}.Warning())
}

// takeAdditions returns the file without them.
func (r *fileReader) takeAdditions(data []byte) []byte {
	source, err := text.Decode(data)
	if err != nil { // a comment may be in any code page, and the parser names what else is wrong
		source = string(data)
	}
	var rest []byte
	for line := range strings.Lines(source) {
		r.line++
		rest = append(rest, r.readLine(line)...)
	}
	return rest
}

// readLine returns what is left of it for the tunnel.
func (r *fileReader) readLine(line string) string {
	const blank = "\n"
	content := strings.TrimSpace(line)
	if content == "" || content[0] == '#' || content[0] == ';' {
		return blank
	}
	if content[0] == '[' {
		r.startSection(strings.TrimSpace(withoutComment(content)))
		if r.open != nil {
			return blank
		}
		return line
	}
	key, value, found := strings.Cut(content, "=")
	key = strings.TrimSpace(key)
	switch name := strings.ToLower(key); {
	case r.open != nil && !found:
		r.refuse(r.line, "expected `Key = value`, a section or a # comment")
	case r.open != nil:
		r.open.entries = append(r.open.entries, entry{key, r.value(value), r.line})
	case r.isNamed && name == "wgconfig":
		r.refuse(r.line, "a file that WGConfig names cannot name another")
	case r.header == "" && name == "wgconfig":
		r.wgConfig = r.value(value)
	case r.header == "[interface]" && strings.HasPrefix(name, "checkalive"):
		r.ignore(r.line, key)
	case strings.HasPrefix(strings.TrimSpace(value), "$") && !slices.Contains(hookKeys, name):
		return key + " = " + r.value(value) + "\n"
	default:
		return line
	}
	return blank
}

var hookKeys = []string{"preup", "postup", "predown", "postdown"}

func (r *fileReader) startSection(header string) {
	r.header = strings.ToLower(header)
	r.open = nil
	name := strings.TrimSpace(strings.Trim(header, "[]"))
	if i := slices.IndexFunc(sectionKinds, func(k sectionKind) bool { return strings.EqualFold(k.name, name) }); i >= 0 {
		r.open = &section{sectionKind: sectionKinds[i], line: r.line}
		r.sections = append(r.sections, r.open)
	}
	if i := slices.IndexFunc(unsupportedSections, func(other string) bool { return strings.EqualFold(other, name) }); i >= 0 {
		r.refuse(r.line, fmt.Sprintf("wireproxy's section [%s] is not supported; remove it", unsupportedSections[i]))
		r.open = new(section)
	}
}

func withoutComment(s string) string {
	if i := strings.IndexAny(s, "#;"); i >= 0 {
		return s[:i]
	}
	return s
}

// value reads what follows a key's =. Quotes keep a # or a ; from starting a comment.
func (r *fileReader) value(s string) string {
	s = strings.TrimSpace(s)
	for _, quote := range []string{`"""`, "`", `"`, "'"} {
		inner, opens := strings.CutPrefix(s, quote)
		inner, _, closes := strings.Cut(inner, quote)
		if opens && closes {
			return r.expand(inner)
		}
	}
	plain := withoutComment(s)
	if plain != s && plain == strings.TrimSpace(plain) {
		const message = "a # or a ; cuts this value short; put it in quotes, or a space before the comment"
		r.warnings = append(r.warnings, config.Problem{File: r.path, Line: r.line, Message: message}.Warning())
	}
	return r.expand(strings.TrimSpace(plain))
}

// expand gives $NAME the value of that variable. $$ stands for a first $.
func (r *fileReader) expand(s string) string {
	name, isVariable := strings.CutPrefix(s, "$")
	if !isVariable || strings.HasPrefix(name, "$") {
		return name
	}
	value, isSet := os.LookupEnv(name)
	if !isSet { // the name is not repeated, since it may be a password
		r.refuse(r.line, "this value names an environment variable that is not set; write $$ for a value that begins with $")
	}
	return strings.Join(strings.Split(value, "\n"), " ")
}
