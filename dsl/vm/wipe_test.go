package vm_test

import (
	"bytes"
	"errors"
	"reflect"
	"slices"
	"testing"
	"unsafe"

	"autotam/dsl/dsltest"
	"autotam/dsl/host"
	"autotam/dsl/ir"
	"autotam/dsl/vm"
)

// A memory holds on to every block that was ever reachable from some roots, so
// that a test can see what is left in them after their owner has let go.
type memory map[block][]byte

type block struct {
	start unsafe.Pointer
	size  uintptr
}

func (m memory) add(start unsafe.Pointer, size uintptr, seen map[block]bool) bool {
	b := block{start, size}
	if start == nil || seen[b] {
		return false
	}
	seen[b], m[b] = true, unsafe.Slice((*byte)(start), size)
	return true
}

func (m memory) walk(v reflect.Value, seen map[block]bool) {
	switch v.Kind() {
	case reflect.Pointer:
		// The host has the caller's copies, and the program has no secret.
		foreign := v.Type() == reflect.TypeFor[*dsltest.Host]() || v.Type().Elem().PkgPath() == reflect.TypeFor[ir.Stmt]().PkgPath()
		if !foreign && m.add(v.UnsafePointer(), v.Type().Elem().Size(), seen) {
			m.walk(v.Elem(), seen)
		}
	case reflect.Slice:
		if m.add(v.UnsafePointer(), uintptr(v.Cap())*v.Type().Elem().Size(), seen) && v.Type().Elem().Kind() != reflect.Uint8 {
			for _, element := range v.Slice(0, v.Cap()).Seq2() {
				m.walk(element, seen)
			}
		}
	case reflect.Struct:
		for _, field := range v.Fields() {
			m.walk(field, seen)
		}
	case reflect.Map:
		for _, element := range v.Seq2() {
			m.walk(element, seen)
		}
	case reflect.Interface:
		m.walk(v.Elem(), seen)
	default:
	}
}

func (m memory) holds(secret []byte) bool {
	for _, content := range m {
		if bytes.Contains(content, secret) {
			return true
		}
	}
	return false
}

// Each key goes to the caller, so that the test knows it, and into each primitive
// that keeps a copy of its own.
const keysRole = `
START { Input {
    sock = Arg_Int()
    static = Arg_priv_dh(32)
    ephemeral = GenSecret(32)
    share = EC25519_PublicKey(ephemeral)
    Ret(static)
    Ret(ephemeral)
    m = recv(sock, 99)
} }
Transition (START, Keyed) {
    shared = EC25519_DH(static, share)
    sending = Blake2s_hmac(shared, EC25519_DH(ephemeral, share))
    receiving = Blake2s_hmac(sending, m)
}
Keyed { Output {
    Ret(shared)
    Ret(sending)
    Ret(receiving)
    Fork(Sending)
} }
Transition (Keyed, Receiving)
Sending { Input { p = UserRecv(99) } }
Transition (Sending, Sealed) {
    c, t = Chacha20_Poly1305_enc(sending, Constant(0, 12), p, '')
    mac = Blake2s_keyhash(sending, c, 16)
}
Sealed { Output { send(sock, concat(mac, c, t)) } }
Transition (Sealed, Sending)
Receiving { Input { m = recv(sock, 99) } }
Transition (Receiving, DONE) { RequireEq(m, 'bye') }
Transition (Receiving, Receiving) { p = XChacha20_Poly1305_dec(receiving, Constant(0, 24), m, '', Constant(0, 16)) }
Transition (Receiving, Receiving) { RequireNEq(m, 'fail') }
DONE {}`

func TestKeysAreZeroed(t *testing.T) {
	for _, last := range []string{"bye", "fail", "the host ends it"} {
		t.Run(last, func(t *testing.T) {
			h := dsltest.NewHost(3)
			static := [32]byte([]byte("a static key, thirty-two bytes.."))
			h.Args["static"] = static[:]
			roots := struct {
				machine  *vm.Machine
				instance *vm.Instance
			}{vm.NewMachine(h), vm.Compile(dsltest.MustLoad(t, keysRole)).NewInstance(nil)}
			m, inst, seen := roots.machine, roots.instance, memory{}
			step := func(err error) {
				t.Helper()
				if err != nil {
					t.Fatal(err)
				}
				seen.walk(reflect.ValueOf(roots), map[block]bool{})
			}
			expect := func(when string, held ...string) {
				t.Helper()
				for _, e := range h.Events {
					if want := slices.Contains(held, e.Name); e.Kind == "ret" && seen.holds(e.Data) != want {
						t.Errorf("%s: is %s in memory? want %v", when, e.Name, want)
					}
				}
			}
			step(m.Start(inst))
			expect("in the handshake", "static", "ephemeral")
			step(m.Receive(inst.Receiver(), []byte("hello"), &host.Address{}))
			step(m.Feed(inst.Sender(), []byte("data")))
			step(m.Receive(inst.Receiver(), []byte("junk"), &host.Address{}))
			expect("after the handshake", "sending", "receiving")

			if err := m.Receive(inst.Receiver(), []byte(last), &host.Address{}); errors.Is(err, host.ErrDone) != (last == "bye") {
				t.Fatalf("the last step gave %v", err)
			}
			inst.End()
			step(nil)
			expect("after the end")
		})
	}
}

func TestKeyringIsZeroed(t *testing.T) {
	private, peer := [32]byte([]byte("a static key, thirty-two bytes..")), [32]byte{10}
	h := dsltest.NewHost(0)
	h.Args["static"], h.Args["peer"], h.Bound.Public = private[:], peer[:], peer[:]
	keyring, seen := vm.NewKeyring(private), memory{}
	code := vm.Compile(dsltest.MustLoad(t, `START { Input {
		static = Arg_priv_dh(32)
		peer = Arg_pub_dh(32)
		shared = EC25519_DH(static, peer)
		Ret(shared) } }
		Transition (START, DONE)
		DONE {}`))
	if err := vm.NewMachine(h).Start(code.NewInstance(keyring)); !errors.Is(err, host.ErrDone) {
		t.Fatal(err)
	}
	shared := h.Take("ret")[0]
	seen.walk(reflect.ValueOf(keyring), map[block]bool{})
	if !seen.holds(private[:]) || !seen.holds(shared) {
		t.Fatal("the test does not reach the keyring's secrets")
	}
	if keyring.Wipe(); seen.holds(private[:]) || seen.holds(shared) {
		t.Error("a secret is left")
	}
}
