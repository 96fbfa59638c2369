package vm_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"autotam/dsl/dsltest"
	"autotam/dsl/host"
	"autotam/dsl/reference"
	"autotam/dsl/vm"
)

// transport has a loop of each kind. Its receiver opens what twinInput seals.
const transport = `
START { Input {
    sock = Arg_Int()
    key = Arg(32)
    n = Counter64()
    last = ''
} }
Transition (START, Forking)
Forking { Output { Fork(Sending) } }
Transition (Forking, Receiving)

Sending { Input { p = UserRecv(40) } }
Transition (Sending, Sealed) {
    c, tag = Chacha20_Poly1305_enc(key, concat(Constant(0, 4), n), Pad16(p), '')
    box = concat(n, c, tag)
    n = Increment(n)
}
Sealed { Output { send(sock, box) } }
Transition (Sealed, Sending)

Receiving { Input { m, from = recvfrom(sock, 64) } }
Transition (Receiving, Opened) {
    counter, c, tag = split(m, 8, -16)
    p = Chacha20_Poly1305_dec(key, concat(Constant(0, 4), counter), c, '', tag) else 'forged'
    RequireUnseen(counter) else 'replayed'
}
Transition (Receiving, Receiving)
Opened { Output {
    Authenticated(from)
    UserSend(p)
} }
Transition (Opened, Receiving)
`

func startTransport(t *testing.T, source string) (*vm.Machine, *vm.Instance, *dsltest.Host) {
	t.Helper()
	h := twinHost()
	m := vm.NewMachine(h)
	inst := vm.Compile(dsltest.MustLoad(t, source)).NewInstance(nil)
	if err := m.Start(inst); err != nil {
		t.Fatal(err)
	}
	return m, inst, h
}

func TestOnlyALoopHasReplicas(t *testing.T) {
	for _, c := range []struct {
		old, new         string
		sender, receiver bool
	}{
		{"", "", true, true},
		{"n = Increment(n)", "", true, true},
		{"n = Increment(n)", "n = Increment(n)\nn = Increment(n)", false, true},
		{"n = Increment(n)", "n = htobe(n)", false, true},
		{"n = Increment(n)", "n = Increment(n)\nkey = Blake2s_hash(key)", false, true},
		{"box = concat(n, c, tag)", "box = concat(n, c, tag, timestamp())", false, true},
		{"box = concat(n, c, tag)", "box = concat(RandomBytes(Range(0, 9)), RandomInRange(Range(1, 9), 4), n, c, tag)", true, true},
		{"= split(m, 8, -16)", "= split(Skip(m, 1), 8, -16)\nRequireInRange(RandomInRange(1, 1), 1)", true, true},
		{"Transition (Sending, Sealed)", "Transition (Sending, Asked)\nAsked {}\nTransition (Asked, Sending) { RequireSize(p, 0) }\nTransition (Asked, Long)\nLong {}\nTransition (Long, Sealed)", false, true},
		{"Transition (Sealed, Sending)", "Transition (Sealed, Idle)\nIdle { Input { p = UserRecv(1) } }\nTransition (Idle, Sending)", false, true},
		{"UserSend(p)", "UserSend(concat(last, p))\nlast = Blake2s_hash(p)", true, false},
		{"UserSend(p)", "Store('s', p, 1)", true, false},
		{"else 'replayed'", "\nRequireUnseen(htobe(counter))", true, false},
		{"else 'replayed'", "\nRequireSize(p, 3)", true, false},
	} {
		m, inst, _ := startTransport(t, strings.Replace(transport, c.old, c.new, 1))
		sender := m.Replicate(inst.Sender(), 1) != nil
		receiver := m.Replicate(inst.Receiver(), 0) != nil
		if sender != c.sender || receiver != c.receiver {
			t.Errorf("with %q for %q: the sender has one: %v, the receiver: %v", c.new, c.old, sender, receiver)
		}
	}
}

