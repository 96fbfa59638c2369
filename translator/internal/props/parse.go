package props

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"autotam/dsl/diag"
	"autotam/dsl/text"
)

const (
	maxDepth = 32 // of brackets in a condition
	// staticDH is the word for the Diffie-Hellman secret of two long-term keys.
	staticDH = "static_dh"
	// keyFor is the word for the key that KeyFor finds under a name.
	keyFor = "key_for"
)

var (
	declarations = []string{"role", "lemma", "lemmas", "leakable"}
	tokenPattern = regexp.MustCompile(`//.*|'[^']*'|[\pL\p{Nd}_]+|\S`)
	wordPattern  = regexp.MustCompile(`^[\pL\p{Nd}_]`)
)

type token struct {
	Name
	startsLine bool
}

func scan(file *text.File) []token {
	var tokens []token
	end := text.Pos{File: file}
	for number, line := range strings.Split(file.Text, "\n") {
		column := 1
		from := 0
		for i, span := range tokenPattern.FindAllStringIndex(line, -1) {
			column += utf8.RuneCountInString(line[from:span[0]])
			from = span[0]
			if word := line[span[0]:span[1]]; !strings.HasPrefix(word, "//") {
				end = text.Pos{File: file, Line: number + 1, Column: column}
				tokens = append(tokens, token{Name{word, end}, i == 0})
				end.Column += utf8.RuneCountInString(word)
			}
		}
	}
	return append(tokens, token{Name{Pos: end}, true})
}

// A parser reads declarations. After an error it consumes nothing until Parse
// has moved it to the next one.
type parser struct {
	tokens []token
	errs   diag.List
	failed bool
}

// Parse parses a property file. Line ends are white space in it.
func Parse(file *text.File) (*File, diag.List) {
	p := &parser{tokens: scan(file)}
	f := &File{}
	for p.tokens[0].Text != "" {
		switch {
		case p.accept("role"):
			f.Roles = append(f.Roles, Role{p.word("the role's name"), p.path()})
		case p.accept("lemmas"):
			p.expect("from")
			f.Imports = append(f.Imports, p.path())
		case p.accept("leakable"):
			f.Leakable = append(f.Leakable, p.leakable()...)
		case p.accept("lemma"):
			f.Lemmas = append(f.Lemmas, p.lemma())
		default:
			p.fail("role, lemma, lemmas from or leakable", append(declarations, "unless")...)
		}
		p.skipFaulty()
	}
	return f, p.errs
}

// skipFaulty moves on to the next declaration, if this one has an error.
func (p *parser) skipFaulty() {
	for p.failed && !p.atDeclaration() {
		p.take()
	}
	p.failed = false
}

func (p *parser) atDeclaration() bool {
	next := p.tokens[0]
	return next.Text == "" || next.startsLine && slices.Contains(declarations, next.Text)
}

func (p *parser) take() Name {
	name := p.tokens[0].Name
	p.tokens = p.tokens[1:]
	return name
}

// fail reports that wanted is missing. The next token may misspell one of near.
func (p *parser) fail(wanted string, near ...string) {
	next := p.tokens[0]
	found := fmt.Sprintf("%q", next.Text)
	if next.Text == "" {
		found = "the end of the file"
	}
	p.report(next.Pos, "expected "+wanted+", found "+found, diag.DidYouMean(next.Text, near, ""))
}

func (p *parser) report(pos text.Pos, message, hint string) {
	if !p.failed {
		p.errs.Add(pos, message, hint)
	}
	p.failed = true
}

func (p *parser) accept(word string) bool {
	if p.failed || p.tokens[0].Text != word {
		return false
	}
	p.take()
	return true
}

func (p *parser) expect(word string) {
	if !p.accept(word) {
		p.fail(fmt.Sprintf("%q", word), word)
	}
}

func (p *parser) word(what string) Name {
	if p.failed || !wordPattern.MatchString(p.tokens[0].Text) {
		p.fail(what)
		return Name{}
	}
	return p.take()
}

func (p *parser) path() Name {
	if next := p.tokens[0].Text; p.failed || len(next) < len("'x'") || next[0] != '\'' {
		p.fail("a path in single quotes")
		return Name{}
	}
	name := p.take()
	name.Text = strings.Trim(name.Text, "'")
	return name
}

func (p *parser) leakable() []Leakable {
	var list []Leakable
	for more := true; more; more = p.accept(",") {
		role := p.word("a role's name")
		p.expect(".")
		l := Leakable{Role: role, Var: p.word("a variable")}
		if p.accept("at") {
			l.State = p.word("a state")
		}
		list = append(list, l)
	}
	return list
}

