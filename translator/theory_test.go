package translator

import (
	"encoding/hex"
	"fmt"
	"regexp"
	"strings"
	"testing"
	"testing/fstest"

	"autotam/translator/internal/model"
	"autotam/translator/internal/tamarin"
	"autotam/translator/internal/term"
)

func TestTheoryIsTheSameEachTime(t *testing.T) {
	first := shipped(t, "wireguard-pq").Theory()
	for range 3 {
		if shipped(t, "wireguard-pq").Theory() != first {
			t.Fatal("two translations differ")
		}
	}
}

// A reading is the text of one rule, parsed again.
type reading struct {
	lets      map[string]*tamarin.Term
	variables map[string]*term.Term
	agreed    map[[2]string]bool
}

var rulePattern = regexp.MustCompile(`(?s)\nrule (\w+):\n(?:  let\n(.*?)\n  in\n)?    \[(.*?)\]\n  --\[(.*?)\]->\n    \[(.*?)\]\n`)

// says reports whether text is want, with one name for each variable.
func (r *reading) says(text *tamarin.Term, want *term.Term) bool {
	want = want.Unmarked()
	if bound := r.lets[text.Head]; bound != nil && len(text.Args) == 0 {
		key := [2]string{text.Head, fmt.Sprintf("%p", want)}
		r.agreed[key] = r.agreed[key] || r.says(bound, want)
		return r.agreed[key]
	}
	switch {
	case want.IsVariable():
		if r.variables[text.Head] == nil {
			r.variables[text.Head] = want
		}
		return r.variables[text.Head] == want && len(text.Args) == 0 &&
			strings.HasPrefix(text.Head, "~") == (want.Kind == term.Fresh) && strings.HasPrefix(text.Head, "$") == (want.Kind == term.Public)
	case want.Kind == term.Constant:
		word := strings.Trim(text.Head, "'")
		return word == string(want.Bytes) || word == "0x"+hex.EncodeToString(want.Bytes) || word == "g" && want.IsBasePoint() ||
			want.IsZeros() && (word == fmt.Sprint(len(want.Bytes), "_zeros") || word == "empty" && len(want.Bytes) == 0)
	case want.Kind == term.Tuple:
		return text.Head == tamarin.Pair && r.sayAll(text.Args, want.Args)
	}
	return text.Head == want.String() && r.sayAll(text.Args, want.Args)
}

func (r *reading) sayAll(texts []*tamarin.Term, want []*term.Term) bool {
	for i := range want {
		if len(texts) != len(want) || !r.says(texts[i], want[i]) {
			return false
		}
	}
	return true
}

// Conformance is checked on the model, so the text must say what the model does.
func TestTextSaysWhatTheModelDoes(t *testing.T) {
	for _, name := range []string{"signed-dh", "wireguard", "wireguard-pq"} {
		p := shipped(t, name)
		read := 0
		_, roles, _ := strings.Cut(p.Theory(), "==== Initiator ====")
		for _, found := range rulePattern.FindAllStringSubmatch(roles, -1) {
			r := &reading{map[string]*tamarin.Term{}, map[string]*term.Term{}, map[[2]string]bool{}}
			for line := range strings.Lines(found[2]) {
				name, value, _ := strings.Cut(strings.TrimSpace(line), " = ")
				r.lets[name] = tamarin.ParseTerms(value)[0]
			}
			rule := p.theory.Rules[found[1]]
			for i, facts := range [][]model.Fact{rule.Premises, rule.Actions, rule.Conclusions} {
				texts := tamarin.ParseTerms(found[3+i])
				for k, f := range facts {
					if len(texts) != len(facts) || !r.sayAll(texts[k].Args, f.Shown()) {
						t.Fatalf("%s: fact %d of this differs from the model:\n%s", found[1], k, found[3+i])
					}
				}
			}
			read++
		}
		if read != len(p.theory.Rules) {
			t.Errorf("%s: read %d rules of %d", name, read, len(p.theory.Rules))
		}
	}
}

