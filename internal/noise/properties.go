package noise

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

const legend = `// Each payload has a grade for its source and one for its destination (7.7). A
// lemma shows that it has that grade, and one that fails that it lacks the next.
//
//   source 1        the sender is the holder of rs, unless a static key has leaked
//   source 2        so it is even if the recipient's own static key has leaked
//   destination 1   it is secret for good, unless the attacker has made re
//   destination 2   it is secret unless the recipient's static key leaks
//   destination 3   both of those
//   destination 4   that key may leak later, if the sender's has not leaked before
//   destination 5   that key may leak later
`

// A payload is that of one message, or of all transport messages in one direction.
type payload struct {
	*Protocol
	index          int // of the message
	name, variable string
	sent, received string // the events
}

func (p *Protocol) properties() string {
	var t text
	t.line("// The security of each payload of ", p.Name, ".\n//")
	t.line(legend)
	for _, s := range []side{initiator, responder} {
		t.line("role ", s.String(), " '", s.file(), "'")
	}
	for _, payload := range p.payloads() {
		i := payload.index
		t.line(fmt.Sprintf("\n// %s: source %d, destination %d", p.describe(i), p.source(i), p.destination(i)))
		for _, lemma := range slices.Concat(payload.sourceLemmas(), payload.destinationLemmas(), payload.pskLemmas()) {
			t.line(lemma)
		}
	}
	return t.finish()
}

func (p *Protocol) describe(i int) string {
	if i < len(p.messages) {
		return p.arrow(i)
	}
	return p.arrow(i) + " transport"
}

func event(s side, from, to string) string { return fmt.Sprintf("%s(%s, %s)", s, from, to) }

func (p *Protocol) payloads() []payload {
	var all []payload
	for i := range p.messages {
		step := func(s side) string { return event(s, p.stateOf(s, i), p.stateOf(s, i+1)) }
		all = append(all, payload{p, i, messageName(i), payloadName(i), step(sender(i)), step(sender(i).other())})
	}
	for i := len(p.messages); i < len(p.messages)+2; i++ {
		from := sender(i)
		if p.isOneWay() && from == responder {
			continue
		}
		received := event(from.other(), "Receiving", "Delivering")
		if p.confirms(from.other()) {
			received = event(from.other(), "Confirming", "Established") + " or " + received
		}
		all = append(all, payload{p, i, strings.ToLower(from.String()) + "_packet", "packet", event(from, "Sending", "Sent"), received})
	}
	return all
}

func (p payload) lemma(property string, holds bool, claim string, excuses ...string) string {
	head := "lemma " + p.name + "_" + property
	if !holds {
		head += " fails"
	}
	text := head + ":\n    " + claim
	if excuses = slices.DeleteFunc(excuses, func(excuse string) bool { return excuse == "" }); len(excuses) > 0 {
		text += "\n    unless " + strings.Join(excuses, " or ")
	}
	return text
}

// when returns text if the key that it names is there.
func when(there bool, text string) string {
	if there {
		return text
	}
	return ""
}

func (p payload) agreement() string {
	return fmt.Sprintf("agreement %s with %s on %s", p.received, p.sent, p.variable)
}

func (p payload) secrecy() string { return "secret " + p.variable + " at " + p.sent }

func (p payload) sourceLemmas() []string {
	from := sender(p.index)
	grade := p.source(p.index)
	isNamed := p.hasShown(from, "s", p.index)
	claim := p.agreement() + when(isNamed, ", rs=s_public")
	theirs := when(isNamed, "leaked_before(rs)")
	lemmas := []string{
		p.lemma("source1", grade >= 1, claim, theirs, when(p.hasStatic(from.other()), "leaked_before(s)")),
		p.lemma("source2", grade >= 2, claim, theirs),
	}
	return lemmas[max(grade-1, 0):min(grade+1, len(lemmas))]
}

func (p payload) destinationLemmas() []string {
	from := sender(p.index)
	grade := p.destination(p.index)
	isNamed := p.hasShown(from.other(), "s", p.index)
	excuses := map[int][]string{
		1: {"leaked(re)"},
		2: {when(isNamed, "leaked(rs)")},
		4: {"leaked_before(rs)", when(p.hasStatic(from), "leaked(rs) and leaked_before(s)")},
		5: {"leaked_before(rs)"},
	}
	var lemmas []string
	for _, level := range [][]int{{2}, {1, 2}, {2, 4}, {1, 2, 4}, {4, 5}, {5}}[grade] {
		lemmas = append(lemmas, p.lemma(fmt.Sprint("destination", level), grade >= level, p.secrecy(), excuses[level]...))
	}
	return lemmas
}

// pskLemmas returns what a pre-shared key adds, once it has been mixed in (9).
func (p payload) pskLemmas() []string {
	psk := ""
	for _, token := range p.psks {
		psk = cmp.Or(psk, when(p.hasDone(token, p.index), token))
	}
	if psk == "" {
		return nil
	}
	return []string{
		p.lemma("source_psk", true, p.agreement(), "leaked_before("+psk+")"),
		p.lemma("destination_psk", true, p.secrecy(), "leaked("+psk+")"),
	}
}
