package config

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"unicode"

	"autotam/dsl/text"
	"autotam/internal/engine"
)

type section string

const (
	noSection        section = ""
	interfaceSection section = "[Interface]"
	peerSection      section = "[Peer]"
	unknownSection   section = "unknown" // reported once, and its keys not at all
)

// A parser reads one line at a time. Strings that it keeps are cloned, so that
// the file's text, with its keys, can be freed.
type parser struct {
	name          string
	line          int
	file          File
	errors        Problems
	section       section
	parameterKeys func() []key

	// The last value of each single-valued key, by the key's name.
	interfaceValues, peerValues map[string]given

	peer     Peer // the section being read
	peerLine int
	peers    map[engine.Key]place
	prefixes map[netip.Prefix]place
}

type given struct {
	value string
	line  int
}

// A place is where a peer or one of its prefixes was given.
type place struct {
	peer int // index in File.Peers
	line int
}

// quotationMarks include those that word processors put in.
const quotationMarks = "\"'`“”„‘’"

var errNotText = errors.New("this line is not UTF-8 or UTF-16 text; save the file as UTF-8")

// Parse reads a file's bytes. name is used in messages, and parameters may be nil. Beside an
// error it may return a File with only its Parameters, so that their faults can be told in the same run.
func Parse(name string, data []byte, parameters ParameterNames) (*File, error) {
	source, err := text.Decode(data)
	if err != nil && !bytes.Contains(data, []byte{0}) {
		// wg lets a comment be in any code page. parseLine refuses the rest.
		source, err = text.Decode(bytes.ToValidUTF8(data, []byte(string(unicode.ReplacementChar))))
	}
	if bad, ok := errors.AsType[*text.EncodingError](err); ok {
		return nil, Problems{{name, bad.Line, errNotText.Error()}}
	} else if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	err = foreignFile(name, source)
	if err != nil {
		return nil, err
	}
	p := &parser{
		name:            name,
		parameterKeys:   sync.OnceValue(func() []key { return parameterKeys(parameters) }),
		file:            File{Blank: true},
		interfaceValues: map[string]given{},
		peerValues:      map[string]given{},
		peers:           map[engine.Key]place{},
		prefixes:        map[netip.Prefix]place{},
	}
	for line := range strings.Lines(source) {
		p.line++
		if err := p.parseLine(line); err != nil {
			p.errors.Add(Problem{name, p.line, err.Error()})
		}
		if len(p.errors) > maxProblems {
			return nil, p.errors
		}
	}
	p.endSection()
	if len(p.errors) > 0 {
		slices.SortStableFunc(p.errors, func(a, b Problem) int { return cmp.Compare(a.Line, b.Line) })
		return &File{Interface: Interface{Parameters: p.file.Parameters}}, p.errors
	}
	return &p.file, nil
}

func (p *parser) warn(line int, message string) {
	p.file.Warnings.Add(Problem{p.name, line, message})
}

func (p *parser) parseLine(line string) error {
	content := withoutComment(line)
	if content == "" || content[0] == ';' {
		return nil
	}
	p.file.Blank = false
	if content[0] == '[' {
		return p.startSection(squeeze(content))
	}
	if p.section == unknownSection {
		return nil
	}
	name, value, found := strings.Cut(content, "=")
	name = squeeze(name)
	value = trim(value)
	k := findKey(keys, name)
	if k == nil {
		k = findKey(p.parameterKeys(), name)
	}
	switch {
	case k == nil && found && (value != "" || strings.HasSuffix(content, " =")):
		return unknownKey(slices.Concat(keys, p.parameterKeys()), name)
	case k == nil || !found:
		return notAnEntry(content)
	case p.section == noSection:
		return fmt.Errorf("%s stands outside a section; put %s above it", k.name, k.section)
	case p.section != k.section:
		return fmt.Errorf("%s belongs in %s, not in %s", k.name, k.section, p.section)
	}
	switch k.form {
	case command:
		_, value, _ = strings.Cut(line, "=") // a # is the shell's to read
		value = trim(value)
	case single, optional:
		value = squeeze(value)
		p.noteSingle(k, value)
	case spaced:
		p.noteSingle(k, value)
	case list:
	}
	if strings.ContainsRune(value, unicode.ReplacementChar) {
		return errNotText
	}
	if value == "" && k.form == single {
		return fmt.Errorf("%s has no value; give one or remove the line", k.name)
	}
	err := k.parse(p, value)
	switch {
	case err == nil:
		return nil
	case strings.IndexAny(value, quotationMarks) == 0:
		return fmt.Errorf("%s: %s is in quotes; write it without them", k.name, quote(strings.Trim(value, quotationMarks)))
	}
	return fmt.Errorf("%s: %w", k.name, err)
}

