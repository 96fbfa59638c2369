package solver_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"autotam/internal/need"
	"autotam/symex/internal/arith"
	"autotam/symex/internal/solver"
	"autotam/symex/internal/term"
)

// A problem is a random set of facts, with what it takes to tell Z3 of them.
type problem struct {
	*rand.Rand
	pool  *term.Pool
	facts []*term.Fact
	vars  []arith.Expr
	words []term.Word
}

func (p *problem) variable(most int64) arith.Expr {
	p.vars = append(p.vars, p.pool.NewVar(0, most))
	return p.vars[len(p.vars)-1]
}

func (p *problem) require(constraints ...arith.Constraint) {
	p.facts = append(p.facts, term.OneOf(constraints...))
}

// lengths makes constraints such as concat, split, Pad16 and size give, on lengths up to 65,535.
func (p *problem) lengths() {
	for range 1 + p.IntN(3) {
		p.variable([]int64{20, 1500, 65535}[p.IntN(3)])
	}
	sizes := slices.Clone(p.vars)
	size := func() arith.Expr { return sizes[p.IntN(len(sizes))] }
	constant := func() arith.Expr { return arith.Int(p.IntN([]int{4, 40, 70000}[p.IntN(3)])) }
	for range 2 + p.IntN(6) {
		a := size()
		switch p.IntN(4) {
		case 0:
			sizes = append(sizes, a.Plus(size()).Plus(size()))
		case 1:
			sizes = append(sizes, a.Times(int64(2+p.IntN(6))).Plus(constant()))
		case 2:
			sizes = append(sizes, a.Minus(size()))
		case 3:
			padded := p.variable(1 << 16).Times(16)
			p.require(arith.AtLeast(padded, a))
			p.require(arith.Below(padded, a.Add(16)))
			sizes = append(sizes, padded)
		}
	}
	compare := func() arith.Constraint {
		other := constant()
		if p.IntN(2) == 0 {
			other = size().Add(int64(p.IntN(20)))
		}
		c := []arith.Constraint{arith.Equal(size(), other), arith.AtLeast(size(), other)}[p.IntN(2)]
		return []arith.Constraint{c, c, c.Not()}[p.IntN(3)]
	}
	for range 1 + p.IntN(4) {
		if p.IntN(4) == 0 {
			p.require(compare(), compare())
		} else {
			p.require(compare())
		}
	}
}

// longestWord bounds what strings compares, so that Z3 can be told each position.
const longestWord = 12

// strings makes comparisons of words that are cut from, joined of and counted from a few inputs.
func (p *problem) strings() {
	for range 1 + p.IntN(2) {
		p.words = append(p.words, term.Whole(p.pool.Atom(term.Atom{Kind: term.Free}), p.variable(int64(2+p.IntN(4)))))
	}
	word := func() term.Word {
		if p.IntN(4) > 0 {
			return p.words[p.IntN(len(p.words))]
		}
		constant := make([]byte, 1+p.IntN(3))
		for i := range constant {
			constant[i] = []byte{0, 1, 2, 255}[p.IntN(4)]
		}
		return term.Bytes(constant)
	}
	cut := func(s term.Segment, n arith.Expr) {
		p.require(arith.AtMost(n, s.Len))
		head, tail := s.Cut(n)
		p.words = append(p.words, term.Word{head}, term.Word{tail})
	}
	for range 2 + p.IntN(5) {
		w := word()
		switch p.IntN(8) {
		case 0, 1:
			p.words = append(p.words, term.Join(w, word()))
		case 2:
			p.words = append(p.words, w.Reverse())
		case 3:
			p.words = append(p.words, term.Join(w, term.ZeroBytes(p.variable(2))))
		case 4:
			cut(p.pool.Number(nil, w.Len().Times(int64(1+100*p.IntN(2))), 0)[0], arith.Int(1+p.IntN(2)))
		case 5:
			base := term.Whole(p.pool.Atom(term.Atom{Kind: term.Free}), arith.Int(term.NumberSize))
			cut(base[0], arith.Int(2))
			cut(p.pool.Number(base, p.variable(300), 0)[0], arith.Int(2))
		default:
			if len(w) > 0 && !w[0].Len.Fixed() {
				cut(w[0], []arith.Expr{arith.Int(1), p.variable(2)}[p.IntN(2)])
			}
		}
	}
	for range 1 + p.IntN(4) {
		a := word()
		b := word()
		p.require(arith.AtMost(a.Len(), arith.Int(longestWord)))
		if p.IntN(2) == 0 {
			p.require(arith.AtLeast(a.Len(), arith.Int(p.IntN(4))))
		}
		p.facts = append(p.facts, term.Compare([]term.Claim{term.Equal, term.Equal, term.Unequal}[p.IntN(3)], a, b))
		if p.IntN(2) == 0 {
			p.require(arith.Equal(a.Len(), b.Len()))
		}
	}
}

func smtInt(n int64) string {
	if n < 0 {
		return fmt.Sprintf("(- %d)", -n)
	}
	return fmt.Sprint(n)
}

func smtExpr(e arith.Expr) string {
	sum := "(+ 0 " + smtInt(e.Const)
	for _, t := range e.Terms {
		sum += fmt.Sprintf(" (* %s v%d)", smtInt(t.Coef), t.Var.ID)
	}
	return sum + ")"
}

// An encoder writes a problem in SMT-LIB. Each byte of an atom is an integer.
type encoder struct {
	strings.Builder
	declared map[*term.Atom][]string
}

