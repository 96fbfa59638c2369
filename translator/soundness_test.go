package translator

import (
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"testing/cryptotest"

	"autotam/dsl/builtin"
	"autotam/translator/internal/adversary"
	"autotam/translator/internal/protogen"
	"autotam/translator/internal/soundness"
)

var (
	firstSeed = flag.Uint64("search.from", 0, "the first seed of the search for unsound models")
	seedCount = flag.Uint64("search.seeds", defaultSeeds, "how many protocols it tries")
	keepGoing = flag.Bool("search.all", false, "go on after a finding, and report each in one line")
)

// playsEach is the number of plays against each protocol.
const playsEach = 8

// A tally counts what a search has done.
type tally struct {
	accepted, plays, undecided int
	executed                   map[builtin.Op]bool
}

func newTally() *tally { return &tally{executed: map[builtin.Op]bool{}} }

// A fault is a finding, with the protocol and the play that show it.
type fault struct {
	finding  *soundness.Finding
	protocol protogen.Protocol
	story    []string
}

func (f *fault) String() string {
	return fmt.Sprintf("%v\n\n%s\n%s", f.finding, f.protocol, strings.Join(f.story, "\n"))
}

// attack plays against a protocol if the translator accepts it, and returns the first fault or nil.
func (c *tally) attack(t *testing.T, protocol protogen.Protocol, seed uint64, plays int) *fault {
	p, err := translateSources(protocol.Lemmas, protocol.Roles...)
	if err != nil {
		return nil
	}
	c.accepted++
	found := &fault{protocol: protocol}
	if errors.As(soundness.CheckTests(p.model), &found.finding) {
		return found
	}
	cryptotest.SetGlobalRandom(t, seed) // for encapsulations
	attacker := adversary.New(p.model.Roles)
	for i := range plays {
		play := attacker.Play(rand.New(rand.NewPCG(seed, uint64(i))))
		c.note(play)
		err := soundness.Check(p.model, play)
		if errors.As(err, &found.finding) {
			found.story = play.Story
			return found
		}
		if errors.Is(err, soundness.ErrUndecided) {
			c.undecided++
		}
	}
	return nil
}

func (c *tally) note(play *adversary.Play) {
	c.plays++
	for _, step := range play.World.Steps {
		for _, call := range step.Calls {
			c.executed[call.Stmt.Op] = true
		}
	}
}

// shrink drops each line of f's protocol without which the same clause is still broken.
func shrink(t *testing.T, f *fault, seed uint64) *fault {
	for shorter := true; shorter; {
		shorter = false
		for i := f.protocol.Lines() - 1; i >= 0; i-- {
			smaller, ok := f.protocol.Without(i)
			if !ok {
				continue
			}
			again := newTally().attack(t, smaller, seed, 4*playsEach)
			if again != nil && again.finding.Clause == f.finding.Clause {
				f = again
				shorter = true
			}
		}
	}
	return f
}

// featured returns the builtin whose turn it is at seed.
func featured(seed uint64) *builtin.Spec {
	all := builtin.All()
	return all[seed%uint64(len(all))]
}

func generate(seed uint64, source rand.Source) protogen.Protocol {
	return protogen.Generate(rand.New(source), featured(seed))
}

// TestRealRunsAreTraces is the search that docs/soundness.md describes.
func TestRealRunsAreTraces(t *testing.T) {
	c := newTally()
	end := *firstSeed + *seedCount
	for seed := *firstSeed; seed < end; seed++ {
		c.try(t, seed)
	}
	t.Logf("%d of %d protocols accepted; %d plays, of which %d undecided", c.accepted, *seedCount, c.plays, c.undecided)
	if *seedCount >= defaultSeeds {
		c.runTheRest(t, end)
		c.wantCoverage(t)
	}
}

func (c *tally) try(t *testing.T, seed uint64) {
	f := c.attack(t, generate(seed, rand.NewPCG(seed, 0)), seed, playsEach)
	switch {
	case f == nil:
	case *keepGoing:
		t.Errorf("seed %d: %v", seed, f.finding)
	default:
		t.Fatalf("seed %d: %s", seed, shrink(t, f, seed))
	}
}

// runTheRest tries later seeds, but only those that feature a builtin which has not run yet.
func (c *tally) runTheRest(t *testing.T, first uint64) {
	const mostSeeds = 2000
	for seed := first; seed < first+mostSeeds; seed++ {
		if !c.executed[featured(seed).Op] {
			c.try(t, seed)
		}
	}
}

// wantCoverage fails a search that has found nothing because it has looked at too little.
func (c *tally) wantCoverage(t *testing.T) {
	if c.accepted < int(*seedCount)/2 || c.undecided > c.plays/20 {
		t.Error("too many protocols were refused, or too many plays undecided")
	}
	for _, s := range builtin.All() {
		if !c.executed[s.Op] {
			t.Errorf("no accepted protocol has run %s", s.Name)
		}
	}
}

// FuzzRealRunsAreTraces lets the fuzzer make the generator's first choices.
func FuzzRealRunsAreTraces(f *testing.F) {
	for seed := range uint64(4) {
		f.Add([]byte{}, seed)
	}
	f.Fuzz(func(t *testing.T, choices []byte, seed uint64) {
		protocol := generate(seed, &script{choices, rand.NewPCG(seed, 0)})
		found := newTally().attack(t, protocol, seed, playsEach)
		if found != nil {
			t.Fatal(found)
		}
	})
}

// A script is a source of random numbers that begins with given ones, a byte for each.
type script struct {
	choices []byte
	rest    rand.Source
}

func (s *script) Uint64() uint64 {
	n := s.rest.Uint64()
	if len(s.choices) > 0 {
		n ^= uint64(s.choices[0]) * 0x0101010101010101
		s.choices = s.choices[1:]
	}
	return n
}
