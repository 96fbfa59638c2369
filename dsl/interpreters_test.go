package dsl_test

// The tests in this package hold both interpreters to the language reference.

import (
	"encoding/hex"
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"testing"

	"autotam/dsl/dsltest"
	"autotam/dsl/host"
	"autotam/dsl/ir"
	"autotam/dsl/reference"
	"autotam/dsl/vm"
)

// An instance is a run on either interpreter.
type instance interface {
	Start() error
	Receive(datagram []byte, from *host.Address) error
	Feed(packet []byte) error
}

type interpreter func(*ir.Program, host.Host) instance

type compiled struct {
	machine  *vm.Machine
	instance *vm.Instance
}

func (c compiled) Start() error        { return c.machine.Start(c.instance) }
func (c compiled) Feed(p []byte) error { return c.machine.Feed(c.instance.Sender(), p) }
func (c compiled) Receive(datagram []byte, from *host.Address) error {
	return c.machine.Receive(c.instance.Receiver(), datagram, from)
}

func onBoth(t *testing.T, test func(*testing.T, interpreter)) {
	t.Run("reference", func(t *testing.T) {
		test(t, func(p *ir.Program, h host.Host) instance { return reference.New(p, h) })
	})
	t.Run("compiled", func(t *testing.T) {
		test(t, func(p *ir.Program, h host.Host) instance {
			return compiled{vm.NewMachine(h), vm.Compile(p).NewInstance(nil)}
		})
	})
}

var sender = &host.Address{Remote: netip.MustParseAddrPort("192.0.2.1:258")}

func unhex(t *testing.T, digits string) []byte {
	t.Helper()
	value, err := hex.DecodeString(strings.Join(strings.Fields(digits), ""))
	if err != nil {
		t.Fatal(err)
	}
	return value
}

// transcript returns, and forgets, what the role did and how the step ended: a
// word such as "send=01" or "x=02" for each effect, and then the error if any.
func transcript(h *dsltest.Host, err error) string {
	var words []string
	for _, e := range h.Events {
		name := e.Kind
		if e.Kind == "ret" {
			name = e.Name
		}
		if e.Address.Remote.IsValid() {
			name += "@" + e.Address.Remote.String()
		}
		words = append(words, fmt.Sprintf("%s=%x", name, e.Data))
	}
	h.Events = nil
	if errors.Is(err, host.ErrDone) {
		words = append(words, "DONE")
	} else if err != nil {
		words = append(words, err.Error())
	}
	return strings.Join(words, " ")
}

// call runs one statement on arguments from the caller, so that nothing is worked
// out at compile time. The arguments are named a, b, c and so on. It returns the
// statement's results, or its error.
func call(t *testing.T, run interpreter, statement string, args ...[]byte) ([][]byte, error) {
	t.Helper()
	h, source := dsltest.NewHost(0), "START { Input {\n"
	for i, arg := range args {
		name := string(rune('a' + i))
		h.Args[name], source = arg, source+fmt.Sprintf("%s = Arg(%d)\n", name, len(arg))
	}
	source += statement + "\n"
	if results, _, ok := strings.Cut(statement, " = "); ok {
		source += "Ret(" + strings.ReplaceAll(results, ", ", ")\nRet(") + ")\n"
	}
	err := run(dsltest.MustLoad(t, source+"} }\nTransition (START, DONE)\nDONE {}"), h).Start()
	if errors.Is(err, host.ErrDone) {
		err = nil
	}
	return h.Take("ret"), err
}