func TestSendersReplicasShareOutTheCounter(t *testing.T) {
	m, inst, h := startTransport(t, transport)
	first := m.Replicate(inst.Sender(), 2)
	second := m.Replicate(inst.Sender(), 1)
	results := []error{m.Feed(inst.Sender(), nil)}
	inst.End()
	for _, r := range []*vm.Replica{second, first, first} {
		results = append(results, m.FeedReplica(r, nil))
	}
	if err := errors.Join(results...); err != nil || !errors.Is(m.FeedReplica(first, nil), host.ErrNotWaiting) {
		t.Fatalf("a replica has refused its packets, or taken one more: %v", err)
	}

	plainHost := twinHost()
	plain := reference.New(dsltest.MustLoad(t, transport), plainHost)
	if err := errors.Join(plain.Start(), plain.Feed(nil), plain.Feed(nil), plain.Feed(nil), plain.Feed(nil)); err != nil {
		t.Fatal(err)
	}
	for i, counter := range []int{3, 2, 0, 1} {
		if got := h.Events[i].Data; !slices.Equal(got, plainHost.Events[counter].Data) {
			t.Errorf("datagram %d is %x, want that of counter %d", i, got, counter)
		}
	}
}

func TestACounterThatWouldWrapHasNoReplica(t *testing.T) {
	m, inst, _ := startTransport(t, strings.Replace(transport, "Counter64()", "Const(8, 0xfffffffffffffffd)", 1))
	if m.Replicate(inst.Sender(), 3) != nil || m.Replicate(inst.Sender(), 2) == nil {
		t.Error("a replica gets more or less than the counter has left")
	}
}

func TestRehearsalsCommitAsTheReferenceRuns(t *testing.T) {
	committed := 0
	for seed := range uint64(50) {
		random := rand.New(rand.NewPCG(seed, 0))
		m, inst, h := startTransport(t, transport)
		plainHost := twinHost()
		plain := reference.New(dsltest.MustLoad(t, transport), plainHost)
		if err := plain.Start(); err != nil {
			t.Fatal(err)
		}
		replica := m.Replicate(inst.Receiver(), 0)
		inputs := make([][]byte, 30)
		steps := make([]vm.Rehearsal, len(inputs))
		for _, i := range random.Perm(len(inputs)) {
			inputs[i] = twinInput(random)
			m.Rehearse(replica, inputs[i], &host.Address{}, &steps[i])
		}
		if len(h.Events) > 0 {
			t.Fatalf("a rehearsal has told the host: %v", h.Events)
		}
		for i, input := range inputs {
			var err error
			if m.Commit(inst.Receiver(), &steps[i]) {
				committed++
			} else {
				err = m.Receive(inst.Receiver(), input, &host.Address{})
			}
			if want := plain.Receive(input, &host.Address{}); fmt.Sprint(want, plainHost.Events) != fmt.Sprint(err, h.Events) {
				t.Fatalf("seed %d, input %d: got %v, %v\nwant %v, %v", seed, i, err, h.Events, want, plainHost.Events)
			}
		}
	}
	if committed == 0 {
		t.Error("no rehearsal was committed")
	}
}

func TestAnEndedThreadCommitsNothing(t *testing.T) {
	m, inst, _ := startTransport(t, transport)
	receiver := inst.Receiver()
	var step vm.Rehearsal
	m.Rehearse(m.Replicate(receiver, 0), nil, &host.Address{}, &step)
	inst.End()
	if m.Commit(receiver, &step) {
		t.Error("it has")
	}
}

func TestProgramsThatUseJobsStillRun(t *testing.T) {
	m, inst, h := startTransport(t, transport)
	m.OffloadSeals()
	if err := m.Feed(inst.Sender(), make([]byte, 16)); err != nil || len(m.Seals()) > 0 {
		t.Fatal(err)
	}
	var job vm.Job
	m.Prepare(inst.Receiver(), h.Events[0].Data, &job)
	job.Run()
	if err := m.ReceivePrepared(inst.Receiver(), h.Events[0].Data, &host.Address{}, &job); err != nil || len(h.Events) != 3 {
		t.Errorf("got %v, %v", err, h.Events)
	}
}
