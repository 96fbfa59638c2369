//go:build unix

package translator

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"autotam/dsl/diag"
	"autotam/translator/internal/model"
	"autotam/translator/internal/spthy"
	"autotam/translator/record"
)

func TestSharedLemmasAreProvedOnceAndTogether(t *testing.T) {
	p := shipped(t, "wireguard")
	prover := newStandIn(t, "")
	if !prover.prove(t, p, Options{Jobs: 3}).Record.AllVerified() {
		t.Error("not all lemmas are verified")
	}
	calls := prover.calls(t)
	if !slices.Contains(calls, strings.Join(p.theory.Helpers, " ")) {
		t.Errorf("no process proved all helpers: %q", calls)
	}
	lemmas := strings.Fields(strings.Join(calls, " "))
	slices.Sort(lemmas)
	if len(slices.Compact(slices.Clone(lemmas))) != len(lemmas) {
		t.Errorf("a lemma was proved twice: %q", calls)
	}
}

func TestAnHonestRunCoversTheEventsOnItsWay(t *testing.T) {
	const role = `START { Input { k = Arg_secret(32) } }
		Transition (START, Left)
		Transition (START, Right)
		Left {}
		Right {}
		Transition (Left, Far)
		Far {}
		Transition (Far, DONE)
		Transition (Right, DONE)
		DONE {}`
	p := mustTranslate(t, `
		lemma runs: reachable A(Far, DONE)
		lemma left: secret k at A(START, Left) unless leaked(k)
		lemma right: secret k at A(START, Right) unless leaked(k)`, role)
	for script, wantLeft := range map[string]bool{"": false, "[ $lemma = runs ] && answer=falsified": true} {
		prover := newStandIn(t, script)
		results := prover.prove(t, p, Options{}).Results
		asked := strings.Fields(strings.Join(prover.calls(t), " "))
		if slices.Contains(asked, "can_A_START_Left") != wantLeft || !slices.Contains(asked, "can_A_START_Right") {
			t.Errorf("with %q, the prover was asked %q", script, asked)
		}
		if results[1].Verdict != record.Verified {
			t.Errorf("with %q, the claim is %s", script, results[1].Verdict)
		}
	}
}

func TestAFalseClaimAmongTrueOnesGetsItsOwnProcess(t *testing.T) {
	p := shipped(t, "wireguard")
	const wrong = "responder_forward_secrecy"
	prover := newStandIn(t, "[ $lemma = "+wrong+" ] && answer=falsified")
	for _, r := range prover.prove(t, p, Options{Jobs: 1, NoAttacks: true}).Results {
		if (r.Verdict == record.Falsified) != (r.Name == wrong) || r.Verdict == record.Unfinished {
			t.Errorf("%s is %s", r.Name, r.Verdict)
		}
	}
	calls := prover.calls(t)
	isGroup := func(call string) bool { return strings.Contains(call, " ") }
	alone := slices.Index(calls, wrong)
	if alone < 1 || !isGroup(calls[alone-1]) || !strings.Contains(calls[alone-1], wrong) || slices.ContainsFunc(calls[alone:], isGroup) {
		t.Errorf("want it tried in a group, then alone, and no group after that: %q", calls)
	}
}

func TestNoVerdictRestsOnAFalsifiedHelper(t *testing.T) {
	p := shipped(t, "wireguard")
	const claim = "initiator_key_secrecy"
	first := p.theory.Helpers[0]
	second := p.theory.Helpers[1]
	// A lemma that needs another is given the answer once that one is gone.
	needs := func(lemma, helper, answer string) string {
		return fmt.Sprintf("[ $lemma = %s ] && ! has '^lemma %s ' && answer=%s\n", lemma, helper, answer)
	}
	for name, test := range map[string]struct {
		script string
		want   record.Verdict
	}{
		"nothing needs it":           {"", record.Verified},
		"the claim needs it":         {needs(claim, first, "falsified"), record.Falsified},
		"by way of another helper":   {needs(second, first, "falsified") + needs(claim, second, "falsified"), record.Falsified},
		"another helper is now open": {needs(second, first, "incomplete"), record.Unfinished},
	} {
		t.Run(name, func(t *testing.T) {
			prover := newStandIn(t, "[ $lemma = "+first+" ] && answer=falsified\n"+test.script)
			r := prover.prove(t, p, Options{Lemmas: []string{claim}, NoAttacks: true}).Results[0]
			if r.Verdict != test.want {
				t.Errorf("got %s, want %s. %s", r.Verdict, test.want, r.Reason)
			}
		})
	}
}

// plainClaim returns a protocol with a reachability lemma and a claim, and the place of its one statement.
func plainClaim(t *testing.T) (*Protocol, diag.Diagnostic) {
	p := mustTranslate(t, "lemma runs: reachable A(START, DONE)\nlemma hidden: secret s at A(START, DONE)",
		"START {}\nTransition (START, DONE) { s = GenSecret(32) }\nDONE {}")
	return p, diag.Diagnostic{Pos: p.model.Roles[0].Program.Stmts[0].Pos}
}

