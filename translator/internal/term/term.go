// Package term holds the symbolic values of the model.
//
// Unlike Tamarin's, these terms know their size in bytes, which is how a split
// finds its pieces. They are interned and kept in a normal form, so that equal
// terms are equal pointers: a tuple is flat, holds nothing empty, and joins
// neighbouring constants.
package term

import (
	"bytes"
	"encoding/binary"
	"slices"

	"autotam/dsl/builtin"
)

// A Kind is the form of a term.
type Kind uint8

// The kinds. The first three are variables, of Tamarin's three sorts.
const (
	Message Kind = iota // any term
	Fresh               // a random value
	Public              // a value that everyone knows
	Constant
	Tuple
	Apply
)

// A Class says what a variable stands for.
type Class uint8

// The classes.
const (
	Other     Class = iota
	DHKey           // a long-term X25519 private key
	Seed            // a long-term Ed25519 private key
	SharedKey       // a pre-shared key
	Random          // made by GenSecret or by an encapsulation
)

// A Term is a symbolic value. It never changes.
type Term struct {
	Kind Kind
	Size builtin.Size

	// Of a variable:
	Name  string // a suggestion; two variables may share one
	Class Class
	Known bool // the attacker knew it before the rule

	Func Func    // of an Apply
	Args []*Term // of an Apply or a Tuple
	// Bytes is the value of a Constant, and of any other term that has no variable.
	Bytes []byte

	id uint32
}

// IsVariable reports whether t is a variable.
func (t *Term) IsVariable() bool { return t.Kind <= Public }

// Is reports whether t applies one of fs.
func (t *Term) Is(fs ...Func) bool { return t.Kind == Apply && slices.Contains(fs, t.Func) }

// IsMarked reports whether t is Padded or Reversed.
func (t *Term) IsMarked() bool { return t.Is(Padded, Reversed) }

// Unmarked returns t without the marks around it.
func (t *Term) Unmarked() *Term {
	for t.IsMarked() {
		t = t.Args[0]
	}
	return t
}

// IsBasePoint reports whether t is X25519's generator.
func (t *Term) IsBasePoint() bool { return t.Kind == Constant && bytes.Equal(t.Bytes, basePoint[:]) }

// IsZeros reports whether t is a constant of zero bytes only.
func (t *Term) IsZeros() bool {
	return t.Kind == Constant && bytes.Count(t.Bytes, []byte{0}) == len(t.Bytes)
}

// PrivateHalf returns the random value whose public key t is, or nil.
func (t *Term) PrivateHalf() *Term {
	if t.Is(SignKey) || t.Is(Exp) && t.Args[0].IsBasePoint() {
		if secret := t.Args[len(t.Args)-1]; secret.Kind == Fresh {
			return secret
		}
	}
	return nil
}

// Parts returns the terms that t joins.
func (t *Term) Parts() []*Term {
	switch {
	case t.Kind == Tuple:
		return t.Args
	case t.Size.Max == 0:
		return nil
	}
	return []*Term{t}
}

// Subterms returns each term within roots once, arguments before what uses them.
func Subterms(roots ...*Term) []*Term {
	var all []*Term
	seen := map[*Term]bool{}
	var visit func(*Term)
	visit = func(t *Term) {
		if t == nil || seen[t] {
			return
		}
		seen[t] = true
		for _, arg := range t.Args {
			visit(arg)
		}
		all = append(all, t)
	}
	for _, t := range roots {
		visit(t)
	}
	return all
}

// SizeOf returns the sizes of parts when joined.
func SizeOf(parts []*Term) builtin.Size {
	var size builtin.Size
	for _, p := range parts {
		size = size.Plus(p.Size)
	}
	return size
}

var basePoint = [32]byte{9}

// A Store makes terms.
type Store struct {
	interned map[string]*Term
	count    uint32
	// sealed stops Join from joining constants; see Respell.
	sealed bool
}

// NewStore returns an empty store.
func NewStore() *Store { return &Store{interned: map[string]*Term{}} }

func (s *Store) add(t Term) *Term {
	s.count++
	t.id = s.count
	return &t
}

func (s *Store) intern(t Term) (interned *Term, isNew bool) {
	key := append([]byte{byte(t.Kind), byte(t.Func)}, t.Bytes...)
	for _, arg := range t.Args {
		key = binary.LittleEndian.AppendUint32(key, arg.id)
	}
	if old, ok := s.interned[string(key)]; ok {
		return old, false
	}
	interned = s.add(t)
	s.interned[string(key)] = interned
	return interned, true
}

// Variable returns a new variable like v, or the empty constant if v has no bytes.
func (s *Store) Variable(v Term) *Term {
	if v.Size.Max == 0 {
		return s.Constant(nil)
	}
	return s.add(v)
}

