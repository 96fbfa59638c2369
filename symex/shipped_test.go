package symex_test

import (
	"fmt"
	"io/fs"
	"reflect"
	"strings"
	"testing"

	"autotam/dsl"
	"autotam/dsl/dsltest"
	"autotam/dsl/ir"
	"autotam/protocols"
	"autotam/symex"
)

// shippedRoles loads every file under protocols that is a role. Each other must be included by one.
func shippedRoles(t testing.TB) []*ir.Program {
	paths, err := fs.Glob(protocols.FS, "*/*.at")
	if err != nil {
		t.Fatal(err)
	}
	var roles []*ir.Program
	used := map[string]bool{}
	faults := map[string]error{}
	for _, path := range paths {
		prog, err := dsl.LoadFS(protocols.FS, path)
		faults[path] = err
		if err != nil {
			continue
		}
		roles = append(roles, prog)
		for _, file := range prog.Files {
			used[file.Path] = true
		}
	}
	for _, path := range paths {
		if !used[path] {
			t.Errorf("%s is neither a role nor included by one: %v", path, faults[path])
		}
	}
	return roles
}

// explained reports whether a comment names a finding's kind, as in [amplification]. It stands above
// the finding or, if that is in an included file, in the role's own.
func explained(prog *ir.Program, f symex.Finding) bool {
	if own := prog.Files[0]; f.Pos.File != own && strings.Contains(own.Text, "// ["+string(f.Kind)+"]") {
		return true
	}
	for line := f.Pos.Line - 1; strings.HasPrefix(strings.TrimSpace(f.Pos.File.Line(line)), "//"); line-- {
		if strings.Contains(f.Pos.File.Line(line), "["+string(f.Kind)+"]") {
			return true
		}
	}
	return false
}

func TestShippedRoles(t *testing.T) {
	roles := shippedRoles(t)
	if len(roles) == 0 {
		t.Fatal("no role was found")
	}
	for _, prog := range roles {
		t.Run(prog.Name(), func(t *testing.T) {
			r := symex.Explore(prog, symex.Options{})
			t.Log(r)
			if !r.Passes(false) || r.Covered != r.Statements || r.Witnesses < r.Paths {
				t.Error("want no error, every statement covered and every path replayed")
			}
			for _, f := range r.Findings {
				if f.Undecided || !explained(prog, f) {
					t.Errorf("%s: the comment above does not say why [%s] stands", f.Pos, f.Kind)
				}
			}
		})
	}
}

func TestReportsAreReproducible(t *testing.T) {
	// Without its counting, the role has a finding and a witness to compare.
	var b strings.Builder
	families[0].role(&b, 2)
	prog := dsltest.MustLoad(t, strings.Replace(scaledHead, "n = Increment(n)", "", 1)+b.String())
	first := symex.Explore(prog, symex.Options{})
	second := symex.Explore(prog, symex.Options{})
	second.Time = first.Time
	if len(first.Findings) == 0 || !reflect.DeepEqual(first, second) {
		t.Errorf("want the same findings twice, got:\n%s\n%s", first, second)
	}
}

func BenchmarkShippedRoles(b *testing.B) {
	for b.Loop() {
		for _, prog := range shippedRoles(b) {
			symex.Explore(prog, symex.Options{})
		}
	}
}

const scaledHead = `
START { Input {
    sock = Arg_Int()
    k = Arg(32)
    k_out = Arg(32)
} }
Transition (START, S0) { n = Counter64() }
Reply { Output {
    c, t = Chacha20_Poly1305_enc(k_out, concat(Constant(0, 4), n), Pad16(p), '')
    n = Increment(n)
    send(sock, concat(c, t))
} }
Transition (Reply, S0)
`

// families are roles that grow with n. Taken as they stand, the last two have 2^n paths.
var families = []struct {
	name string
	role func(b *strings.Builder, n int)
}{
	{"tagged", func(b *strings.Builder, n int) {
		b.WriteString("S0 { Input { m = recv(sock, 256) } }\n")
		for i := range n {
			fmt.Fprintf(b, `Transition (S0, Reply) {
				kind, nonce, header, c, t = split(m, 1, 12, %[1]d, -16)
				RequireEq(kind, Constant(%[1]d, 1))
				p = Chacha20_Poly1305_dec(k, nonce, c, header, t)
			}
			`, i)
		}
		b.WriteString("Transition (S0, S0)\n")
	}},
	{"untagged", func(b *strings.Builder, n int) {
		b.WriteString("S0 { Input { m = recv(sock, 256) } }\n")
		for i := range n {
			fmt.Fprintf(b, `Transition (S0, Reply) {
				mac, c, t = split(m, 16, -16)
				RequireEq(mac, Blake2s_keyhash(k, concat(Constant(%[1]d, 1), c), 16))
				p = Chacha20_Poly1305_dec(k, Constant(%[1]d, 12), c, '', t)
			}
			`, i)
		}
		b.WriteString("Transition (S0, S0)\n")
	}},
	{"staged", func(b *strings.Builder, n int) {
		for i := range n {
			fmt.Fprintf(b, `S%[1]d { Input { m = recv(sock, 256) } }
			Transition (S%[1]d, S%[2]d) {
				c, t = split(m, -16)
				p = Chacha20_Poly1305_dec(k, Constant(%[1]d, 12), c, '', t)
			}
			Transition (S%[1]d, S%[2]d) {
				p, mac = split(m, -16)
				RequireEq(mac, Blake2s_keyhash(k, p, 16))
			}
			Transition (S%[1]d, S%[1]d)
			`, i, i+1)
		}
		fmt.Fprintf(b, "S%[1]d {}\nTransition (S%[1]d, Reply)\n", n)
	}},
}

func scaledRole(t testing.TB, role func(*strings.Builder, int), n int) *ir.Program {
	var b strings.Builder
	b.WriteString(scaledHead)
	role(&b, n)
	return dsltest.MustLoad(t, b.String())
}

func TestTenTimesTheTransitions(t *testing.T) {
	for _, family := range families {
		t.Run(family.name, func(t *testing.T) {
			small := symex.Explore(scaledRole(t, family.role, 2), symex.Options{})
			large := symex.Explore(scaledRole(t, family.role, 20), symex.Options{})
			requireClean(t, small)
			requireClean(t, large)
			if large.Paths > 100*small.Paths {
				t.Errorf("the paths grow faster than the square of the transitions:\n%s\n%s", small, large)
			}
		})
	}
}

func BenchmarkTransitions(b *testing.B) {
	for _, family := range families {
		for _, n := range []int{4, 40} {
			prog := scaledRole(b, family.role, n)
			b.Run(fmt.Sprintf("%s/%d", family.name, len(prog.Transitions)), func(b *testing.B) {
				for b.Loop() {
					r := symex.Explore(prog, symex.Options{})
					requireClean(b, r)
					b.ReportMetric(float64(r.Paths), "paths")
				}
			})
		}
	}
}
