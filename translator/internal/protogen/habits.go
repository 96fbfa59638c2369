package protogen

import (
	"slices"

	"autotam/dsl/builtin"
)

// habits are the choices that hold for a whole protocol.
type habits struct {
	builtins      []*builtin.Spec
	authenticator *builtin.Spec
	sizes         []int
	filler        int // which kind of constant most are
	// uniqueLabels means that no two joined values have the same label.
	uniqueLabels bool

	// The chances, in percent:
	authentic  int // that a message is authenticated
	coverage   int // that this covers a field
	nesting    int // that an operand is joined from others
	sharing    int // that an operand is an earlier value
	disguise   int // that both sides rearrange what they authenticate
	slip       int // that one side writes an operand in its own way
	repetition int // that an operand is one of the latest again
	pause      int // that a state comes between two statements
	loop       int // that a role goes back to wait again
	openSize   int // that a new value has an open size
	foreignKey int // that a key is whatever has the right size
	truncation int // that a digest is cut
	label      int // that a joined value begins with a constant
}

func (g *generator) chooseHabits(featured *builtin.Spec) {
	g.habits = habits{
		builtins:      g.chooseBuiltins(featured),
		authenticator: pick(g, specs(authenticates)...),
		sizes:         []int{pick(g, 8, 16, 32), pick(g, 1, 2, 4, 8, 12, 16, 20, 32, 32, 64)},
		filler:        g.IntN(fillers),
		uniqueLabels:  g.chance(60),
		authentic:     75,
		coverage:      pick(g, 0, 70, 100, 100),
		nesting:       35,
		sharing:       75,
		disguise:      pick(g, 0, 50, 90),
		slip:          pick(g, 0, 0, 10, 30),
		repetition:    pick(g, 0, 40, 80),
		pause:         pick(g, 0, 15, 50),
		loop:          pick(g, 0, 40),
		openSize:      pick(g, 0, 0, 20, 60),
		foreignKey:    pick(g, 0, 0, 15, 60),
		truncation:    pick(g, 0, 0, 0, 60),
		label:         pick(g, 0, 50, 100, 100),
	}
	if g.chance(60) {
		g.keepPlain()
	}
	// Some builtins show nothing of interest without a second message, or without certain sizes.
	for _, s := range g.builtins {
		if remembers(s) {
			g.loop = 90
		}
		if mindsSizes(s) {
			g.openSize = pick(g, 20, 60, 90)
		}
		if s.Block > 0 && g.chance(50) {
			g.sizes = append(g.sizes, s.Block+1, 2*s.Block)
		}
		if isBuiltFromPartner(s) && slices.Contains(g.builtins, s.Partner.Spec()) {
			g.repetition = 80
		}
	}
}

// keepPlain makes the protocol one that a careful author might write. The translator accepts
// more of those, and the model's attacker can do less to them, so that what it lacks shows.
func (g *generator) keepPlain() {
	g.authentic = 100
	g.coverage = pick(g, 50, 100, 100)
	g.nesting = 0
	g.sharing = 25
	g.foreignKey = 0
	g.slip = pick(g, 0, 0, 0, 20)
	g.disguise = 80
	g.pause = pick(g, 15, 50)
	g.label = 100
	g.uniqueLabels = true
}

// chooseBuiltins returns featured, some cryptography, and perhaps one builtin of each other family.
func (g *generator) chooseBuiltins(featured *builtin.Spec) []*builtin.Spec {
	chosen := []*builtin.Spec{featured}
	add := func(percent int, has func(*builtin.Spec) bool) {
		if g.chance(percent) {
			chosen = append(chosen, pick(g, specs(has)...))
		}
	}
	for _, percent := range []int{90, 30} {
		scheme := pick(g, builtin.Digest, builtin.Digest, builtin.Encryption, builtin.Encryption, builtin.Decryption,
			builtin.KeyAgreement, builtin.KeyAgreement, builtin.Verification, builtin.Encapsulation)
		add(percent, func(s *builtin.Spec) bool { return s.Scheme == scheme })
	}
	for _, s := range slices.Clone(chosen) {
		if isBuiltFromPartner(s) {
			add(60, func(part *builtin.Spec) bool { return part.Op == s.Partner })
		}
	}
	add(45, func(s *builtin.Spec) bool { return rearranges(s) && !s.MayFail })
	add(50, testsBytes)
	add(8, func(s *builtin.Spec) bool { return s.Class == builtin.Effect })
	return chosen
}