// hostile has names, strings and a path that Tamarin would take for syntax.
func hostile(t *testing.T) *Protocol {
	t.Helper()
	const path = `end "x".at`
	p, err := LoadFS(fstest.MapFS{
		"end.props": {Data: []byte(`role rule '` + path + `'
lemma lemma: reachable rule(in, DONE)
lemma in: secret let, Ex at rule(in, DONE) unless leaked(diff)
lemma IN: agreement rule(in, DONE) with rule(START, in) on T, id, i, not_this
lemma überall: secret größe at rule(in, DONE) unless leaked(diff)`)},
		"*/*end.at": {Data: []byte("Function _1() -> _x { _x = GenSecret(16) }")},
		path: {Data: []byte(`Include '*/*end.at'
START { Input {
    sock = Arg_Int()
    diff = Arg_secret(32)
    T = Arg(8)
    id = Arg(8)
    i = Arg(8)
    not_this = Arg(8)
} }
Transition (START, in) {
    let = GenSecret(16)
    LET = GenSecret(16)
    h = Blake2s_hash(concat(let, '" */ end /* // \', LET, 'g', i, 'G', id, 'rule', T, 'Rule', _1(), 'empty'))
    größe = Blake2s_hmac(h, 'in')
    Ex = Blake2s_hmac(diff, größe)
}
in { Output { send(sock, Blake2s_hmac(Ex, 'é')) } }
Transition (in, DONE)
DONE {}
`)},
	}, "end.props")
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func TestNamesAndStringsStayData(t *testing.T) {
	theory := hostile(t).Theory()
	code := regexp.MustCompile(`//.*`).ReplaceAllString(theory, "")
	if bad := regexp.MustCompile(`\*/|/\*|[^\n -~]`).FindString(theory); bad != "" {
		t.Errorf("the theory holds %q:\n%s", bad, theory)
	}
	if bad := regexp.MustCompile(`'(rule|in|empty|g|G)'|\b(rule|lemma) (in|rule):|[(~ ](let|diff|T|h)[,)]`).FindString(code); bad != "" {
		t.Errorf("the theory holds %q:\n%s", bad, theory)
	}
}

const talker = `START { Input {
    sock = Arg_Int()
    k = Arg_secret(32)
} }
Transition (START, Loop) { %s }
Loop { Input { m = recv(sock, 64) } }
Transition (Loop, DONE) { RequireEq(m, 'stop') }
Transition (Loop, Reply) { %s }
Reply { Output { send(sock, Blake2s_hmac(k, x)) } }
Transition (Reply, Loop)
DONE {}
`

func TestRules(t *testing.T) {
	for name, test := range map[string]struct{ role, want, unwanted string }{
		"a loop that changes a public counter is cut": {
			fmt.Sprintf(talker, "x = Counter64()", "x = Increment(x)"), "Leaves(~id, 'Loop')", "[ St_A_Loop"},
		"a loop that changes a secret stays": {
			fmt.Sprintf(talker, "x = GenSecret(32)", "x = Blake2s_hash(x)"), "[ St_A_Loop(~id, ~k, x) ]", "!St_"},
		"a value that grows in a loop is given up": {
			fmt.Sprintf(talker, "x = 'a'", "x = concat('a', x)"), "<'a', x>", "'aa"},
		"two threads may each leave a loop": {
			strings.Replace(fmt.Sprintf(talker, "x = 'a'", ""), "(START, Loop)", "(Two, Loop)\nTwo { Output { Fork(Loop) } }\nTransition (START, Two)", 1),
			"!St_A_Loop", "Leaves("},
		"junk that sends again has a rule": {
			"START { Input { sock = Arg_Int() } }\nTransition (START, S)\nS { Output { send(sock, GenSecret(16)) } Input { m = recv(sock, 9) } }\nTransition (S, S)",
			"rule A_S_S:", "lemma"},
		"a transition that cannot complete has none": {
			once("RequireEq(m, 'a'); RequireEq(m, 'b')"), "the RequireEq at a.at:3 never succeeds", "rule A_Wait_DONE"},
		"what the attacker sent is not sent back": {
			once("x = GenSecret(16); r = concat(x, m)"), "Out(~x)", "Out(m)"},
		"a short random value is public": {
			once("x = GenSecret(4); r = Blake2s_hmac(k, x)"), "hmac(~k, $x)", "~x"},
		"an inequality is kept": {
			once("RequireNEq(m, k)"), "Unequal(m, ~k)", "Equal(m"},
		"Dummy keeps a value in the state": {
			once("Dummy(k)"), "St_A_Wait(~id, ~k)", "St_A_Wait(~id)"},
	} {
		p, err := translateSources("", test.role)
		if err != nil {
			t.Errorf("%s: %v", name, err)
		} else if _, rules, _ := strings.Cut(p.Theory(), "==== A ===="); !strings.Contains(rules, test.want) || strings.Contains(rules, test.unwanted) {
			t.Errorf("%s: want %q and no %q in:\n%s", name, test.want, test.unwanted, rules)
		}
	}
}
