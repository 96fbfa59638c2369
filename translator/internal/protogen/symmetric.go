package protogen

// Authenticated encryption.

import (
	"autotam/dsl/builtin"
)

// encrypt seals some fields with the partner of open. The receiver checks ad too.
func (g *generator) encrypt(open *builtin.Spec, ad *value) {
	seal := open.Partner.Spec()
	byUse := map[builtin.Use]*value{builtin.AssociatedData: ad}
	for _, p := range operands(seal) {
		if byUse[p.Use] == nil && p.Use != builtin.Plaintext {
			byUse[p.Use] = g.operand(p, true)
		}
	}
	roomForOpenSize := sizeOf(g.frame.fields).Fixed()
	plaintext, read := g.bundle(func() {
		if !roomForOpenSize {
			g.ship(g.fresh(builtin.Size{Min: 1, Max: 64}))
			return
		}
		v := g.operand(anyData, false)
		wasSecret := v.secret
		g.ship(v).secret = wasSecret
	})
	byUse[builtin.Plaintext] = plaintext
	ciphertext := g.newValue("sealed", plaintext.size, g.sender)
	tag := g.newValue("tag", seal.Results[1].Size, g.sender)
	g.do(g.sender, g.statement(seal, []*value{ciphertext, tag}, g.spellByUse(g.sender, seal, byUse)...))
	byUse[builtin.Ciphertext] = ciphertext
	byUse[builtin.Proof] = tag
	g.do(g.receiver, g.statement(open, []*value{plaintext}, g.spellByUse(g.receiver, open, byUse)...))
	g.then(g.receiver, read)
	g.ship(ciphertext)
	g.ship(tag)
}

func (g *generator) spellByUse(r *role, s *builtin.Spec, byUse map[builtin.Use]*value) []string {
	var args []string
	for _, p := range operands(s) {
		if v := byUse[p.Use]; p.Use.Is(builtin.Proof | builtin.Ciphertext | builtin.Plaintext) {
			args = append(args, v.name)
		} else {
			args = append(args, g.spell(r, v, p.Size))
		}
	}
	return args
}
