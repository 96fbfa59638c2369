package vm_test

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"autotam/dsl/builtin"
	"autotam/dsl/dsltest"
	"autotam/dsl/host"
	"autotam/dsl/ir"
	"autotam/dsl/reference"
	"autotam/dsl/vm"
)

// A lateHost keeps what is sent without copying it, as the daemon does, so that a
// value that changes before Reset shows.
type lateHost struct {
	*dsltest.Host
}

func (h lateHost) Send(to *host.Address, datagram []byte) {
	h.Host.Send(to, nil)
	h.Events[len(h.Events)-1].Data = datagram
}

func (h lateHost) UserSend(packet []byte) {
	h.Host.UserSend(nil)
	h.Events[len(h.Events)-1].Data = packet
}

// pathHook records the transitions that are taken.
type pathHook struct{ path []*ir.Transition }

func (*pathHook) Statement(_ *ir.Stmt, _ [][]byte, ok bool) bool { return ok }
func (h *pathHook) Transition(t *ir.Transition)                  { h.path = append(h.path, t) }

var twinKey = bytes.Repeat([]byte{7}, 32)

func twinHost() *dsltest.Host {
	h := dsltest.NewHost(1)
	h.Args["key"], h.PacketMTU = twinKey, 20
	h.Peers = []*dsltest.Peer{{Public: twinKey, Preshared: [32]byte{9}}}
	return h
}

// twinInput returns short junk, or a message that the generated Unbox opens.
func twinInput(random *rand.Rand) []byte {
	input := make([]byte, random.IntN([]int{3, 6, 45}[random.IntN(3)]))
	for i := range input {
		input[i] = byte(random.IntN(3))
	}
	if random.IntN(4) > 0 {
		return input
	}
	nonce := append(make([]byte, 11), byte(random.IntN(3)))
	sealed, _ := reference.Eval(&ir.Stmt{Op: builtin.Seal}, twinKey, nonce, input[:len(input)/4], nil)
	return slices.Concat(nonce[4:], sealed[0], sealed[1])
}

// compareTwins runs one generated role on both interpreters, and returns the
// transitions that it took.
func compareTwins(t *testing.T, seed uint64) []*ir.Transition {
	random := rand.New(rand.NewPCG(seed, 0))
	prog, source := dsltest.Generate(random)
	plainHost, fastHost := twinHost(), twinHost()
	var path []*ir.Transition
	plain := reference.New(prog, plainHost)
	plain.OnTransition = func(t *ir.Transition) { path = append(path, t) }

	m, hook := vm.NewMachine(lateHost{fastHost}), &pathHook{}
	hooked := seed%3 == 1
	replicated := seed%3 == 2
	if hooked {
		m.Hook = hook
	}
	inst := vm.Compile(prog).NewInstance(vm.NewKeyring([32]byte(twinKey)))
	want, got := plain.Start(), m.Start(inst)
	for step := 0; ; step++ {
		if fmt.Sprint(want) != fmt.Sprint(got) {
			t.Fatalf("seed %d, step %d: reference gives %v\ncompiled gives %v\n%s", seed, step, want, got, source)
		}
		over := step == 24 || want != nil && !errors.Is(want, host.ErrTooLong) && !errors.Is(want, host.ErrNotWaiting)
		if over || step%4 == 3 {
			if want, got := fmt.Sprint(plainHost.Events), fmt.Sprint(fastHost.Events); want != got || hooked && !slices.Equal(path, hook.path) {
				t.Fatalf("seed %d, step %d: reference does\n%s\ncompiled does\n%s\n%s", seed, step, want, got, source)
			}
			plainHost.Events, fastHost.Events = nil, nil
			m.Reset()
		}
		if over {
			return path
		}
		busy := random.IntN(2) == 0
		plainHost.UnderLoad, fastHost.UnderLoad = busy, busy
		input := twinInput(random)
		from := &host.Address{Remote: netip.AddrPortFrom(netip.IPv6Loopback(), uint16(step))}
		receives := inst.Receiver() != nil && (inst.Sender() == nil || random.IntN(2) == 0)
		switch {
		case receives && replicated:
			want = plain.Receive(input, from)
			got = receiveByReplica(m, inst.Receiver(), input, from)
		case receives:
			want = plain.Receive(input, from)
			got = m.Receive(inst.Receiver(), input, from)
		default:
			want = plain.Feed(input)
			got = m.Feed(inst.Sender(), input)
		}
	}
}

func receiveByReplica(m *vm.Machine, t *vm.Thread, datagram []byte, from *host.Address) error {
	var step vm.Rehearsal
	if replica := m.Replicate(t, 0); replica != nil {
		m.Rehearse(replica, datagram, from, &step)
	}
	if m.Commit(t, &step) {
		return nil
	}
	return m.Receive(t, datagram, from)
}

func TestCompiledMatchesReference(t *testing.T) {
	completed := map[builtin.Op]bool{}
	for seed := range uint64(1500) {
		for _, transition := range compareTwins(t, seed) {
			for _, s := range slices.Concat(transition.From.Output, transition.From.Input, transition.Body) {
				completed[s.Op] = true
			}
		}
	}
	// These never succeed in a generated role; the tests of meanings and of vectors have them.
	needLuck := []builtin.Op{builtin.KEMEncaps, builtin.XOpen, builtin.AES128Open, builtin.AES256Open, builtin.Verify}
	for _, spec := range builtin.All() {
		rare := slices.Contains(needLuck, spec.Op) || strings.HasPrefix(spec.Name, "Arg_")
		if !completed[spec.Op] && !rare {
			t.Errorf("no generated run completed %s", spec.Name)
		}
	}
}

func FuzzCompiledMatchesReference(f *testing.F) {
	f.Add(uint64(1 << 32))
	f.Fuzz(func(t *testing.T, seed uint64) { compareTwins(t, seed) })
}