func (p *parser) lemma() *Lemma {
	l := &Lemma{Name: p.word("the lemma's name")}
	l.Fails = p.accept("fails")
	p.expect(":")
	p.claim(l)
	pos := p.tokens[0].Pos
	if p.accept("despite") {
		p.expect(staticDH)
		l.StaticLeaks = true
	}
	if p.accept("unless") {
		p.unless(l)
	}
	if l.Kind == Reachable && (l.StaticLeaks || l.Unless != nil) {
		p.report(pos, "a reachability lemma takes no condition", "it asks for a run in which nothing leaks")
	}
	return l
}

func (p *parser) claim(l *Lemma) {
	switch {
	case p.accept("reachable"):
		l.Kind = Reachable
		l.At = p.events()
	case p.accept("secret"):
		l.Kind = Secret
		for more := true; more; more = p.accept(",") {
			l.Vars = append(l.Vars, p.word("a variable"))
		}
		p.expect("at")
		l.At = p.events()
	case p.accept("injective"):
		l.Kind = InjectiveAgreement
		p.expect("agreement")
		p.twoSides(l)
	case p.accept("agreement"):
		l.Kind = Agreement
		p.twoSides(l)
	case p.accept("consistency"):
		l.Kind = Consistency
		p.twoSides(l)
		p.expect("given")
		l.Given, l.WithGiven = p.pairs()
	default:
		p.fail("reachable, secret, agreement, injective agreement or consistency", "reachable", "secret", "agreement", "injective", "consistency")
	}
}

func (p *parser) unless(l *Lemma) {
	pos := p.tokens[0].Pos
	l.Unless = p.condition(0)
	if l.Unless.Cases() == nil {
		p.report(pos, fmt.Sprintf("this condition has more than %d cases", maxCases), "split the lemma")
	}
	if slices.ContainsFunc(l.Unless.Leaks(), (*Condition).IsStatic) {
		l.StaticLeaks = true
	}
}

func (p *parser) twoSides(l *Lemma) {
	l.At = p.events()
	p.expect("with")
	l.With = p.alternatives()
	p.expect("on")
	l.Vars, l.WithVars = p.pairs()
}

// pairs parses a list such as "x, y=z".
func (p *parser) pairs() (ours, theirs []Name) {
	for more := true; more; more = p.accept(",") {
		name := p.word("a variable")
		ours = append(ours, name)
		if p.accept("=") {
			name = p.word("a variable")
		}
		theirs = append(theirs, name)
	}
	return ours, theirs
}

func (p *parser) alternatives() []Event {
	var events []Event
	for more := true; more; more = p.accept("or") {
		events = append(events, p.event())
	}
	return events
}

// events parses alternatives that are all of one role.
func (p *parser) events() []Event {
	events := p.alternatives()
	for _, e := range events {
		if e.Role.Text != events[0].Role.Text {
			p.report(e.Role.Pos, "events that are joined by or must be of one role", "write a lemma for each role")
		}
	}
	return events
}

func (p *parser) event() Event {
	e := Event{Role: p.word("an event, such as Client(Waiting, DONE)")}
	p.expect("(")
	e.From = p.word("a state")
	p.expect(",")
	e.To = p.word("a state")
	p.expect(")")
	return e
}

// condition parses "and" more tightly than "or".
func (p *parser) condition(depth int) *Condition {
	return p.chain(Or, "or", func() *Condition {
		return p.chain(And, "and", func() *Condition { return p.operand(depth) })
	})
}

func (p *parser) chain(op Op, word string, operand func() *Condition) *Condition {
	c := &Condition{Op: op}
	for more := true; more; more = p.accept(word) {
		c.Parts = append(c.Parts, operand())
	}
	if len(c.Parts) == 1 {
		return c.Parts[0]
	}
	return c
}

func (p *parser) operand(depth int) *Condition {
	c := &Condition{}
	switch {
	case depth > maxDepth:
		p.report(p.tokens[0].Pos, "the brackets are nested too deeply", "")
	case p.accept("("):
		c = p.condition(depth + 1)
		p.expect(")")
		return c
	case p.accept("leaked"):
	case p.accept("leaked_before"):
		c.Op = LeakedBefore
	default:
		p.fail("leaked(…) or leaked_before(…)", "leaked", "leaked_before")
	}
	p.expect("(")
	c.Var = p.word("a variable")
	if c.Var.Text == staticDH && p.accept("(") {
		c.Var = p.word("a variable")
		p.expect(",")
		c.Other = p.word("a variable")
		p.expect(")")
	}
	if c.Var.Text == keyFor && !c.IsStatic() && p.accept("(") {
		c.Var = p.word("a variable")
		c.ByName = true
		p.expect(")")
	}
	if c.Op == LeakedBefore && p.accept(",") {
		c.Before = new(p.event())
	}
	p.expect(")")
	return c
}
