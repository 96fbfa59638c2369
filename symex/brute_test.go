package symex_test

import (
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"autotam/dsl/builtin"
	"autotam/dsl/dsltest"
	"autotam/dsl/host"
	"autotam/dsl/ir"
	"autotam/dsl/reference"
	"autotam/symex"
)

// smallRole returns a role without cryptography that takes two short datagrams.
func smallRole(random *rand.Rand) (*ir.Program, string) {
	pick := func(choices ...string) string { return choices[random.IntN(len(choices))] }
	for {
		var b strings.Builder
		values := []string{"m", "m"}
		value := func() string { return pick(values...) }
		either := func() string { return pick(value(), value(), "Constant(1, 1)", "Constant(0, 1)", "Constant(1, 2)") }
		compute := func(name string) {
			n := pick("1", "1", "2", "-1", "3")
			fmt.Fprintln(&b, pick(
				name+" = concat("+value()+", "+either()+")", name+" = concat("+either()+", "+value()+")",
				name+", _ = split("+value()+", "+n+")", "_, "+name+" = split("+value()+", "+n+")",
				name+" = htobe("+value()+")", name+", _ = split(Pad16("+value()+"), 3)"))
			values = append(values, name, name)
		}
		transitions := func(from, to, result string) {
			before := len(values)
			for range 1 + random.IntN(3) {
				values = values[:before]
				fmt.Fprintf(&b, "Transition (%s, %s) {\n", from, to)
				for i := range random.IntN(3) {
					compute(fmt.Sprint(result, i))
				}
				for range random.IntN(3) {
					fmt.Fprintln(&b, pick("RequireEq("+value()+", "+either()+")", "RequireNEq("+value()+", "+either()+")",
						"RequireSize("+value()+", "+pick("0", "1", "2", "3")+")", "RequireEq(size("+value()+"), size("+value()+"))"))
				}
				fmt.Fprintf(&b, "%s = %s\n}\n", result, value())
			}
			values = append(values[:before], result, result)
		}
		b.WriteString("START { Input {\nsock = Arg_Int()\nm = recv(sock, 3)\n} }\n")
		transitions("START", "Middle", "a")
		b.WriteString("Middle { Output {\n")
		compute("b")
		b.WriteString("send(sock, b)\n} Input { n = recv(sock, 2) } }\n")
		values = append(values, "n", "n", "n")
		transitions("Middle", "DONE", "c")
		b.WriteString("DONE { Output {\n")
		compute("d")
		b.WriteString("send(sock, d)\n} }\n")
		if prog, err := dsltest.Load(b.String()); err == nil {
			return prog, b.String()
		}
	}
}

// messages returns all of up to the given length, over the two bytes that the roles name and two others.
func messages(longest int) [][]byte {
	all := [][]byte{{}}
	for i := 0; len(all[i]) < longest; i++ {
		for b := range byte(4) {
			all = append(all, append(slices.Clip(all[i]), b))
		}
	}
	return all
}

// facts are what the runs of a role do, as lines of text.
type facts map[string]bool

func (f facts) note(what symex.Kind, line int) { f[fmt.Sprintf("line %d: %s", line, what)] = true }

const taken symex.Kind = "taken"

// noteEnd records the finding that an error of the interpreter stands for.
func (f facts) noteEnd(err error) {
	var end *host.RunError
	switch {
	case !errors.As(err, &end):
	case end.Stuck:
		f.note(symex.InputEndsRun, end.State.Pos.Line)
	default:
		f.note(symex.SizeFault, end.Failures[0].Stmt.Site().Line)
	}
}

func bruteForce(prog *ir.Program) facts {
	seen := facts{}
	sends := slices.DeleteFunc(slices.Clone(prog.Stmts), func(s *ir.Stmt) bool { return s.Op != builtin.Send })
	h := dsltest.NewHost(0)
	// run reports whether the role waits for more.
	run := func(inputs ...[]byte) bool {
		instance := reference.New(prog, h)
		instance.OnTransition = func(t *ir.Transition) { seen.note(taken, t.Pos.Line) }
		err := instance.Start()
		for i, input := range inputs {
			err = instance.Receive(input, &host.Address{})
			replies := h.Take("send")
			if len(replies) > 0 && len(replies[0]) > len(input) {
				seen.note(symex.Amplification, sends[i].Pos.Line)
			}
		}
		seen.noteEnd(err)
		return err == nil
	}
	seconds := messages(2)
	for _, first := range messages(3) {
		if run(first) {
			for _, second := range seconds {
				run(first, second)
			}
		}
	}
	return seen
}

