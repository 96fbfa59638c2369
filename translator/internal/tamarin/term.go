package tamarin

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// A Term is a term or a fact as the prover prints it. Within one trace, equal terms
// are equal pointers.
type Term struct {
	// Head is a variable, a quoted constant, a function, a fact's name, or one of
	// the operators below.
	Head string
	Args []*Term
}

// The heads that are the prover's own.
const (
	Pair      = "<>"
	Power     = "^"
	Product   = "*"
	Inverse   = "inv"
	One       = "one"
	Generator = "'g'"
)

// IsConstant reports whether t is a quoted constant.
func (t *Term) IsConstant() bool { return strings.HasPrefix(t.Head, "'") }

// IsFresh reports whether t is a random value.
func (t *Term) IsFresh() bool { return strings.HasPrefix(t.Head, "~") }

// Factors returns the terms of which t is the product, which may be t alone.
func (t *Term) Factors() []*Term {
	if t.Head == Product {
		return t.Args
	}
	return []*Term{t}
}

func (t *Term) String() string {
	if len(t.Args) == 0 {
		return t.Head
	}
	args := make([]string, len(t.Args))
	for i, arg := range t.Args {
		args[i] = arg.String()
	}
	return t.Head + "(" + strings.Join(args, ", ") + ")"
}

// Terms makes the terms of one trace.
type Terms struct {
	interned map[string]*Term
	// abbreviations holds the text that each name in a drawing's legend stands for.
	abbreviations map[string]string
	expanded      map[string]*Term
}

func newTerms(abbreviations map[string]string) *Terms {
	return &Terms{interned: map[string]*Term{}, abbreviations: abbreviations, expanded: map[string]*Term{}}
}

// Make returns head(args). Pairs nest to the right, so <a, <b, c>> is <a, b, c>.
func (ts *Terms) Make(head string, args ...*Term) *Term {
	last := len(args) - 1
	if head == Pair && last >= 0 && args[last].Head == Pair {
		args = slices.Concat(args[:last], args[last].Args)
	}
	key := head
	for _, arg := range args {
		key += fmt.Sprintf(" %p", arg)
	}
	if ts.interned[key] == nil {
		ts.interned[key] = &Term{Head: head, Args: args}
	}
	return ts.interned[key]
}

var termToken = regexp.MustCompile(`'[^']*'|[!~$%]?[\w.]+|\S`)

// ParseTerms reads terms that are joined by commas, up to anything else.
func ParseTerms(text string) []*Term { return newTerms(nil).parse(text) }

func (ts *Terms) parse(text string) []*Term {
	p := &termParser{Terms: ts, tokens: termToken.FindAllString(text, -1)}
	return p.list(",", "")
}

// name returns the term that a word without arguments stands for.
func (ts *Terms) name(word string) *Term {
	if text, ok := ts.abbreviations[word]; ok {
		delete(ts.abbreviations, word)
		for _, t := range ts.parse(text) {
			ts.expanded[word] = t
		}
	}
	if t, ok := ts.expanded[word]; ok {
		return t
	}
	return ts.Make(word)
}

type termParser struct {
	*Terms
	tokens []string
}

// next takes one token. It is empty at the end.
func (p *termParser) next() string {
	if len(p.tokens) == 0 {
		return ""
	}
	token := p.tokens[0]
	p.tokens = p.tokens[1:]
	return token
}

func (p *termParser) at(token string) bool { return len(p.tokens) > 0 && p.tokens[0] == token }

func (p *termParser) list(separator, end string) []*Term {
	var terms []*Term
	for len(p.tokens) > 0 && !p.at(end) {
		terms = append(terms, p.term())
		if !p.at(separator) {
			break
		}
		p.next()
	}
	if p.at(end) {
		p.next()
	}
	return terms
}

func (p *termParser) term() *Term {
	t := p.operand()
	for p.at(Power) {
		p.next()
		t = p.Make(Power, t, p.operand())
	}
	return t
}

func (p *termParser) operand() *Term {
	token := p.next()
	switch {
	case token == "<":
		return p.Make(Pair, p.list(",", ">")...)
	case token == "(":
		factors := p.list(Product, ")")
		if len(factors) == 1 {
			return factors[0]
		}
		return p.Make(Product, factors...)
	case p.at("("):
		p.next()
		return p.Make(token, p.list(",", ")")...)
	}
	return p.name(token)
}
