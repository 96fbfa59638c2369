package translator

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"autotam/translator/internal/attack"
	"autotam/translator/internal/tamarin"
)

// The drawing is the trace that Tamarin 1.8.0 gives for one of the mutants.
func TestAttackIsToldInTheWordsOfTheRoles(t *testing.T) {
	m := mutants[slices.IndexFunc(mutants, func(m mutant) bool { return m.name == "a share is not signed" })]
	p := m.translate(t)
	lemmas, err := p.choose([]string{m.lemma})
	if err != nil {
		t.Fatal(err)
	}
	dot, err := os.ReadFile("testdata/unsigned-share.dot")
	if err != nil {
		t.Fatal(err)
	}
	trace, err := tamarin.ParseDrawing(string(dot))
	if err != nil {
		t.Fatal(err)
	}
	steps := attack.Tell(p.theory, lemmas[0], trace)

	var story strings.Builder
	for _, step := range steps {
		file, _, _ := strings.Cut(step.Position, ":")
		fmt.Fprintf(&story, "%s: %s\n", file, step.Text)
	}
	const want = `sdh_initiator.at: Initiator 1 runs START → Sent, where peer_pk belongs to Responder 1's my_sk
sdh_initiator.at: Initiator 1 sends hello
sdh_initiator.at: Initiator 1 runs Sent → Waiting
sdh_responder.at: Responder 1 runs START → Listening
sdh_responder.at: The attacker sends hello to Responder 1, with gx from Initiator 1; peer = Initiator 1's me; me = Initiator 1's peer
sdh_responder.at: Responder 1 runs Listening → Sent
sdh_responder.at: Responder 1 sends answer
sdh_initiator.at: The attacker sends answer to Initiator 1, with gy = 'g'; peer_signature = Responder 1's signature
sdh_initiator.at: Initiator 1 runs Waiting → DONE
sdh_initiator.at: Initiator 1 sends confirm
sdh_initiator.at: The attacker knows the key that Initiator 1 has at Waiting → DONE
`
	if story.String() != want {
		t.Errorf("got:\n%swant:\n%s", &story, want)
	}
	for _, line := range []string{
		"participant P1 as Initiator 1\n    actor Attacker\n    participant P2 as Responder 1\n",
		"P2->>Attacker: 7. answer\n",
		"Attacker->>P1: 8. answer: gy = 'g'#59; peer_signature",
	} {
		if diagram := attack.Diagram(steps); !strings.Contains(diagram, line) {
			t.Errorf("want %q in:\n%s", line, diagram)
		}
	}
}
