package symex_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"autotam/dsl/dsltest"
	"autotam/dsl/ir"
	"autotam/dsl/reference"
	"autotam/symex"
)

// loopingRole returns a role that encrypts in a loop, with a key, two counters and a
// buffer that each branch changes in its own way. It hands the user each key and
// nonce that it has used.
func loopingRole(random *rand.Rand) (*ir.Program, string) {
	pick := func(choices ...string) string { return choices[random.IntN(len(choices))] }
	var b strings.Builder
	b.WriteString(`
		Function Box(k, nonce) {
			c, t = Chacha20_Poly1305_enc(k, nonce, '', '')
			UserSend(concat(k, nonce))
		}
		START { Input { master = Arg(32) } }
		Transition (START, Ready) {
			k = master
			n = Counter64()
			i = Constant(3, 8)
			buffer = 'abc'
		}
		Ready { Input { p = UserRecv(2) } }
	`)
	for branch := range 1 + random.IntN(3) {
		fmt.Fprintf(&b, "Transition (Ready, B%d) {\n", branch)
		fmt.Fprintln(&b, pick("RequireSize(p, 0)", "RequireSize(p, 1)", "RequireSize(p, 2)", "RequireEq(n, i)", "RequireNEq(n, Constant(4, 8))", "RequireSize(buffer, 7)"))
		fmt.Fprintf(&b, "}\nB%d { Output {\n", branch)
		for range random.IntN(3) {
			fmt.Fprintf(&b, "Box(%s, concat(Constant(%s, 4), %s))\n", pick("k", "k", "k", "master", "Blake2s_hmac(k, i)"), pick("0", "0", "1"),
				pick("n", "n", "n", "n", "i", "htobe(n)", "size(buffer)", "Increment(n)"))
			fmt.Fprintln(&b, pick("n = Increment(n)", "n = Increment(n)", "n = Increment(Increment(n))", "k = Blake2s_hash(k)", ""))
		}
		for range random.IntN(3) {
			fmt.Fprintln(&b, pick("i = Increment(i)", "n = Increment(n)", "n = i", "i = n", "k = Blake2s_hmac(k, p)", "k = GenSecret(32)\nn = Counter64()",
				"buffer = concat(buffer, p)", "_, buffer = split(concat(buffer, p), 1)", "buffer, _ = split(concat(p, buffer), 3)"))
		}
		fmt.Fprintf(&b, "} }\nTransition (B%d, Ready)\n", branch)
	}
	b.WriteString("Transition (Ready, Ready)\n")
	prog, err := dsltest.Load(b.String())
	if err != nil {
		return loopingRole(random)
	}
	return prog, b.String()
}

// runLoop feeds packets to the reference interpreter, with real cryptography. It
// notes what happens, and reports whether a key and a nonce were used twice.
func runLoop(prog *ir.Program, packets [][]byte, seen facts) (reused bool) {
	h := dsltest.NewHost(0)
	h.Args["master"] = make([]byte, 32)
	instance := reference.New(prog, h)
	instance.OnTransition = func(t *ir.Transition) { seen.note(taken, t.Pos.Line) }
	err := instance.Start()
	for ; err == nil && len(packets) > 0; packets = packets[1:] {
		err = instance.Feed(packets[0])
	}
	seen.noteEnd(err)
	used := map[string]bool{}
	for _, pair := range h.Take("user") {
		reused = reused || used[string(pair)]
		used[string(pair)] = true
	}
	return reused
}

// checkLoop compares a report with real runs in both directions, and returns
// whether it holds a reuse and whether it is decided on that.
func checkLoop(t *testing.T, seed uint64) (reuse, decided bool) {
	random := rand.New(rand.NewPCG(seed, 5))
	prog, source := loopingRole(random)
	report := symex.Explore(prog, symex.Options{Budget: 1})
	decided = true
	for _, f := range report.Findings {
		switch {
		case f.Kind == symex.ReplayMismatch:
			t.Fatalf("seed %d:\n%s\n%s", seed, source, report)
		case f.Kind == symex.Incomplete:
			return false, false
		case f.Kind == symex.NonceReuse && f.Undecided:
			decided = false
		case f.Kind == symex.NonceReuse:
			var packets [][]byte
			for _, v := range f.Witness[1:] {
				packets = append(packets, v.Bytes)
			}
			reuse = true
			if !runLoop(prog, packets, facts{}) {
				t.Fatalf("seed %d: the witness reuses no nonce:\n%s\n%s", seed, source, f)
			}
		}
	}
	seen := facts{}
	for range 15 {
		packets := make([][]byte, 16)
		for i := range packets {
			packets[i] = make([]byte, random.IntN(3))
		}
		if runLoop(prog, packets, seen) && !reuse && decided {
			t.Fatalf("seed %d: the packets %x reuse a nonce:\n%s\n%s", seed, packets, source, report)
		}
	}
	requireClaimed(t, seen, prog, report, source)
	return reuse, decided
}

func TestLoopsAgreeWithRealRuns(t *testing.T) {
	var reuses []bool
	for seed := range uint64(12) {
		if reuse, decided := checkLoop(t, seed); decided {
			reuses = append(reuses, reuse)
		}
	}
	if !slices.Contains(reuses, true) || !slices.Contains(reuses, false) {
		t.Errorf("the roles that were decided should be of both kinds: %v", reuses)
	}
}

func FuzzLoops(f *testing.F) {
	f.Fuzz(func(t *testing.T, seed uint64) { checkLoop(t, seed) })
}
