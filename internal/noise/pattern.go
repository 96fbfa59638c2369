// Package noise writes the roles and the properties of a protocol of the Noise framework.
// Section numbers are those of its specification, revision 34.
//
// Nothing here runs a handshake. It is a generator of text, as a person with the
// specification would write it, and what it writes is checked and proved like any role.
package noise

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"autotam/dsl/diag"
)

// patterns holds those of 7.4 to 7.6 and 18.1. Messages are set apart by commas, and take turns
// from the initiator on. Before a bar stands whose static key the other side has beforehand.
var patterns = map[string]string{
	"N": "r | e es",
	"K": "i r | e es ss",
	"X": "r | e es s ss",

	"NN": "| e, e ee",
	"NK": "r | e es, e ee",
	"NX": "| e, e ee s es",
	"XN": "| e, e ee, s se",
	"XK": "r | e es, e ee, s se",
	"XX": "| e, e ee s es, s se",
	"KN": "i | e, e ee se",
	"KK": "i r | e es ss, e ee se",
	"KX": "i | e, e ee se s es",
	"IN": "| e s, e ee se",
	"IK": "r | e es s ss, e ee se",
	"IX": "| e s, e ee se s es",

	"NK1":  "r | e, e ee es",
	"NX1":  "| e, e ee s, es",
	"X1N":  "| e, e ee, s, se",
	"X1K":  "r | e es, e ee, s, se",
	"XK1":  "r | e, e ee es, s se",
	"X1K1": "r | e, e ee es, s, se",
	"X1X":  "| e, e ee s es, s, se",
	"XX1":  "| e, e ee s, es s se",
	"X1X1": "| e, e ee s, es s, se",
	"K1N":  "i | e, e ee, se",
	"K1K":  "i r | e es, e ee, se",
	"KK1":  "i r | e, e ee se es",
	"K1K1": "i r | e, e ee es, se",
	"K1X":  "i | e, e ee s es, se",
	"KX1":  "i | e, e ee se s, es",
	"K1X1": "i | e, e ee s, se es",
	"I1N":  "| e s, e ee, se",
	"I1K":  "r | e es s, e ee, se",
	"IK1":  "r | e s, e ee se es",
	"I1K1": "r | e s, e ee es, se",
	"I1X":  "| e s, e ee s es, se",
	"IX1":  "| e s, e ee se s, es",
	"I1X1": "| e s, e ee s, se es",
}

// A side is the initiator or the responder. It is also its place in a token such as es.
type side int

const (
	initiator side = iota
	responder
)

func (s side) other() side    { return 1 - s }
func (s side) String() string { return [...]string{"Initiator", "Responder"}[s] }
func (s side) file() string   { return strings.ToLower(s.String()) + ".at" }

// sender returns who sends message i, counted from 0.
func sender(i int) side { return side(i % 2) }

// A Protocol is a pattern with its modifiers, and its functions.
type Protocol struct {
	Name string
	// Prologue is what both sides mix into the hash before the first message.
	Prologue []byte

	known    [2]bool // whose static key the other side has beforehand
	messages [][]string
	psks     []string // the tokens, and variables, of the pre-shared keys
	cipher   cipher
	hash     hash
}

// Parse reads a protocol's name (8). A pattern alone stands for that over 25519, ChaChaPoly and BLAKE2s.
func Parse(name string) (*Protocol, error) {
	if !strings.Contains(name, "_") {
		name = "Noise_" + name + "_25519_ChaChaPoly_BLAKE2s"
	}
	fields := strings.Split(name, "_")
	if len(fields) != 5 || fields[0] != "Noise" {
		return nil, fmt.Errorf("%q is not the name of a Noise protocol\nhint: write it as Noise_XX_25519_ChaChaPoly_BLAKE2s, or as XX", name)
	}
	p := &Protocol{Name: name, cipher: ciphers[fields[3]], hash: hashes[fields[4]]}
	switch {
	case fields[2] != "25519":
		return nil, unknown("DH function", fields[2], []string{"25519"})
	case p.cipher == cipher{}:
		return nil, unknown("cipher", fields[3], slices.Sorted(maps.Keys(ciphers)))
	case p.hash == hash{}:
		return nil, unknown("hash", fields[4], slices.Sorted(maps.Keys(hashes)))
	}
	modifiers := strings.TrimLeft(fields[1], "NKXI1")
	if err := p.setPattern(strings.TrimSuffix(fields[1], modifiers), fields[1]); err != nil {
		return nil, err
	}
	return p, p.modify(modifiers)
}

func unknown(what, name string, known []string) error {
	return fmt.Errorf("the %s %q is not supported\nhint: %s", what, name, diag.DidYouMean(name, known, "take one of "+strings.Join(known, ", ")))
}

func (p *Protocol) setPattern(base, written string) error {
	known, messages, ok := strings.Cut(patterns[base], "|")
	if !ok {
		return unknown("pattern", written, slices.Sorted(maps.Keys(patterns)))
	}
	p.known = [2]bool{strings.Contains(known, "i"), strings.Contains(known, "r")}
	for message := range strings.SplitSeq(messages, ",") {
		p.messages = append(p.messages, strings.Fields(message))
	}
	return nil
}

// modify puts in the pre-shared keys (9.4).
func (p *Protocol) modify(modifiers string) error {
	if modifiers == "" {
		return nil
	}
	for modifier := range strings.SplitSeq(modifiers, "+") {
		place, err := strconv.Atoi(strings.TrimPrefix(modifier, "psk"))
		if err != nil || modifier != fmt.Sprint("psk", place) || place < 0 || place > len(p.messages) || slices.Contains(p.psks, modifier) {
			return fmt.Errorf("the modifiers %q do not fit\nhint: this pattern takes psk0 to psk%d, each once, as in NNpsk0+psk2", modifiers, len(p.messages))
		}
		if modifier == modifiers {
			modifier = "psk"
		}
		p.psks = append(p.psks, modifier)
		if place == 0 {
			p.messages[0] = slices.Insert(p.messages[0], 0, modifier)
		} else {
			p.messages[place-1] = append(p.messages[place-1], modifier)
		}
	}
	return nil
}

func (p *Protocol) isOneWay() bool { return len(p.messages) == 1 }

// hasDone reports whether a token is in message i or an earlier one.
func (p *Protocol) hasDone(token string, i int) bool {
	return slices.Contains(slices.Concat(p.messages[:min(i+1, len(p.messages))]...), token)
}

// hasShown reports whether the other side has the key of s that a token names, once message i is over.
func (p *Protocol) hasShown(s side, token string, i int) bool {
	for k := int(s); k <= i && k < len(p.messages); k += 2 {
		if slices.Contains(p.messages[k], token) {
			return true
		}
	}
	return token == "s" && p.known[s]
}

func (p *Protocol) hasStatic(s side) bool { return p.hasShown(s, "s", len(p.messages)) }

// arrow writes message i as the specification does. Those after the handshake have no tokens.
func (p *Protocol) arrow(i int) string {
	arrow := [...]string{"->", "<-"}[sender(i)]
	if i >= len(p.messages) {
		return arrow
	}
	return arrow + " " + strings.Join(p.messages[i], ", ")
}