func TestAGapRefusesAProofButNotAnAttack(t *testing.T) {
	p, gap := plainClaim(t)
	gap.Message = "this may meet that"
	gap.Hint = "keep them apart"
	p.model.Lemmas[1].Gaps = []diag.Diagnostic{gap}

	r := newStandIn(t, "").prove(t, p, Options{}).Results[1]
	if r.Verdict != record.Refused || r.Reason != "a.at:2: this may meet that\nhint: keep them apart" {
		t.Errorf("got %s: %s", r.Verdict, r.Reason)
	}
	r = newStandIn(t, "[ $lemma = hidden ] && answer=falsified").prove(t, p, Options{NoAttacks: true}).Results[1]
	if r.Verdict != record.Falsified {
		t.Errorf("got %s: %s", r.Verdict, r.Reason)
	}
}

func TestAssumptionsComeWithAVerifiedClaim(t *testing.T) {
	p, assumption := plainClaim(t)
	assumption.Message = "the host never forgets"
	p.model.Assumptions = []diag.Diagnostic{assumption, assumption}
	for lemma, want := range map[string][]Assumption{"runs": nil, "hidden": {{"a.at:2", assumption.Message}}} {
		got := newStandIn(t, "").prove(t, p, Options{Lemmas: []string{lemma}}).Assumptions
		if !slices.Equal(got, want) {
			t.Errorf("%s: got %v, want %v", lemma, got, want)
		}
	}
}

func TestUndecidedNoncesAreAssumed(t *testing.T) {
	p, _ := plainClaim(t)
	stmt := p.model.Roles[0].Program.Stmts[0]
	reuse := &model.Reuse{First: stmt, Second: stmt}
	p.theory.Nonces = []spthy.NonceLemma{{Reuse: reuse, Name: "one"}, {Reuse: reuse, Name: "two"}}
	const assumed = "no key is used twice with one nonce, both times by A at a.at:2"
	for answer, want := range map[string]string{"verified": "", "never": assumed, "falsified": assumed} {
		t.Run(answer, func(t *testing.T) {
			t.Parallel()
			report := newStandIn(t, "[ $lemma = two ] && answer="+answer).prove(t, p, Options{NonceTimeout: 4 * time.Second})
			runs := report.Record.Lemmas[0]
			hidden := report.Record.Lemmas[1]
			if !report.Record.AllVerified() || runs.Assumes != "" || hidden.Assumes != want {
				t.Errorf("got %+v", report.Record.Lemmas)
			}
			if (len(report.Nonces) == 0) != (want == "") {
				t.Errorf("got the findings %+v", report.Nonces)
			}
		})
	}
}

func TestAConfirmedReuseRefusesEveryClaim(t *testing.T) {
	p, lemma := storedAttackCalled("both-directions").translate(t)
	report := newStandIn(t, "[ $lemma = "+lemma+" ] && draw "+tracePath("both-directions")).prove(t, p, Options{})
	for _, r := range report.Results {
		wantResult(t, r, record.Refused, bothDirections)
	}
	if len(report.Nonces) != 1 || report.Nonces[0].Verdict != NonceReused || report.Nonces[0].Play.Result != Confirmed {
		t.Errorf("got the findings %+v", report.Nonces)
	}
}

func TestAnAttackWaitsForNoOtherProof(t *testing.T) {
	p := loadCase(t, "both-directions")
	prover := newStandIn(t, "answer=falsified")
	prover.prove(t, p, Options{Lemmas: []string{"client_packets"}, NoAttacks: true})
	calls := prover.calls(t)
	if !slices.Equal(calls, []string{"client_packets"}) {
		t.Errorf("the prover was asked about %q", calls)
	}
}

func TestAGapNamesBothPlaces(t *testing.T) {
	r := newStandIn(t, "").prove(t, loadCase(t, "htobe-keys"), Options{}).Results[0]
	wantResult(t, r, record.Refused, htobeKeys)
}

func TestALemmasTimeIncludesItsHelpers(t *testing.T) {
	p := loadCase(t, "early-payload")
	r := newStandIn(t, "[ $lemma = "+p.theory.Helpers[0]+" ] && sleep 1").prove(t, p, Options{}).Results[0]
	if r.Verdict != record.Verified || r.Time < time.Second {
		t.Errorf("it is %s in %s, although a helper has slept for a second", r.Verdict, r.Time)
	}
}

func TestSharedCostsCountOnce(t *testing.T) {
	own := &cost{time.Second}
	shared := &cost{time.Minute}
	got := total([]*cost{own, shared, own, shared, {time.Second}})
	if got != time.Minute+2*time.Second {
		t.Errorf("got %s", got)
	}
}
