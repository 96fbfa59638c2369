package tamarin

// A trace is read from the prover's drawing of it. Version 1.10 can also write JSON, but
// that spells out each subterm of each term, and 1.8 has only the drawing.

import (
	"context"
	"errors"
	"html"
	"regexp"
	"strings"
)

// A Trace is the rule instances of one run, partly ordered.
type Trace struct {
	Nodes []*Node
	Terms *Terms
}

// A Node is one instance of a rule, the attacker's rules included.
type Node struct {
	Time                           string // such as "#i"
	Rule                           string
	Premises, Actions, Conclusions []*Term
	After                          []*Node // those that must come before it
}

// Names of the attacker's own rules.
const (
	SendRule  = "isend" // it supplies a term
	FreshRule = "fresh" // it makes a random value
)

// A Witness is what the prover has shown of a trace: its drawing, or else the steps of
// the proof that lead to it.
type Witness struct {
	drawing               string
	theory, lemma, script string
}

// Drawing returns the Graphviz source of the trace that w stands for.
func (p *Prover) Drawing(ctx context.Context, w Witness) (string, error) {
	if w.drawing != "" {
		return w.drawing, nil
	}
	return p.askServer(ctx, w)
}

var (
	nodeLine  = regexp.MustCompile(`(?m)^(n\d+)\[.*?label="([^"]*)"`)
	edgeLine  = regexp.MustCompile(`(?m)^(n\d+)(?::n\d+)? -> (n\d+)`)
	ruleLabel = regexp.MustCompile(`^\s*(#[\w.]+)\s*:\s*(\w+)\s*(?:\[(.*)\])?\s*$`)
	port      = regexp.MustCompile(`^\s*<n\d+>`)
	layout    = strings.NewReplacer(`\l`, " ", `\n`, " ", "&nbsp;", "", `\<`, "<", `\>`, ">")
	legendRow = regexp.MustCompile(`(?s)<TR>.*?</TR>`)
	htmlTag   = regexp.MustCompile(`<[^>]*>`)
)

// ParseDrawing reads the Graphviz source of a solved constraint system. Of several
// drawings it reads the first.
func ParseDrawing(dot string) (*Trace, error) {
	dot, _, _ = strings.Cut(dot, "\ndigraph ")
	trace := &Trace{Terms: newTerms(legend(dot))}
	nodes := map[string]*Node{}
	for _, line := range nodeLine.FindAllStringSubmatch(dot, -1) {
		n := trace.Terms.parseNode(line[2])
		nodes[line[1]] = n
		trace.Nodes = append(trace.Nodes, n)
	}
	for _, line := range edgeLine.FindAllStringSubmatch(dot, -1) {
		from := nodes[line[1]]
		to := nodes[line[2]]
		if from != nil && to != nil {
			to.After = append(to.After, from)
		}
	}
	if len(trace.Nodes) == 0 {
		return nil, errors.New("the prover's drawing is empty")
	}
	return trace, nil
}

// legend returns the abbreviations of a drawing. They are the rows of an HTML table.
func legend(dot string) map[string]string {
	abbreviations := map[string]string{}
	for _, row := range legendRow.FindAllString(dot, -1) {
		name, text, _ := strings.Cut(html.UnescapeString(htmlTag.ReplaceAllString(row, " ")), "=")
		abbreviations[strings.TrimSpace(name)] = strings.ReplaceAll(text, "\u00a0", " ")
	}
	return abbreviations
}

// parseNode reads a record's fields: the premises, the rule with its actions, and the conclusions.
func (ts *Terms) parseNode(label string) *Node {
	n := &Node{}
	facts := &n.Premises
	for _, field := range strings.FieldsFunc(label, func(r rune) bool { return strings.ContainsRune("{|}", r) }) {
		text := layout.Replace(port.ReplaceAllString(field, ""))
		rule := ruleLabel.FindStringSubmatch(text)
		if rule == nil {
			*facts = append(*facts, ts.parse(text)...)
			continue
		}
		n.Time = rule[1]
		n.Rule = rule[2]
		n.Actions = ts.parse(rule[3])
		facts = &n.Conclusions
	}
	return n
}
