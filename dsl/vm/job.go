package vm

// A thread is stepped by one machine, in order, but the cipher calls of many steps
// can run on other cores. Neither way of doing so changes what a role does.
//
// A seal whose result is only ever sent can simply be done later, before the host
// sends it.
//
// An open decides which way the role goes, so it is done earlier instead. Prepare
// runs the harmless statements that lead up to it and notes its arguments. When the
// real step meets the same open with the same arguments, it takes the noted result.

import (
	"bytes"

	"autotam/dsl/builtin"
	"autotam/dsl/host"
)

// A Job is one cipher call that any goroutine may run.
type Job struct {
	open      *instr // nil for a seal
	key       *preparedKey
	nonce     [24]byte
	nonceSize int
	src, ad   []byte
	dst       []byte
	done, ok  bool
}

// Run does the job, unless it is empty or done.
func (j *Job) Run() {
	if j.key == nil || j.done {
		return
	}
	if nonce := j.nonce[:j.nonceSize]; j.open == nil {
		j.key.aead.Seal(j.dst[:0], nonce, j.src, j.ad)
	} else {
		_, err := j.key.aead.Open(j.dst[:0], nonce, j.src, j.ad)
		j.ok = err == nil
	}
	j.done = true
}

func (j *Job) opened(in *instr, key *preparedKey, nonce, sealed []byte) bool {
	return j.done && j.open == in && j.key == key && bytes.Equal(j.nonce[:j.nonceSize], nonce) &&
		len(j.src) == len(sealed) && &j.src[0] == &sealed[0]
}

// offloading is a Machine's state for jobs.
type offloading struct {
	offloadSeals bool
	seals        []Job
	preparing    *Job // set during Prepare
	prepared     *Job // set during ReceivePrepared
	pinned       []*preparedKey
}

func (o *offloading) reset() {
	for _, k := range o.pinned {
		k.release()
	}
	clear(o.seals)
	clear(o.pinned)
	o.offloadSeals = false
	o.seals = o.seals[:0]
	o.pinned = o.pinned[:0]
}

// pin keeps k from being wiped until Reset.
func (o *offloading) pin(k *preparedKey) {
	if n := len(o.pinned); n == 0 || o.pinned[n-1] != k {
		k.users.Add(1)
		o.pinned = append(o.pinned, k)
	}
}

// OffloadSeals makes the machine leave seals as jobs where it can, until Reset.
// The host must run all of Seals before it looks at what it got through Send, and
// keep the packets that it fed unchanged until then.
func (m *Machine) OffloadSeals() { m.offloadSeals = true }

// Seals returns the jobs that were left since the last Reset.
func (m *Machine) Seals() []Job { return m.seals }

func (m *Machine) finishSeals() {
	for i := range m.seals {
		m.seals[i].Run()
	}
}

func (m *Machine) offloadSeal(key *preparedKey, nonce, plaintext, ad, sealed []byte) {
	// Only the user's packet outlives the step. Anything else is sealed in place.
	if !sameEnd(plaintext, m.input) {
		plaintext = sealed[:copy(sealed, plaintext)]
	}
	m.pin(key)
	m.seals = append(m.seals, Job{key: key, nonceSize: len(nonce), src: plaintext, ad: ad, dst: sealed})
	copy(m.seals[len(m.seals)-1].nonce[:], nonce)
}

// Prepare sets job to the decryption that t would do first with datagram, or
// empties it if there is none that can be done ahead. t stays where it is. The job
// is valid until Reset, while datagram is unchanged.
func (m *Machine) Prepare(t *Thread, datagram []byte, job *Job) {
	*job = Job{}
	if m.Hook != nil || m.accept(t, datagram, false) != nil || !t.at.preparable {
		return
	}
	m.input = datagram
	m.preparing = job
	_ = m.run(t) // it stops at the open or at a failure before it, without an error
	m.preparing = nil
	m.scratch.wipe()
}

func (m *Machine) offloadOpen(in *instr, key *preparedKey, nonce, sealed, ad []byte) bool {
	if !sameEnd(sealed, m.input) || !in.toOutput {
		return false
	}
	m.pin(key)
	*m.preparing = Job{open: in, key: key, nonceSize: len(nonce), src: sealed, ad: ad, dst: m.output.take(len(sealed) - builtin.TagSize)}
	copy(m.preparing.nonce[:], nonce)
	return true
}

// ReceivePrepared is Receive, and takes the result of job if that has been run
// and still applies.
func (m *Machine) ReceivePrepared(t *Thread, datagram []byte, from *host.Address, job *Job) error {
	m.prepared = job
	err := m.Receive(t, datagram, from)
	m.prepared = nil
	return err
}
