package noise_test

import (
	"bytes"
	"crypto/ecdh"
	"slices"
	"testing"
	"testing/fstest"

	"autotam/dsl"
	"autotam/dsl/dsltest"
	"autotam/dsl/host"
	"autotam/dsl/ir"
	"autotam/dsl/vm"
	"autotam/internal/noise"
)

var roleFiles = [2]string{"initiator.at", "responder.at"}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func generate(t testing.TB, name string, prologue []byte) fstest.MapFS {
	t.Helper()
	protocol, err := noise.Parse(name)
	must(t, err)
	protocol.Prologue = prologue
	files := fstest.MapFS{}
	for _, f := range protocol.Files() {
		files[f.Name] = &fstest.MapFile{Data: []byte(f.Text)}
	}
	return files
}

// keys holds the private keys of one side.
type keys struct{ static, ephemeral, psk []byte }

func publicKey(t testing.TB, private []byte) []byte {
	if private == nil {
		return nil
	}
	key, err := ecdh.X25519().NewPrivateKey(private)
	must(t, err)
	return key.PublicKey().Bytes()
}

// A party is a running role. It is its own host, so that it can fix the ephemeral key.
type party struct {
	*dsltest.Host
	t         testing.TB
	ephemeral []byte
	machine   *vm.Machine
	instance  *vm.Instance
}

func (p *party) Random(dst []byte) { copy(dst, p.ephemeral) }

func load(t testing.TB, files fstest.MapFS, side int) *ir.Program {
	t.Helper()
	prog, err := dsl.LoadFS(files, roleFiles[side])
	must(t, err)
	return prog
}

func start(t testing.TB, prog *ir.Program, own keys, remote []byte) *party {
	p := &party{Host: dsltest.NewHost(0), t: t, ephemeral: own.ephemeral}
	p.Args = map[string][]byte{"s": own.static, "rs": remote, "psk": own.psk}
	p.machine = vm.NewMachine(p)
	p.instance = vm.Compile(prog).NewInstance(nil)
	must(t, p.machine.Start(p.instance))
	return p
}

// write returns the message that the role makes of a payload.
func (p *party) write(payload []byte) []byte {
	p.t.Helper()
	must(p.t, p.machine.Feed(p.instance.Sender(), payload))
	return p.takeOne("send")
}

// read returns the payload that the role finds in a message.
func (p *party) read(message []byte) []byte {
	p.t.Helper()
	must(p.t, p.machine.Receive(p.instance.Receiver(), bytes.Clone(message), &host.Address{}))
	return p.takeOne("user")
}

func (p *party) takeOne(kind string) []byte {
	p.t.Helper()
	i := slices.IndexFunc(p.Events, func(e dsltest.Event) bool { return e.Kind == kind })
	if i < 0 {
		p.t.Fatalf("the role has no %s among %v", kind, p.Events)
	}
	data := p.Events[i].Data
	p.Events = slices.Delete(p.Events, i, i+1)
	return data
}

func wantBytes(t testing.TB, what string, got, want []byte) {
	t.Helper()
	if !bytes.Equal(got, want) {
		t.Fatalf("%s:\n got %x\nwant %x", what, got, want)
	}
}
