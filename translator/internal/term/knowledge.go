package term

// Knowledge is terms that the attacker is sure to have. It errs towards knowing
// too little.
type Knowledge struct {
	has    map[*Term]bool
	sealed []*Term // ciphertexts that it cannot open yet
}

// Knowing returns the knowledge of an attacker who has seen terms.
func Knowing(terms ...*Term) *Knowledge {
	k := &Knowledge{has: map[*Term]bool{}}
	for _, t := range terms {
		k.learn(t)
	}
	for opened := true; opened; {
		opened = false
		for i := 0; i < len(k.sealed); i++ {
			if c := k.sealed[i]; c != nil && k.Derives(c.Args[0]) && k.Derives(c.Args[1]) {
				k.sealed[i], opened = nil, true
				k.learn(c.Args[2])
			}
		}
	}
	return k
}

func (k *Knowledge) learn(t *Term) {
	for _, p := range t.Parts() {
		p = p.Unmarked()
		if !k.has[p] && p.Is(Cipher, XCipher) {
			k.sealed = append(k.sealed, p)
		}
		k.has[p] = true
	}
}

// Derives reports whether the attacker can make t.
func (k *Knowledge) Derives(t *Term) bool {
	if k.has[t] || t.Known || t.Kind == Public || t.Kind == Constant {
		return true
	}
	if secret := t.PrivateHalf(); secret != nil && (t.Is(Exp) && secret.Class == DHKey || t.Is(SignKey) && secret.Class == Seed) {
		return true // published when it is made
	}
	for _, arg := range t.Args {
		if !k.Derives(arg) {
			return false
		}
	}
	if t.IsVariable() {
		return false
	}
	k.has[t] = true
	return true
}
