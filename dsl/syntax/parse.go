package syntax

// The parser descends recursively. No word is reserved: a keyword is known by
// what follows it, so a core file may call a state Function.
//
// After an error the parser is "lost" and reports nothing more until it has
// skipped to the next statement or declaration. So one run finds every
// independent error, and one slip gives one message.

import (
	"strings"

	"autotam/dsl/diag"
	"autotam/dsl/text"
)

// maxNesting bounds calls within calls, and with it the parser's stack.
const maxNesting = 32

// Parse returns the tree of source and its syntax errors. With errors, the tree
// holds the parts that could be read.
func Parse(source *text.File) (*File, diag.List) {
	file := &File{Source: source}
	p := &parser{}
	p.tokens, file.Comments = scan(source)
	for p.skipNewlines(); p.token().kind != tokenEnd; p.skipNewlines() {
		start := p.next
		if d := p.decl(); d != nil {
			file.Decls = append(file.Decls, d)
		}
		if p.lost {
			file.Partial = true
			p.skipDecl(start)
		}
	}
	return file, p.errs
}

type parser struct {
	tokens []token
	next   int
	errs   diag.List
	lost   bool
}

func (p *parser) token() token { return p.tokens[p.next] }

func (p *parser) advance() token {
	t := p.token()
	if t.kind != tokenEnd {
		p.next++
	}
	return t
}

func (p *parser) skipNewlines() {
	for p.token().kind == tokenNewline {
		p.next++
	}
}

// peek returns the nth token from here that is not a line end.
func (p *parser) peek(n int) token {
	for _, t := range p.tokens[p.next:] {
		if t.kind != tokenNewline {
			if n == 0 {
				return t
			}
			n--
		}
	}
	return p.tokens[len(p.tokens)-1]
}

func (t token) is(mark string) bool   { return t.kind == tokenMark && t.text == mark }
func (t token) word(name string) bool { return t.kind == tokenName && t.text == name }

// accept takes mark if it comes next, perhaps on a later line.
func (p *parser) accept(mark string) bool {
	if p.lost || !p.peek(0).is(mark) {
		return false
	}
	p.skipNewlines()
	p.advance()
	return true
}

func (p *parser) expect(mark, hint string) text.Pos {
	if !p.accept(mark) {
		p.expected(`"`+mark+`"`, hint)
		return p.token().pos
	}
	return p.tokens[p.next-1].pos
}

func (p *parser) expected(what, hint string) {
	t := p.token()
	switch {
	case t.kind == tokenOpenString:
		p.fail(t.pos, "this string is not closed", "end it with ' on the same line")
		return
	case t.kind != tokenMark:
	case strings.Contains("\"`‘’“”", t.text):
		hint = "strings take plain single quotes: 'text'"
	case t.text == "#", t.text == "/":
		hint = "comments start with //"
	case t.text == ";":
		hint = "a statement ends at the end of its line; remove the semicolon"
	}
	p.fail(t.pos, "expected "+what+", found "+t.describe(), hint)
}

func (p *parser) fail(pos text.Pos, message, hint string) {
	if !p.lost {
		p.errs.Add(pos, message, hint)
	}
	p.lost = true
}

// skipDecl moves from the start of a broken declaration to the next line that
// is outside its braces, or that plainly begins a declaration.
func (p *parser) skipDecl(start int) {
	failed := p.next
	depth := 0
	for p.next = start; p.token().kind != tokenEnd; {
		t := p.advance()
		switch {
		case t.is("{"):
			depth++
		case t.is("}"):
			depth--
		case t.kind == tokenNewline && p.next > failed:
			p.skipNewlines()
			if depth <= 0 && !p.token().is("{") || p.atDecl() {
				p.lost = false
				return
			}
		}
	}
}

// atDecl reports whether what comes next can only be a declaration.
func (p *parser) atDecl() bool {
	first := p.peek(0)
	second := p.peek(1)
	switch {
	case first.word("Transition"):
		return second.is("(")
	case first.word("Function"), first.word("Define"), first.word("Override"), first.word("Parameter"), first.word("Constraint"):
		return second.kind == tokenName
	}
	return first.kind == tokenName && second.is("{") && !first.word("Input") && !first.word("Output")
}

