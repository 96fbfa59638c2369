package tamarin

import (
	"errors"
	"regexp"
	"strings"
)

// A Trace is the rule instances of one run, partly ordered.
type Trace struct {
	Nodes []*Node
}

// A Node is one instance of a rule, the attacker's rules included.
type Node struct {
	Time                           string // such as "#i"
	Rule                           string
	Premises, Actions, Conclusions []*Term
	After                          []*Node // those that must come before it
}

// A Term is a term or a fact as the prover prints it.
type Term struct {
	// Head is a variable, a quoted constant, a function, a fact's name, or one of
	// the operators below.
	Head string
	Args []*Term
}

// The operators.
const (
	Pair    = "<>"
	Power   = "^"
	Product = "*"
)

// Format prints t, with the text that abbreviate gives for a term in its place.
func (t *Term) Format(abbreviate func(*Term) string) string {
	if short := abbreviate(t); short != "" {
		return short
	}
	args := make([]string, len(t.Args))
	for i, arg := range t.Args {
		args[i] = arg.Format(abbreviate)
	}
	switch {
	case len(args) == 0:
		return t.Head
	case t.Head == Pair:
		return "<" + strings.Join(args, ", ") + ">"
	case t.Head == Power:
		return strings.Join(args, Power)
	case t.Head == Product:
		return "(" + strings.Join(args, Product) + ")"
	}
	return t.Head + "(" + strings.Join(args, ", ") + ")"
}

func (t *Term) String() string { return t.Format(func(*Term) string { return "" }) }

var (
	nodeLine  = regexp.MustCompile(`(?m)^(n\d+)\[.*?label="([^"]*)"`)
	edgeLine  = regexp.MustCompile(`(?m)^(n\d+)(?::n\d+)? -> (n\d+)`)
	ruleLabel = regexp.MustCompile(`^\s*(#[\w.]+)\s*:\s*(\w+)\s*(?:\[(.*)\])?\s*$`)
	port      = regexp.MustCompile(`^\s*<n\d+>`)
	layout    = strings.NewReplacer(`\l`, " ", `\n`, " ", "&nbsp;", "", `\<`, "<", `\>`, ">")
)

// ParseDrawing reads the Graphviz source of a solved constraint system.
func ParseDrawing(dot string) (*Trace, error) {
	trace, nodes := &Trace{}, map[string]*Node{}
	for _, line := range nodeLine.FindAllStringSubmatch(dot, -1) {
		n := &Node{}
		facts := &n.Premises
		for _, field := range strings.FieldsFunc(line[2], func(r rune) bool { return strings.ContainsRune("{|}", r) }) {
			text := layout.Replace(port.ReplaceAllString(field, ""))
			if label := ruleLabel.FindStringSubmatch(text); label != nil {
				n.Time, n.Rule, n.Actions, facts = label[1], label[2], ParseTerms(label[3]), &n.Conclusions
			} else {
				*facts = append(*facts, ParseTerms(text)...)
			}
		}
		nodes[line[1]], trace.Nodes = n, append(trace.Nodes, n)
	}
	for _, line := range edgeLine.FindAllStringSubmatch(dot, -1) {
		if from, to := nodes[line[1]], nodes[line[2]]; from != nil && to != nil {
			to.After = append(to.After, from)
		}
	}
	if len(trace.Nodes) == 0 {
		return nil, errors.New("the prover's drawing is empty")
	}
	return trace, nil
}

var termToken = regexp.MustCompile(`'[^']*'|[!~$%]?[\w.]+|\S`)

// ParseTerms reads terms that are joined by commas, up to anything else.
func ParseTerms(text string) []*Term {
	p := termParser(termToken.FindAllString(text, -1))
	return p.list(",", "")
}

type termParser []string

func (p *termParser) accept(token string) bool {
	if len(*p) == 0 || (*p)[0] != token {
		return false
	}
	*p = (*p)[1:]
	return true
}

func (p *termParser) list(separator, end string) []*Term {
	var terms []*Term
	for more := !p.accept(end); more && len(*p) > 0; {
		terms = append(terms, p.term())
		if more = p.accept(separator); !more {
			p.accept(end)
		}
	}
	return terms
}

func (p *termParser) term() *Term {
	t := p.operand()
	for p.accept(Power) && len(*p) > 0 {
		t = &Term{Power, []*Term{t, p.operand()}}
	}
	return t
}

func (p *termParser) operand() *Term {
	switch {
	case p.accept("<"):
		return &Term{Pair, p.list(",", ">")}
	case p.accept("("):
		factors := p.list(Product, ")")
		if len(factors) == 1 {
			return factors[0]
		}
		return &Term{Product, factors}
	}
	t := &Term{Head: (*p)[0]}
	if *p = (*p)[1:]; p.accept("(") {
		t.Args = p.list(",", ")")
	}
	return t
}
