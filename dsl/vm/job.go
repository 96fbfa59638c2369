package vm

import "autotam/dsl/host"

// A Job is a cipher call that a machine has left for later. A machine leaves none.
//
// Deprecated: a [Replica] takes whole steps on another core.
type Job struct{}

// Run has nothing to do, since every job is empty.
func (*Job) Run() {}

// OffloadSeals allows the machine to leave seals as jobs, which it never needs to.
//
// Deprecated: use [Machine.Replicate] and [Machine.FeedReplica].
func (*Machine) OffloadSeals() {}

// Seals returns no jobs: a datagram is sealed before the host gets it.
//
// Deprecated: use [Machine.Replicate] and [Machine.FeedReplica].
func (*Machine) Seals() []Job { return nil }

// Prepare leaves job empty, and so all the work to ReceivePrepared.
//
// Deprecated: use [Machine.Rehearse].
func (*Machine) Prepare(_ *Thread, _ []byte, _ *Job) {}

// ReceivePrepared is Receive.
//
// Deprecated: use [Machine.Commit].
func (m *Machine) ReceivePrepared(t *Thread, datagram []byte, from *host.Address, _ *Job) error {
	return m.Receive(t, datagram, from)
}