func (p *parser) decl() Decl {
	first := p.peek(0)
	second := p.peek(1)
	switch {
	case second.is("{"):
		return p.state()
	case first.word("Transition"):
		return p.transition()
	case first.word("Function"):
		return p.function()
	case first.word("Define"):
		return p.define()
	case first.word("Override"):
		return p.override()
	case first.word("Parameter"):
		return p.parameter()
	case first.word("Constraint"):
		d := &Constraint{Pos: p.advance().pos, Relation: p.expr(0)}
		d.End = p.tokens[p.next-1].pos
		return d
	case first.word("Include"):
		d := &Include{Pos: p.advance().pos, Path: p.string("a file name in single quotes")}
		if p.lost {
			return nil
		}
		return d
	}
	p.expected("a state or a transition", diag.DidYouMean(first.text,
		[]string{"Transition", "Function", "Define", "Include", "Override", "Parameter", "Constraint"}, "write Name { … } or Transition (From, To) { … }"))
	return nil
}

func (p *parser) define() Decl {
	d := &Define{Pos: p.advance().pos, Name: p.name("a name")}
	p.expect("=", "write: Define NAME = value")
	d.Value = p.expr(0)
	d.End = p.tokens[p.next-1].pos
	return d
}

func (p *parser) override() Decl {
	pos := p.advance().pos
	var d Decl
	switch {
	case p.token().word("Define"):
		d = p.define()
	case p.token().word("Function"):
		d = p.function()
	default:
		p.expected("Define or Function", "only those can be overridden")
	}
	switch d := d.(type) {
	case *Define:
		d.Pos = pos
		d.Override = true
	case *Function:
		d.Pos = pos
		d.Override = true
	}
	return d
}

func (p *parser) parameter() Decl {
	d := &Parameter{Pos: p.advance().pos, Name: p.name("a name")}
	p.expect("=", "write: Parameter NAME = Integer(MIN, MAX) default VALUE")
	d.Kind = p.expr(0)
	if !p.lost && p.token().word("default") {
		p.advance()
		d.Default = p.expr(0)
	}
	d.End = p.tokens[p.next-1].pos
	return d
}

func (p *parser) state() Decl {
	s := &State{Name: p.stateName()}
	if p.lost {
		return nil
	}
	p.expect("{", "")
	for !p.lost && !p.accept("}") {
		p.skipNewlines()
		t := p.token()
		switch {
		case t.word("Output") && s.Output == nil:
			if s.Input != nil {
				p.errs.Add(t.pos, "Output must come before Input", "a state sends first and then receives; swap the two parts")
			}
			p.advance()
			s.Output = p.block()
		case t.word("Input") && s.Input == nil:
			p.advance()
			s.Input = p.block()
		case t.word("Output"), t.word("Input"):
			p.fail(t.pos, "a state has only one "+t.text, "join the two parts")
		case t.kind == tokenEnd, p.atDecl() && diag.Nearest(t.text, []string{"Output", "Input"}) == "":
			p.errs.Add(s.Name.Pos, "state "+s.Name.Text+" is not closed", `add "}" at its end`)
			return s
		default:
			p.expected(`Output, Input or "}"`, diag.DidYouMean(t.text,
				[]string{"Output", "Input"}, "a state's statements stand in Output { … } or Input { … }"))
		}
	}
	s.End = p.tokens[p.next-1].pos
	return s
}

func (p *parser) transition() Decl {
	const hint = "write: Transition (From, To) { … }"
	t := &Transition{Pos: p.advance().pos}
	p.expect("(", hint)
	t.From = p.stateName()
	p.expect(",", hint)
	t.To = p.stateName()
	p.expect(")", hint)
	if p.lost {
		return nil
	}
	if p.peek(0).is("{") {
		t.Body = p.block()
	}
	return t
}

