package dispatch

import (
	"cmp"
	"slices"
)

// A Table holds a tunnel's roles and their routes. The zero value has none. It is not safe for
// concurrent use, unless all only read.
type Table struct {
	// Roles are those of new sessions.
	*Roles
	// Routes are also those of replaced roles that may still have sessions. Of those that match a
	// datagram, the first that leads to a living session or to the listener decides.
	Routes []Route

	serving []*Role
}

// Replace makes new sessions use roles. The earlier ones count as proved from now on if they are
// the same text as proved roles.
func (t *Table) Replace(roles *Roles) {
	t.Roles = roles
	t.serving = slices.DeleteFunc(t.serving, func(r *Role) bool { return r.Instances.Load() == 0 })
	for _, old := range t.serving {
		if roles.Proved && roles.include(old.loadedIn) {
			old.loadedIn.Proved = true
		}
	}
	for _, r := range []*Role{roles.Initiator, roles.Responder} {
		if r != nil && !slices.Contains(t.serving, r) {
			t.serving = append(t.serving, r)
		}
	}
	t.Routes = mergeRoutes(t.serving, roles.Responder)
}

// mergeRoutes returns the routes of roles without repeats. Those to a session
// come first, and among them the costly ones, so the first match decides.
func mergeRoutes(roles []*Role, listener *Role) []Route {
	var merged []Route
	for _, r := range roles {
		for _, next := range r.routes {
			if next.listener != nil && next.listener != listener {
				continue
			}
			if i := slices.IndexFunc(merged, next.sameWay); i >= 0 {
				merged[i].Costly = merged[i].Costly || next.Costly
			} else {
				merged = append(merged, next)
			}
		}
	}
	rank := func(r Route) int {
		switch {
		case r.listener != nil:
			return 2
		case !r.Costly:
			return 1
		}
		return 0
	}
	slices.SortStableFunc(merged, func(a, b Route) int { return cmp.Compare(rank(a), rank(b)) })
	return merged
}
