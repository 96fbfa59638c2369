package spthy

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"autotam/dsl/builtin"
	"autotam/translator/internal/model"
	"autotam/translator/internal/term"
)

// The suffixes that name the functions which take a result apart.
const (
	decryptSuffix   = "_dec"
	plaintextSuffix = "_plaintext"
	dataSuffix      = "_data"
	contentSuffix   = "_content" // of a length prefix, or the secret in an exclusive or
)

// Destructor reports whether name is a function that takes a ciphertext or a tag apart, and
// returns the place among that one's arguments of what it gives.
func Destructor(name string) (argument int, ok bool) {
	for _, spec := range builtin.All() {
		if spec.Scheme != builtin.Encryption {
			continue
		}
		ciphertext := term.Symbol{Func: term.Cipher, Op: spec.Op}
		tag := term.Symbol{Func: term.Tag, Op: spec.Op}
		switch name {
		case decryptor(ciphertext), tag.String() + plaintextSuffix:
			return term.PlaintextArg, true
		case tag.String() + dataSuffix:
			return term.AssociatedDataArg, true
		}
	}
	return 0, false
}

func decryptor(cipher term.Symbol) string {
	return strings.TrimSuffix(cipher.String(), "_enc") + decryptSuffix
}

// usedSymbols returns the symbols of the given families that the rules use.
func (w *writer) usedSymbols(families ...term.Func) []term.Symbol {
	symbols := slices.SortedFunc(maps.Keys(w.symbols), func(a, b term.Symbol) int {
		return cmp.Or(cmp.Compare(a.Op, b.Op), cmp.Compare(a.Func, b.Func), cmp.Compare(a.Offset, b.Offset), cmp.Compare(a.Width, b.Width))
	})
	return slices.DeleteFunc(symbols, func(s term.Symbol) bool { return len(families) > 0 && !slices.Contains(families, s.Func) })
}

// kemOf returns the symbols for the key, the capsule and the decapsulation of the KEM that s belongs to.
func kemOf(s term.Symbol) (key, capsule, secret term.Symbol) {
	generation := s.Op
	if s.Func != term.KEMKey {
		generation = s.Op.Spec().Partner
	}
	for _, spec := range builtin.All() {
		if spec.Scheme == builtin.Decapsulation && spec.Partner == generation {
			secret = term.Symbol{Func: term.KEMSecret, Op: spec.Op}
		}
	}
	return term.Symbol{Func: term.KEMKey, Op: generation}, term.Symbol{Func: term.KEMCipher, Op: generation.Spec().Partner}, secret
}

// completeSymbols adds the symbols that the support rules and the equations use.
func (w *writer) completeSymbols() {
	if w.kinds[model.KEMKey] {
		w.symbols[term.EncapsulationKey] = true
	}
	for _, s := range w.usedSymbols(term.KEMKey, term.KEMCipher, term.KEMSecret) {
		key, capsule, secret := kemOf(s)
		for _, needed := range []term.Symbol{key, capsule, secret} {
			w.symbols[needed] = true
		}
	}
	if w.kinds[model.SignKey] {
		w.symbols[term.VerificationKey] = true
	}
	if w.hasDHKeys() {
		w.symbols[term.Power] = true
	}
}

func (w *writer) signature() {
	w.completeSymbols()
	if w.symbols[term.Power] {
		w.lines("builtins: diffie-hellman", "")
	}
	var functions, equations []string
	destructor := func(name, application, result string) {
		functions = append(functions, name+"/3")
		equations = append(equations, fmt.Sprintf("%s(k, n, %s) = %s", name, application, result))
	}
	for _, s := range w.usedSymbols() {
		if s.Func != term.Exp {
			functions = append(functions, fmt.Sprintf("%s/%d", s, s.Arity()))
		}
		switch {
		case s.Func == term.Cipher:
			destructor(decryptor(s), s.String()+"(k, n, p)", "p")
		case s.Func == term.Tag && w.Telling[s]&builtin.Plaintext != 0:
			destructor(s.String()+plaintextSuffix, s.String()+"(k, n, p, ad)", "p")
		case s.Func == term.Prefixed || s.Func == term.Masked:
			functions = append(functions, s.String()+contentSuffix+"/1")
			equations = append(equations, fmt.Sprintf("%s%s(%[1]s(%[3]s)) = x", s, contentSuffix, strings.Join([]string{"x", "y"}[:s.Arity()], ", ")))
		case s.Func == term.KEMSecret:
			key, capsule, _ := kemOf(s)
			equations = append(equations, fmt.Sprintf("%s(dk, %s(%s(dk), s)) = s", s, capsule, key))
		case s.Func == term.KEMKey && w.JoinsSeeds:
			for _, half := range [][2]string{{"d", "z"}, {"z", "d"}} {
				name := s.String() + "_" + half[1]
				functions = append(functions, name+"/2")
				equations = append(equations, fmt.Sprintf("%s(%s, %s(<d, z>)) = %s", name, half[0], s, half[1]))
			}
		}
		if w.Telling[s]&builtin.AssociatedData != 0 {
			destructor(s.String()+dataSuffix, s.String()+"(k, n, p, ad)", "ad")
		}
	}
	if len(functions) > 0 {
		w.lines("functions:", wrap("  ", functions), "")
	}
	if len(equations) > 0 {
		w.lines("equations:", "  "+strings.Join(equations, ",\n  "), "")
	}
}

// wrap joins items with commas, on indented lines of a readable width.
func wrap(indent string, items []string) string {
	const width = 96
	lines := []string{indent + items[0]}
	for _, item := range items[1:] {
		last := &lines[len(lines)-1]
		*last += ","
		if len(*last)+len(item) < width {
			*last += " " + item
		} else {
			lines = append(lines, indent+item)
		}
	}
	return strings.Join(lines, "\n")
}
