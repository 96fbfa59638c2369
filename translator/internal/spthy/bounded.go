package spthy

import (
	"fmt"
	"slices"
	"strings"

	"autotam/translator/internal/model"
	"autotam/translator/internal/term"
)

// Restrict returns text, which is the theory's, with bounds added. It also has each received public
// key be that of some private key. The prover then need not carry the dozens of other forms that
// a power can take, which cost it more than all else in a search for a run.
func (t *Theory) Restrict(text, bounds string) string {
	for _, r := range t.written {
		for _, point := range r.points {
			text = r.edit(text, func(body string) string {
				rest, hasLet := strings.CutPrefix(body, "  let\n")
				return "  let\n    " + point + " = 'g'^~" + point + "_log\n" + when(!hasLet, "  in\n") + rest
			})
		}
	}
	return strings.TrimSuffix(text, "end\n") + bounds + "end\n"
}

func (w *ruleWriter) points() []string {
	var names []string
	for _, t := range term.Subterms(args(w.Facts)...) {
		if t.Is(term.Exp) && t.Args[0].Unmarked().Kind == term.Message {
			names = append(names, w.names[t.Args[0].Unmarked()])
		}
	}
	return slices.DeleteFunc(slices.Compact(slices.Sorted(slices.Values(names))), func(name string) bool { return name == "" })
}

// Alone returns text with no instance of any role but one, and with the theory's Bounds. Many attacks
// need no other, and the prover spends most of its time on the messages that they could have sent.
func (t *Theory) Alone(text string, role *model.Role) string {
	return t.Restrict(t.without(text, func(other *model.Role) bool { return other != role }), t.Bounds)
}

// without returns text with no instance of the roles that are absent.
func (t *Theory) without(text string, isAbsent func(*model.Role) bool) string {
	rest := "end\n"
	for _, r := range t.written {
		if isAbsent(r.Role) {
			text = r.edit(text, func(string) string { return r.stub })
			rest = "restriction bound_0:\n  \"All #i. Absent() @ #i ==> F\"\n\nend\n"
		}
	}
	return strings.TrimSuffix(text, "end\n") + rest
}

// stub returns the body of an absent role's rule. The prover rejects a lemma about an action that no rule has.
func (w *ruleWriter) stub(actions []model.Fact) string {
	items := []string{"Absent()"}
	for _, f := range actions {
		items = append(items, w.factName(f)+"("+strings.Join(slices.Repeat([]string{"~id"}, len(f.Shown())), ", ")+")")
	}
	return "  [ Fr(~id) ] --[ " + strings.Join(items, ", ") + " ]-> [ ]"
}

// bounds returns restrictions that leave only the simplest runs. Without them,
// the search for an attack in which keys leak gets lost: it takes a Diffie-Hellman
// secret from the key of one more session, and then has that session to explain.
// The role unbounded, which may be nil, keeps all its instances.
func (w *writer) bounds(unbounded *model.Role) string {
	var b strings.Builder
	count := 0
	restrict := func(why, given, then string) {
		count++
		fmt.Fprintf(&b, "// %s\nrestriction bound_%d:\n  \"All %s ==> %s\"\n\n", why, count, given, then)
	}
	for _, role := range w.Roles {
		if role == unbounded {
			continue
		}
		starts := startEvents(role)
		for i, e := range starts {
			for _, other := range starts[i:] {
				names := scope{}
				first := w.occur(names, e, "i", nil)
				second := w.occur(names, other, "j", nil)
				restrict("A role has one instance.",
					strings.Join(slices.Concat(first.bound, second.bound), " ")+". "+first.action+" & "+second.action,
					first.args[0]+" = "+second.args[0])
			}
		}
	}
	if w.kinds[model.Shared] {
		restrict("Nobody talks to itself.", "side x gx s #i. Shared(side, x, gx, gx, s) @ #i", "F")
	}
	if w.hasLeaks() {
		restrict("A secret leaks once.", "x #i #j. Leaked(x) @ #i & Leaked(x) @ #j", "#i = #j")
	}
	if w.kinds[model.Takes] {
		restrict("A user sends a packet once.", "id x a b o p #i #j. Takes(id, x, a, o) @ #i & Takes(id, x, b, p) @ #j", "#i = #j")
	}
	if w.kinds[model.Means] {
		restrict("A key has one encoding.", "bytes x #i. Means('"+model.PointLabel+"', bytes, x) @ #i", "bytes = x")
	}
	if w.kinds[model.PeerKey] {
		restrict("A peer's key is an honest one, although it may leak.", "key #i. Registered(key) @ #i", "F")
	}
	return b.String()
}

// startEvents returns the events by which an instance of role can leave START.
func startEvents(role *model.Role) []*model.Event {
	var events []*model.Event
	for _, r := range role.Rules {
		if r.Impossible == nil && r.Event != nil && r.Event.From == role.Program.Start && !slices.Contains(events, r.Event) {
			events = append(events, r.Event)
		}
	}
	return events
}