func withoutComment(line string) string {
	content, _, _ := strings.Cut(line, "#")
	return trim(content)
}

func notAnEntry(content string) error {
	const expected = "expected `Key = value`, a section or a # comment"
	const remedy = "a value cannot go on over two lines"
	// The end of a key that was broken over two lines can be too short to recognise.
	if strings.HasSuffix(content, "=") && !strings.HasSuffix(content, " =") {
		return fmt.Errorf("%s; %s", expected, remedy)
	}
	return fmt.Errorf("%s, and found %s; %s", expected, quote(content), remedy)
}

// noteSingle warns when a key that takes one value is given a second.
func (p *parser) noteSingle(k *key, value string) {
	values := p.interfaceValues
	if k.section == peerSection {
		values = p.peerValues
	}
	if before, ok := values[k.name]; ok && before.value != value {
		message := fmt.Sprintf("%s differs from line %d; the later one counts", k.name, before.line)
		if k.name == "PublicKey" {
			message += " (is a [Peer] line missing?)"
		}
		p.warn(p.line, message)
	}
	values[k.name] = given{value, p.line}
}

func (p *parser) startSection(header string) error {
	p.endSection()
	p.section = findSection(header)
	p.peerLine = p.line
	if p.section != unknownSection {
		return nil
	}
	format := formatWith(header)
	if format != nil {
		return fmt.Errorf("%s is a section of %s; here there are only [Interface] and [Peer]", quote(header), format.name)
	}
	return fmt.Errorf("%s is not a section; write [Interface] or [Peer] on a line of its own", quote(header))
}

func findSection(header string) section {
	for _, s := range []section{interfaceSection, peerSection} {
		if strings.EqualFold(header, string(s)) {
			return s
		}
	}
	return unknownSection
}

// endSection files the peer that was being read.
func (p *parser) endSection() {
	if p.section != peerSection {
		return
	}
	peer := p.peer
	_, named := p.peerValues["PublicKey"]
	p.peer = Peer{}
	clear(p.peerValues)
	if !named {
		p.errors.Add(Problem{p.name, p.peerLine, "this [Peer] has no PublicKey"})
		return
	}
	here := place{len(p.file.Peers), p.peerLine}
	if first, ok := p.peers[peer.PublicKey]; ok {
		p.warn(here.line, fmt.Sprintf("this [Peer] has the PublicKey of the one at line %d; "+
			"the two are merged, and only the later AllowedIPs count", first.line))
		here.peer = first.peer
		p.merge(&p.file.Peers[first.peer], peer)
	} else {
		p.peers[peer.PublicKey] = here
		p.file.Peers = append(p.file.Peers, peer)
	}
	p.claimPrefixes(here)
}

func (p *parser) merge(first *Peer, second Peer) {
	for _, prefix := range first.AllowedIPs {
		delete(p.prefixes, prefix)
	}
	first.AllowedIPs = second.AllowedIPs
	if second.HasPresharedKey {
		first.PresharedKey = second.PresharedKey
		first.HasPresharedKey = true
	}
	if second.HasKeepalive {
		first.Keepalive = second.Keepalive
		first.HasKeepalive = true
	}
	if second.Endpoint.IsValid() || second.EndpointName.Host != "" {
		first.Endpoint = second.Endpoint
		first.EndpointName = second.EndpointName
	}
}

// claimPrefixes leaves each of a peer's prefixes in the file once, with that peer.
func (p *parser) claimPrefixes(here place) {
	peer := &p.file.Peers[here.peer]
	peer.AllowedIPs = slices.DeleteFunc(peer.AllowedIPs, func(prefix netip.Prefix) bool {
		before, taken := p.prefixes[prefix]
		if taken && before.peer == here.peer {
			return true
		}
		if taken {
			p.warn(here.line, fmt.Sprintf("this [Peer] takes %s from the one at line %d; a prefix has one owner", prefix, before.line))
			loser := &p.file.Peers[before.peer]
			loser.AllowedIPs = without(loser.AllowedIPs, prefix)
		}
		p.prefixes[prefix] = here
		return false
	})
}

func without(prefixes []netip.Prefix, unwanted netip.Prefix) []netip.Prefix {
	return slices.DeleteFunc(prefixes, func(p netip.Prefix) bool { return p == unwanted })
}

// isBlank also covers the invisible characters that come along with pasted text.
func isBlank(r rune) bool {
	return unicode.IsSpace(r) || r > unicode.MaxASCII && unicode.Is(unicode.Cf, r)
}

func trim(s string) string { return strings.TrimFunc(s, isBlank) }

// squeeze removes all white space, as wg does.
func squeeze(s string) string {
	return strings.Map(func(r rune) rune {
		if isBlank(r) {
			return -1
		}
		return r
	}, s)
}