func (p *parser) function() Decl {
	const hint = "write: Function Name(a, b) -> x, y { … }"
	f := &Function{Pos: p.advance().pos, Name: p.name("the function's name")}
	p.expect("(", hint)
	if !p.accept(")") {
		f.Params = p.names("a parameter")
		p.expect(")", hint)
	}
	if p.accept("->") {
		f.Results = p.names("a result")
	}
	f.Body = p.block()
	if p.lost {
		return nil
	}
	return f
}

func (p *parser) block() *Block {
	b := &Block{Pos: p.expect("{", "")}
	for !p.lost && !p.accept("}") {
		p.skipNewlines()
		if p.token().kind == tokenEnd || p.atDecl() || p.peek(1).is("{") && p.token().word("Input") {
			p.errs.Add(b.Pos, "this block is not closed", `add "}" after its last statement`)
			return b
		}
		b.Stmts = append(b.Stmts, p.stmt())
	}
	b.End = p.tokens[p.next-1].pos
	return b
}

func (p *parser) atStmtEnd() bool {
	t := p.token()
	return t.kind == tokenNewline || t.kind == tokenEnd || t.is("}")
}

func (p *parser) stmt() *Stmt {
	s := &Stmt{}
	start := p.token().pos
	if p.token().kind != tokenName || !p.tokens[p.next+1].is("(") {
		s.Targets = p.names("a statement")
		p.expect("=", "a statement is a, b = F(x, y) or F(x)")
	}
	s.Value = p.expr(0)
	if !p.lost && p.token().word("else") {
		p.advance()
		s.Cause = p.string("a cause in single quotes")
	}
	s.End = p.tokens[p.next-1].pos
	if !p.atStmtEnd() {
		p.expected("the end of the line", "write one statement on each line")
	}
	if p.lost {
		for !p.atStmtEnd() {
			p.advance()
		}
		s.Value = &Bad{start}
		p.lost = false
	}
	return s
}

func (p *parser) expr(depth int) Expr {
	t := p.token()
	switch {
	case p.lost:
	case depth > maxNesting:
		p.fail(t.pos, "calls are nested too deeply", "give the inner values names")
	case t.kind == tokenString:
		return p.string("")
	case t.kind == tokenInteger:
		return &Integer{p.advance().pos, t.text}
	case t.kind != tokenName:
		p.expected("a variable, an integer, a string or a call", "")
	case p.tokens[p.next+1].is("("):
		return p.call(depth)
	default:
		return p.name("")
	}
	return &Bad{t.pos}
}

func (p *parser) call(depth int) Expr {
	c := &Call{Name: p.name("")}
	p.advance()
	for more := !p.accept(")"); more; {
		p.skipNewlines()
		c.Args = append(c.Args, p.expr(depth+1))
		more = p.accept(",")
		if !more {
			p.expect(")", "separate arguments with commas, and close the call")
		}
	}
	return c
}

func (p *parser) name(what string) *Name {
	t := p.token()
	if p.lost || t.kind != tokenName {
		p.expected(what, "a name is letters, digits and _")
		return &Name{Pos: t.pos}
	}
	return &Name{p.advance().pos, t.text}
}

// stateName also takes a name that is all digits, since no integer can stand here.
func (p *parser) stateName() *Name {
	if !p.lost {
		p.skipNewlines()
	}
	if t := p.token(); !p.lost && t.kind == tokenInteger && t.text[0] != '-' {
		return &Name{p.advance().pos, t.text}
	}
	return p.name("a state's name")
}

func (p *parser) names(what string) []*Name {
	names := []*Name{p.name(what)}
	for p.accept(",") {
		p.skipNewlines()
		names = append(names, p.name("a name"))
	}
	return names
}

func (p *parser) string(what string) *String {
	t := p.token()
	if p.lost || t.kind != tokenString {
		p.expected(what, "")
		return &String{Pos: t.pos}
	}
	return &String{p.advance().pos, t.text}
}