func (e *encoder) bytesOf(a *term.Atom) []string {
	if cells, ok := e.declared[a]; ok {
		return cells
	}
	var cells []string
	for _, b := range a.Bytes {
		cells = append(cells, fmt.Sprint(b))
	}
	if a.Kind == term.Free || a.Kind == term.Number {
		for i := range term.NumberSize {
			cells = append(cells, fmt.Sprintf("b%d_%d", a.ID, i))
			fmt.Fprintf(e, "(declare-const %[1]s Int)(assert (<= 0 %[1]s 255))\n", cells[i])
		}
	}
	if a.Kind == term.Number {
		carry := smtExpr(a.Offset)
		for i, digit := range cells {
			base := "0"
			if len(a.Args) > 0 {
				base = e.bytesOf(a.Args[0][0].Atom)[i]
			}
			fmt.Fprintf(e, "(declare-const c%[1]s Int)(assert (= (+ %[2]s %[3]s) (+ %[1]s (* 256 c%[1]s))))\n", digit, base, carry)
			carry = "c" + digit
		}
	}
	e.declared[a] = cells
	return cells
}

// at returns byte i of w.
func (e *encoder) at(w term.Word, i arith.Expr) string {
	if len(w) == 0 {
		return "0"
	}
	s := w[0]
	index := s.Off.Plus(i)
	if s.Reversed {
		index = s.Off.Plus(s.Len).Minus(i).Add(-1)
	}
	here := "0"
	for k, cell := range e.bytesOf(s.Atom) {
		here = fmt.Sprintf("(ite (= %s %d) %s %s)", smtExpr(index), k, cell, here)
	}
	return fmt.Sprintf("(ite (< %s %s) %s %s)", smtExpr(i), smtExpr(s.Len), here, e.at(w[1:], i.Minus(s.Len)))
}

func (p *problem) smt() string {
	e := &encoder{declared: map[*term.Atom][]string{}}
	for _, v := range p.vars {
		fmt.Fprintf(e, "(declare-const v%[1]d Int)(assert (<= 0 v%[1]d %[2]d))\n", v.Terms[0].Var.ID, v.Terms[0].Var.Max)
	}
	for _, f := range p.facts {
		formula := "(or"
		for _, c := range f.Clause {
			formula += fmt.Sprintf(" (%s %s 0)", []string{">=", "=", "distinct"}[c.Is], smtExpr(c.Expr))
		}
		if f.Claim != term.Linear {
			length := smtExpr(f.A.Len())
			formula = fmt.Sprintf("(and (= %s %s)", length, smtExpr(f.B.Len()))
			_, longest := f.A.Len().Bounds()
			for i := range min(longest, longestWord) {
				formula += fmt.Sprintf(" (=> (< %d %s) (= %s %s))", i, length, e.at(f.A, arith.Int(i)), e.at(f.B, arith.Int(i)))
			}
		}
		formula += ")"
		if f.Claim == term.Unequal {
			formula = "(not " + formula + ")"
		}
		fmt.Fprintf(e, "(assert %s)\n", formula)
	}
	return e.String()
}

func satisfies(m *solver.Model, f *term.Fact) bool {
	if f.Claim != term.Linear {
		return bytes.Equal(m.Bytes(f.A), m.Bytes(f.B)) == (f.Claim == term.Equal)
	}
	return slices.ContainsFunc(f.Clause, func(c arith.Constraint) bool {
		return arith.Model{}.Holds(arith.Constraint{Expr: arith.Int(m.Int(c.Expr)), Is: c.Is})
	})
}

// compareWithZ3 checks every model by evaluation, and every answer and least value against Z3.
func compareWithZ3(t *testing.T, problems int, generate func(*problem)) {
	z3 := need.Program(t, "z3", "z3")
	var queries, want []string
	impossible := 0
	for seed := range uint64(problems) {
		p := &problem{Rand: rand.New(rand.NewPCG(seed, 1)), pool: &term.Pool{}}
		generate(p)
		s := &solver.Solver{Pool: p.pool}
		text := p.smt()
		model, answer := s.Solve(p.facts)
		switch answer {
		case solver.Undecided:
			t.Errorf("seed %d is undecided:\n%s", seed, text)
		case solver.Impossible:
			impossible++
			queries = append(queries, text)
			want = append(want, "unsat")
		case solver.Possible:
			i := slices.IndexFunc(p.facts, func(f *term.Fact) bool { return !satisfies(model, f) })
			if i >= 0 {
				t.Errorf("seed %d: the model breaks fact %d of:\n%s", seed, i, text)
			}
			v := p.vars[0]
			least := s.Least(p.facts, v)
			most := s.Most(p.facts, v)
			queries = append(queries,
				fmt.Sprintf("%s(assert (= %s %d))", text, smtExpr(v), []int64{least, most}[seed%2]),
				fmt.Sprintf("%s(assert (not (<= %d %s %d)))", text, least, smtExpr(v), most))
			want = append(want, "sat", "unsat")
		}
	}
	if impossible < problems/10 || impossible > problems*9/10 {
		t.Errorf("%d of %d problems are impossible; the generator should give plenty of both kinds", impossible, problems)
	}
	cmd := exec.Command(z3, "-in")
	cmd.Stdin = strings.NewReader("(push)" + strings.Join(queries, "(check-sat)(pop)\n(push)") + "(check-sat)")
	output, err := cmd.CombinedOutput()
	got := strings.Fields(string(output))
	if err != nil || len(got) != len(want) {
		t.Fatalf("z3: %v\n%.2000s", err, output)
	}
	for i := range want {
		if got[i] != want[i] {
			t.Errorf("z3 says %s and the solver %s to:\n%s", got[i], want[i], queries[i])
		}
	}
}

func TestLengthsAgreeWithZ3(t *testing.T) { compareWithZ3(t, 400, (*problem).lengths) }
func TestBytesAgreeWithZ3(t *testing.T)   { compareWithZ3(t, 300, (*problem).strings) }
