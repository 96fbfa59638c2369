package conform

import (
	"crypto/ed25519"
	"encoding/binary"
	"slices"
	"sync"

	"autotam/dsl/builtin"
	"autotam/dsl/ir"
	"autotam/dsl/reference"
	"autotam/translator/internal/term"
)

// mostRemembered bounds the results of public-key work that are kept. Runs use few keys, and
// their checks would otherwise spend most of their time on the same few calls.
const mostRemembered = 1 << 12

var remembered = struct {
	sync.Mutex
	results map[string][][]byte
}{results: map[string][][]byte{}}

// remember returns the results of work, which depends only on name and in.
func remember(name string, in [][]byte, work func() [][]byte) [][]byte {
	key := []byte(name)
	for _, value := range in {
		key = binary.LittleEndian.AppendUint32(key, uint32(len(value)))
		key = append(key, value...)
	}
	remembered.Lock()
	defer remembered.Unlock()
	results, ok := remembered.results[string(key)]
	if !ok {
		if len(remembered.results) == mostRemembered {
			clear(remembered.results)
		}
		results = work()
		remembered.results[string(key)] = results
	}
	return results
}

// Evaluate returns the results of s, or nil if it fails or needs a host. The caller must not change them.
func Evaluate(s *ir.Stmt, in ...[]byte) [][]byte {
	work := func() [][]byte {
		results, ok := reference.Eval(s, in...)
		if !ok {
			return nil
		}
		present := make([][]byte, len(results))
		for i, result := range results {
			present[i] = clone(result)
		}
		return present
	}
	if spec := s.Op.Spec(); spec.Costly && spec.Class != builtin.Fresh {
		return remember(spec.Name, in, work)
	}
	return work()
}

// Compute is Evaluate for a builtin that takes only values.
func Compute(op builtin.Op, in ...[]byte) [][]byte { return Evaluate(&ir.Stmt{Op: op}, in...) }

// DHPublic returns the X25519 public key of secret.
func DHPublic(secret []byte) []byte { return clone(Compute(builtin.DHPublic, secret)[0]) }

// SignPublic returns the Ed25519 public key of seed.
func SignPublic(seed []byte) []byte {
	work := func() [][]byte { return [][]byte{ed25519.NewKeyFromSeed(seed)[ed25519.SeedSize:]} }
	return clone(remember("public half", [][]byte{seed}, work)[0])
}

// compute returns the bytes of a tuple or an application whose arguments have the given ones.
func compute(t *term.Term, args [][]byte) (value []byte, ok bool) {
	switch {
	case t.Kind == term.Tuple:
		return slices.Concat(args...), true
	case t.Is(term.SignKey):
		return SignPublic(args[0]), true
	case !t.Op.Spec().Costly:
		return t.Eval(args...)
	}
	results := remember("symbol "+t.String(), args, func() [][]byte {
		if value, ok := t.Eval(args...); ok {
			return [][]byte{value}
		}
		return nil
	})
	return slices.Concat(results...), results != nil
}
