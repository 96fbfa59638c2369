package engine

import "autotam/internal/drop"

// drop counts one packet, for p or for no known peer if p is nil.
func (e *Engine) drop(p *peer, cause string) { e.count(p, drop.Reason{Cause: cause}, 1, nil) }

// count counts n packets, and logs that now and then. err may be nil.
func (e *Engine) count(p *peer, r drop.Reason, n int, err error) {
	if n == 0 {
		return
	}
	counts := &e.drops
	if p != nil {
		counts = &p.drops
	}
	total, doubled := counts.Add(r, n)
	switch {
	case doubled && p != nil:
		r.Log(e.log, total, err, p.field())
	case doubled:
		r.Log(e.log, total, err)
	}
}