// claims returns what a report says that the runs of a role do.
func claims(prog *ir.Program, r *symex.Report) facts {
	said := facts{}
	dead := map[int]bool{}
	for _, f := range r.Findings {
		if f.Kind != symex.Unreachable && f.Kind != symex.Shadowed {
			said.note(f.Kind, f.Pos.Line)
		} else if !f.Undecided {
			dead[f.Pos.Line] = true
		}
	}
	for _, t := range prog.Transitions {
		if !dead[t.Pos.Line] && !dead[t.From.Pos.Line] {
			said.note(taken, t.Pos.Line)
		}
	}
	return said
}

func TestBruteForceAgrees(t *testing.T) {
	kinds := map[symex.Kind]bool{}
	for seed := range uint64(30) {
		prog, source := smallRole(rand.New(rand.NewPCG(seed, 2)))
		report := symex.Explore(prog, symex.Options{})
		want := bruteForce(prog)
		got := claims(prog, report)
		if !maps.Equal(want, got) {
			t.Fatalf("seed %d: brute force finds\n%q\nbut symex\n%q\n%s\n%s", seed, slices.Sorted(maps.Keys(want)), slices.Sorted(maps.Keys(got)), source, report)
		}
		for _, f := range report.Findings {
			kinds[f.Kind] = true
			if f.Undecided {
				t.Errorf("seed %d is undecided:\n%s\n%s", seed, source, report)
			}
		}
	}
	for _, kind := range []symex.Kind{symex.SizeFault, symex.InputEndsRun, symex.Amplification, symex.Unreachable, symex.Shadowed} {
		if !kinds[kind] {
			t.Errorf("no generated role has a finding of the kind %s", kind)
		}
	}
}

// checkGenerated explores a role with loops, forks and every builtin. Each replay
// must match, and nothing that a random run does may have been ruled out. It
// reports whether the exploration was complete.
func checkGenerated(t *testing.T, seed uint64) bool {
	random := rand.New(rand.NewPCG(seed, 4))
	prog, source := dsltest.Generate(random)
	report := symex.Explore(prog, symex.Options{Budget: 1})
	has := func(kind symex.Kind) bool {
		return slices.ContainsFunc(report.Findings, func(f symex.Finding) bool { return f.Kind == kind })
	}
	if has(symex.ReplayMismatch) {
		t.Fatalf("seed %d:\n%s\n%s", seed, source, report)
	}
	if has(symex.Incomplete) {
		return false
	}
	seen := facts{}
	for range 20 {
		h := dsltest.NewHost(0)
		h.Args["key"] = make([]byte, 32)
		instance := reference.New(prog, h)
		instance.OnTransition = func(t *ir.Transition) { seen.note(taken, t.Pos.Line) }
		err := instance.Start()
		for step := 0; step < 12 && (err == nil || errors.Is(err, host.ErrTooLong) || errors.Is(err, host.ErrNotWaiting)); step++ {
			input := make([]byte, random.IntN([]int{3, 9, 40}[random.IntN(3)]))
			h.UnderLoad = random.IntN(2) == 0
			if random.IntN(2) == 0 {
				err = instance.Receive(input, &host.Address{})
			} else {
				err = instance.Feed(input)
			}
		}
		end := (*host.RunError)(nil)
		if errors.As(err, &end) && !end.Stuck && end.Failures[0].WrongSize && end.Failures[0].Stmt.Op == builtin.Split {
			seen.noteEnd(err)
		}
	}
	requireClaimed(t, seen, prog, report, source)
	return true
}

func requireClaimed(t *testing.T, seen facts, prog *ir.Program, report *symex.Report, source string) {
	t.Helper()
	said := claims(prog, report)
	for fact := range seen {
		if !said[fact] {
			t.Fatalf("a run does what was ruled out: %s\n%s\n%s", fact, source, report)
		}
	}
}

func TestGeneratedRolesReplayAndHideNothing(t *testing.T) {
	const roles = 10
	complete := 0
	for seed := range uint64(roles) {
		if checkGenerated(t, seed) {
			complete++
		}
	}
	if complete < roles/2 {
		t.Errorf("only %d of %d roles were explored completely", complete, roles)
	}
}

func FuzzGeneratedRoles(f *testing.F) {
	f.Fuzz(func(t *testing.T, seed uint64) { checkGenerated(t, seed) })
}
