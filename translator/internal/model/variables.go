package model

// What the text of a role says of the variables that lemmas name.

import (
	"slices"

	"autotam/dsl/builtin"
	"autotam/dsl/ir"
	"autotam/translator/internal/term"
)

// variable returns the variable that the role's states call name, or nil.
func (r *Role) variable(name string) *ir.Var {
	for _, v := range r.Program.Vars {
		if !v.Local && v.Name == name {
			return v
		}
	}
	return nil
}

// definitions returns the results that a variable called name may hold.
func (r *Role) definitions(name string) []ir.Def {
	var defs []ir.Def
	for _, s := range r.Program.Stmts {
		for _, v := range s.Out {
			if v.Var.Name == name && (!v.Var.Local || r.variable(name) == nil) {
				defs = append(defs, v.Defs...)
			}
		}
	}
	return defs
}

// sources returns the definitions of name, and what they are the public half, a piece or a
// mirror image of.
func (r *Role) sources(name string) []ir.Def {
	var found []ir.Def
	for queue := r.definitions(name); len(queue) > 0; queue = queue[1:] {
		d := queue[0]
		if slices.Contains(found, d) {
			continue
		}
		found = append(found, d)
		if d.Stmt.Op.Spec().Scheme == builtin.KeyGeneration || originOf(d) == builtin.Rearranged && len(d.Stmt.In) == 1 {
			queue = append(queue, d.Stmt.In[0].Defs...)
		}
	}
	return found
}

// letLeak makes the GenSecret values in a variable leakable, and reports whether it has any.
func (r *Role) letLeak(name string) bool {
	found := false
	for _, d := range r.sources(name) {
		if originOf(d) == builtin.Random && !d.Stmt.Op.Spec().Crypto {
			r.leakable[d.Stmt] = true
			found = true
		}
	}
	return found
}

// mayBeKey reports whether a variable holds a long-term key, or what came from elsewhere.
func (r *Role) mayBeKey(name string) bool {
	return slices.ContainsFunc(r.sources(name), func(d ir.Def) bool {
		switch originOf(d) {
		case builtin.OwnKey, builtin.PeerKey, builtin.SharedKey, builtin.FromNetwork, builtin.FromUser,
			builtin.Decrypted, builtin.Caller, builtin.Stored:
			return true
		default:
			return d.Stmt.Op == builtin.Split && !comesFrom(d.Stmt.In[0], builtin.Derived)
		}
	})
}

// takenAs returns a builtin that takes the variable called name as an operand of the given use.
func (r *Role) takenAs(name string, use builtin.Use) (*builtin.Spec, bool) {
	defs := r.definitions(name)
	for _, s := range r.Program.Stmts {
		i := s.Op.Spec().Find(use)
		if i >= 0 && slices.ContainsFunc(s.In[i].Defs, func(d ir.Def) bool { return slices.Contains(defs, d) }) {
			return s.Op.Spec(), true
		}
	}
	return nil, false
}

// A privateKey is a variable, and the signing or key generation that takes it.
type privateKey struct {
	variable string
	op       builtin.Op
}

// privateKey reports whether the variable called name holds the private half of a key pair.
func (r *Role) privateKey(name string) (privateKey, bool) {
	for _, d := range r.definitions(name) {
		if originOf(d) == builtin.OwnKey {
			return privateKey{name, d.Stmt.Op.Spec().Partner}, true
		}
	}
	taker, ok := r.takenAs(name, builtin.PrivateKey)
	switch {
	case !ok:
		return privateKey{}, false
	case taker.Scheme == builtin.Signing || taker.Scheme == builtin.KeyGeneration:
		return privateKey{name, taker.Op}, true
	}
	return privateKey{name, taker.Partner}, true
}

// isPublicKey reports whether the variable called name holds the public half of a key pair.
func (r *Role) isPublicKey(name string) bool {
	_, taken := r.takenAs(name, builtin.PublicKey)
	return taken || slices.ContainsFunc(r.definitions(name), func(d ir.Def) bool {
		return originOf(d) == builtin.PeerKey || d.Stmt.Op.Spec().Scheme == builtin.KeyGeneration
	})
}

// isAgreementKey reports whether the variable called name holds either half of a key pair
// for key agreement.
func (r *Role) isAgreementKey(name string) bool {
	generation := term.Power.Op.Spec().Partner
	if key, ok := r.privateKey(name); ok {
		return key.op == generation
	}
	if taker, ok := r.takenAs(name, builtin.PublicKey); ok {
		return taker.Partner == generation
	}
	return slices.ContainsFunc(r.definitions(name), func(d ir.Def) bool {
		return d.Stmt.Op == generation || originOf(d) == builtin.PeerKey && d.Stmt.Op.Spec().Partner == generation
	})
}
