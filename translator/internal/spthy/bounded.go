package spthy

import (
	"fmt"
	"slices"
	"strings"

	"autotam/translator/internal/model"
)

// Restrict returns the text of a theory with bounds added.
func Restrict(text, bounds string) string {
	return strings.TrimSuffix(text, "end\n") + bounds + "end\n"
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
		restrict("A user sends a packet once.", "id x a b #i #j. Takes(id, x, a) @ #i & Takes(id, x, b) @ #j", "#i = #j")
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
