package engine

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/gaissmai/bart"
)

// allowedIPs says which peer an inner address belongs to: the one with the
// longest matching prefix. A prefix has one owner.
type allowedIPs struct {
	table  bart.Table[*grant]
	serial uint64
}

// A grant is one prefix of one peer.
type grant struct {
	prefix netip.Prefix
	peer   *peer
	index  int    // in peer.grants
	serial uint64 // its place in the order of granting
}

func (a *allowedIPs) owner(addr netip.Addr) *peer {
	if g, ok := a.table.Lookup(addr); ok {
		return g.peer
	}
	return nil
}

func (a *allowedIPs) update(p *peer, u PrefixUpdate) {
	prefix := u.Prefix.Masked()
	if old, ok := a.table.Get(prefix); ok && (old.peer == p || !u.Remove) {
		a.revoke(old)
	}
	if !u.Remove && prefix.IsValid() {
		a.serial++
		g := &grant{prefix: prefix, peer: p, index: len(p.grants), serial: a.serial}
		p.grants = append(p.grants, g)
		a.table.Insert(prefix, g)
	}
}

func (a *allowedIPs) revoke(g *grant) {
	a.table.Delete(g.prefix)
	grants := g.peer.grants
	last := len(grants) - 1
	grants[g.index] = grants[last]
	grants[last].index = g.index
	grants[last] = nil
	g.peer.grants = grants[:last]
}

func (a *allowedIPs) revokeAll(p *peer) {
	for _, g := range p.grants {
		a.table.Delete(g.prefix)
	}
	p.grants = nil
}

// prefixes returns those of p, the oldest first.
func (p *peer) prefixes() []netip.Prefix {
	var prefixes []netip.Prefix
	for _, g := range slices.SortedFunc(slices.Values(p.grants), func(a, b *grant) int { return cmp.Compare(a.serial, b.serial) }) {
		prefixes = append(prefixes, g.prefix)
	}
	return prefixes
}
