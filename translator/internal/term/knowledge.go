package term

import "slices"

// Knowledge is terms that the attacker is sure to have. It errs towards knowing
// too little.
type Knowledge struct {
	has map[*Term]bool
	// locked holds the ciphertexts that it cannot open yet.
	locked []*Term
}

// Knowing returns the knowledge of an attacker who has seen terms.
func Knowing(terms ...*Term) *Knowledge {
	k := &Knowledge{has: map[*Term]bool{}}
	for _, t := range terms {
		k.learn(t)
	}
	for {
		i := slices.IndexFunc(k.locked, k.canOpen)
		if i < 0 {
			return k
		}
		plaintext := k.locked[i].Args[PlaintextArg]
		k.locked = slices.Delete(k.locked, i, i+1)
		k.learn(plaintext)
	}
}

func (k *Knowledge) canOpen(ciphertext *Term) bool {
	return k.Derives(ciphertext.Args[KeyArg]) && k.Derives(ciphertext.Args[NonceArg])
}

func (k *Knowledge) learn(t *Term) {
	for _, p := range t.Leaves() {
		p = p.Unmarked()
		if !k.has[p] && p.Is(Cipher) {
			k.locked = append(k.locked, p)
		}
		k.has[p] = true
	}
}

// Derives reports whether the attacker has t or can make it.
func (k *Knowledge) Derives(t *Term) bool {
	if k.has[t] || t.Known || t.Kind == Public || t.Kind == Constant || isPublished(t) {
		return true
	}
	if !k.Computes(t) {
		return false
	}
	k.has[t] = true
	return true
}

// Computes reports whether the attacker can make t from its arguments, rather than
// only copy it.
func (k *Knowledge) Computes(t *Term) bool {
	return !t.IsVariable() && !slices.ContainsFunc(t.Args, func(arg *Term) bool { return !k.Derives(arg) })
}

// isPublished reports whether t is a long-term public key, which is sent when it is made.
func isPublished(t *Term) bool {
	if t.Is(KEMKey) {
		return t.Args[0].Kind == Fresh && t.Args[0].Class == KEMSeed
	}
	secret := t.PrivateHalf()
	return secret != nil && (t.Is(Exp) && secret.Class == DHKey || t.Is(SignKey) && secret.Class == Seed)
}
