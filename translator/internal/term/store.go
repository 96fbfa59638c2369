package term

import (
	"cmp"
	"encoding/binary"
	"slices"

	"autotam/dsl/builtin"
)

// A Store makes terms.
type Store struct {
	interned map[string]*Term
	count    uint32
	// sealed stops Join from joining constants; see Respell.
	sealed bool
	// KeysAreSet means that a pre-shared key of zeros has a case of its own, so that no other is zeros.
	KeysAreSet bool
}

// NewStore returns an empty store.
func NewStore() *Store { return &Store{interned: map[string]*Term{}} }

func (s *Store) add(t Term) *Term {
	s.count++
	t.id = s.count
	return &t
}

func (s *Store) intern(t Term) (interned *Term, isNew bool) {
	key := append([]byte{byte(t.Kind), byte(t.Func), byte(t.Op), byte(t.Width), byte(t.Offset)}, t.Bytes...)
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
func (s *Store) PublicKey(secret *Term) *Term {
	return s.Apply(Power, s.Constant(basePoint[:]), secret)
}

// MayBeZeros reports whether t is a pre-shared key that may not be set.
func (s *Store) MayBeZeros(t *Term) bool { return t.Class == SharedKey && !s.KeysAreSet }

// Slice returns some bytes of t, which is a digest or a slice of one.
func (s *Store) Slice(t *Term, from, to int) *Term {
	whole, offset, _ := t.Whole()
	return s.Apply(SliceOf(offset+from, offset+to), whole)
}

// Spelt returns a Prefixed term of fixed size as its length and its content.
func (s *Store) Spelt(t *Term) *Term {
	content := t.Args[0]
	return s.Join(s.Constant(builtin.Length(content.Size.Min, t.Width)), content)
}

// Join returns the concatenation of terms.
func (s *Store) Join(terms ...*Term) *Term {
	var parts []*Term
	for _, t := range terms {
		for _, p := range t.Parts() {
			last := len(parts) - 1
			if last >= 0 && !s.sealed && p.Kind == Constant && parts[last].Kind == Constant {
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
func (s *Store) Apply(f Symbol, args ...*Term) *Term {
	size := f.size(args)
	if size.Max == 0 {
		return s.Constant(nil)
	}
	if f.Func == Padded || f.Func == Reversed {
		if t := s.moveMark(f, args[0]); t != nil {
			return t
		}
	}
	t, isNew := s.intern(Term{Kind: Apply, Symbol: f, Args: args, Size: size})
	if values, ok := ground(args); ok && isNew {
		t.Bytes, _ = f.Eval(values...)
	}
	return t
}

// moveMark works out a mark on t where it can, or else returns nil.
func (s *Store) moveMark(mark Symbol, t *Term) *Term {
	parts := slices.Clone(t.Parts())
	switch {
	case len(parts) == 0, mark.Func == Reversed && t.Size.Max == 1:
		return t
	case mark.Func == Padded && len(parts) > 1:
		parts[len(parts)-1] = s.Apply(mark, parts[len(parts)-1])
		return s.Join(parts...)
	case mark.Func == Padded:
		return nil
	case t.Kind == Constant:
		value, _ := mark.Eval(t.Bytes)
		return s.Constant(value)
	case t.Is(Reversed):
		return t.Args[0]
	case t.Kind == Tuple:
		slices.Reverse(parts)
		for i, p := range parts {
			parts[i] = s.Apply(mark, p)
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
		result, ok = with[t]
		if !ok {
			result = s.rebuild(t, Map(t.Args, rewrite))
		}
		done[t] = result
		return result
	}
	return rewrite
}

// OperandRewriter returns a function that replaces arguments by their place. replace
// gets an application and the index of an argument, and returns nil to leave that alone.
func (s *Store) OperandRewriter(replace func(application *Term, i int) *Term) func(*Term) *Term {
	done := map[*Term]*Term{nil: nil}
	var rewrite func(*Term) *Term
	rewrite = func(t *Term) *Term {
		if result, ok := done[t]; ok {
			return result
		}
		args := Map(t.Args, rewrite)
		for i := range args {
			if t.Kind == Apply {
				args[i] = cmp.Or(replace(t, i), args[i])
			}
		}
		done[t] = s.rebuild(t, args)
		return done[t]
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
	return s.Apply(t.Symbol, args...)
}