// Resized returns a new variable like v, but of the given size.
func (s *Store) Resized(v *Term, size builtin.Size) *Term {
	like := *v
	like.Size = size
	return s.Variable(like)
}

// Constant returns the term for value.
func (s *Store) Constant(value []byte) *Term {
	t, _ := s.intern(Term{Kind: Constant, Size: builtin.Exactly(len(value)), Bytes: append([]byte{}, value...)})
	return t
}

// PublicKey returns the X25519 public key of secret.
func (s *Store) PublicKey(secret *Term) *Term { return s.Apply(Exp, s.Constant(basePoint[:]), secret) }

// Join returns the concatenation of terms.
func (s *Store) Join(terms ...*Term) *Term {
	var parts []*Term
	for _, t := range terms {
		for _, p := range t.Parts() {
			if last := len(parts) - 1; last >= 0 && !s.sealed && p.Kind == Constant && parts[last].Kind == Constant {
				parts[last] = s.Constant(slices.Concat(parts[last].Bytes, p.Bytes))
			} else {
				parts = append(parts, p)
			}
		}
	}
	switch len(parts) {
	case 0:
		return s.Constant(nil)
	case 1:
		return parts[0]
	}
	t, isNew := s.intern(Term{Kind: Tuple, Size: SizeOf(parts), Args: parts})
	if values, ok := ground(parts); ok && isNew {
		t.Bytes = slices.Concat(values...)
	}
	return t
}

// Apply returns f(args).
func (s *Store) Apply(f Func, args ...*Term) *Term {
	size := f.size(args)
	if size.Max == 0 {
		return s.Constant(nil)
	}
	if f == Padded || f == Reversed {
		if t := s.moveMark(f, args[0]); t != nil {
			return t
		}
	}
	t, isNew := s.intern(Term{Kind: Apply, Func: f, Args: args, Size: size})
	if values, ok := ground(args); ok && isNew {
		t.Bytes, _ = f.Eval(values...)
	}
	return t
}

// moveMark works out a mark on t where it can, or else returns nil.
func (s *Store) moveMark(mark Func, t *Term) *Term {
	parts := slices.Clone(t.Parts())
	switch {
	case len(parts) == 0, mark == Reversed && t.Size.Max == 1:
		return t
	case mark == Padded && len(parts) > 1:
		parts[len(parts)-1] = s.Apply(Padded, parts[len(parts)-1])
		return s.Join(parts...)
	case mark == Padded:
		return nil
	case t.Kind == Constant:
		value, _ := Reversed.Eval(t.Bytes)
		return s.Constant(value)
	case t.Is(Reversed):
		return t.Args[0]
	case t.Kind == Tuple:
		slices.Reverse(parts)
		for i, p := range parts {
			parts[i] = s.Apply(Reversed, p)
		}
		return s.Join(parts...)
	}
	return nil
}

func ground(terms []*Term) (values [][]byte, ok bool) {
	for _, t := range terms {
		if t.Bytes == nil {
			return nil, false
		}
		values = append(values, t.Bytes)
	}
	return values, true
}

// Rewriter returns a function that replaces, at any depth, each key of with by
// its value. It maps nil to nil.
func (s *Store) Rewriter(with map[*Term]*Term) func(*Term) *Term {
	done := map[*Term]*Term{nil: nil}
	var rewrite func(*Term) *Term
	rewrite = func(t *Term) *Term {
		result, ok := done[t]
		if ok {
			return result
		}
		if result, ok = with[t]; !ok {
			result = s.rebuild(t, Map(t.Args, rewrite))
		}
		done[t] = result
		return result
	}
	return rewrite
}

// Respell is Rewriter for writing terms in another way, such as in pieces.
// From its first call on, the store leaves neighbouring constants apart.
func (s *Store) Respell(with map[*Term]*Term) func(*Term) *Term {
	s.sealed = true
	return s.Rewriter(with)
}

// Halves returns a constant or a variable of fixed size as a tuple of its first n
// bytes and the rest, for Respell.
func (s *Store) Halves(t *Term, n int) *Term {
	s.sealed = true
	if t.IsVariable() {
		return s.Join(s.Resized(t, builtin.Exactly(n)), s.Resized(t, builtin.Exactly(t.Size.Min-n)))
	}
	return s.Join(s.Constant(t.Bytes[:n]), s.Constant(t.Bytes[n:]))
}

func (s *Store) rebuild(t *Term, args []*Term) *Term {
	switch {
	case slices.Equal(args, t.Args):
		return t
	case t.Kind == Tuple:
		return s.Join(args...)
	}
	return s.Apply(t.Func, args...)
}

// Map returns f of each of terms.
func Map(terms []*Term, f func(*Term) *Term) []*Term {
	mapped := make([]*Term, len(terms))
	for i, t := range terms {
		mapped[i] = f(t)
	}
	return mapped
}
