package symex_test

// These tests keep package symex free of knowledge about particular primitives. They
// read the builtin table, so a builtin that is added to it is tested with no change here.

import (
	"fmt"
	"strings"
	"testing"

	"autotam/dsl/builtin"
	"autotam/symex"
)

// callOf writes a call of spec. An operand whose use is not in given is a constant.
func callOf(spec *builtin.Spec, given map[builtin.Use]string) string {
	var args, results []string
	for _, param := range spec.Params {
		arg, ok := given[param.Use]
		if !ok {
			arg = fmt.Sprintf("Constant(9, %d)", max(param.Size.Min, 1))
		}
		args = append(args, arg)
	}
	for i := range spec.Results {
		results = append(results, fmt.Sprint("r", i))
	}
	return fmt.Sprintf("%s = %s(%s)", strings.Join(results, ", "), spec.Name, strings.Join(args, ", "))
}

func sizeOf(spec *builtin.Spec, use builtin.Use) int { return spec.Operand(spec.Find(use)).Size.Min }

func requireOnly(t *testing.T, kind symex.Kind, r *symex.Report) {
	t.Helper()
	if len(r.Findings) != 1 || r.Findings[0].Kind != kind || r.Findings[0].Undecided {
		t.Errorf("want one %s, got:\n%s", kind, r)
	}
}

func TestEveryEncryptionIsCheckedForNonceReuse(t *testing.T) {
	const role = `
		START { Input {
			sock = Arg_Int()
			k = Arg_secret(%d)
		} }
		Transition (START, Ready)
		Ready { Input { p = UserRecv(100) } }
		Transition (Ready, Sent) { %s }
		Sent { Output { send(sock, r0) } }
		Transition (Sent, Ready)
	`
	for _, spec := range builtin.All() {
		if spec.Scheme != builtin.Encryption {
			continue
		}
		t.Run(spec.Name, func(t *testing.T) {
			withNonce := func(format string) *symex.Report {
				nonce := fmt.Sprintf(format, sizeOf(spec, builtin.Nonce))
				call := callOf(spec, map[builtin.Use]string{builtin.CipherKey: "k", builtin.Plaintext: "p", builtin.Nonce: nonce})
				return explore(t, fmt.Sprintf(role, sizeOf(spec, builtin.CipherKey), call))
			}
			requireOnly(t, symex.NonceReuse, withNonce("Constant(0, %d)"))
			requireClean(t, withNonce("GenSecret(%d)"))
		})
	}
}

func TestEveryKeyIsPrivate(t *testing.T) {
	const role = `
		START { Input { sock = Arg_Int() } }
		Transition (START, DONE) {
			spare, k = split(GenSecret(%d), 8)
			%s
		}
		DONE { Output { send(sock, %s) } }
	`
	const keys = builtin.CipherKey | builtin.PrivateKey
	for _, spec := range builtin.All() {
		if !spec.Takes(keys) {
			continue
		}
		t.Run(spec.Name, func(t *testing.T) {
			call := callOf(spec, map[builtin.Use]string{builtin.CipherKey: "k", builtin.PrivateKey: "k"})
			sending := func(name string) *symex.Report {
				return explore(t, fmt.Sprintf(role, 8+sizeOf(spec, keys), call, name))
			}
			requireOnly(t, symex.KeyLeak, sending("k"))
			requireClean(t, sending("spare"))
		})
	}
}
