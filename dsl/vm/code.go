// Package vm compiles a checked role and runs it.
//
// Code is one list of instructions over registers that hold slices. A value never
// changes once it is made, so split and = only make views.
//
// An Instance is a few Threads, and a Thread is no more than the variables that
// are live where it waits. All else belongs to the Machine that steps it: the
// registers, a scratch arena that is zeroed after each step, and an output arena
// in which datagrams and packets are built where they will be sent from. A step
// loads the thread's variables, runs until the next wait and saves those that
// changed. So an idle instance is small, and a step on the data path allocates
// nothing.
//
// Nothing here locks. A Machine serves one goroutine, and a Thread is stepped by
// one Machine at a time. Two threads of an instance may be stepped at once if at
// most one of them can reach a Fork or a RequireUnseen. A Replica lets one thread's
// steps run on many machines.
package vm

import (
	"autotam/dsl/builtin"
	"autotam/dsl/ir"
	"autotam/dsl/param"
)

// Code is a compiled role. It is never changed, so any number of instances share it.
type Code struct {
	prog   *ir.Program
	values param.Values
	instrs []instr
	// The first registers are the program's variables. initial gives the rest
	// their constants.
	initial  [][]byte
	start    *point
	keySites int // instructions that keep a prepared key
}

// Program returns the role that c was compiled from.
func (c *Code) Program() *ir.Program { return c.prog }

// Parameters returns the values that c was compiled with.
func (c *Code) Parameters() param.Values { return c.values }

type register = int32

type opcode uint8

const (
	// Control.
	opWait   opcode = iota // save the thread at point, and end the step
	opTake                 // take a transition
	opCommit               // carry out the effects that were put off
	opStuck                // no transition completed
	opAbort                // a statement of a state failed
	opDone
	opCheckSize // in[0] must have one of sizes

	// The builtins that the data path or a handshake uses often.
	opCopy
	opCopyAddress
	opConcat
	opConcatInPlace // fill the room that opSeal left in front of its results
	opSplit
	opPad
	opIncrement
	opEqual
	opUnequal
	opSkip
	opRandomBytes
	opRandomInRange
	opInRange
	opSeal
	opOpen
	opUnseen
	opEffect
	opSend // this and the next two are an opEffect that is not put off
	opUserSend
	opAuthenticated
	opDH
	opHash
	opKeyedHash
	opHMAC
	opFork
	opDecoys

	opHost      // ask the host
	opPrimitive // call package primitive
)

// An instr is one instruction. Most carry out one statement.
type instr struct {
	op opcode
	// toOutput puts the result in the output arena, since it may be sent.
	toOutput bool
	// putOff holds an effect back until opCommit, since a later statement may fail.
	putOff bool

	in, out []register
	next    int32 // where to go on failure, or for opTake
	// n is the room in front of an opSeal, the least size for an opSplit, the
	// size of an opConcat if that is fixed, and the operand of an opCheckSize.
	n           int
	front, back []int // opSplit
	sizes       builtin.Size
	span        param.Span // what the statement's first Operand is set to
	whole       register   // opSeal and opConcatInPlace: the room, the ciphertext and the tag
	keySite     int

	stmt       *ir.Stmt
	state      *ir.State
	transition *ir.Transition
	point      *point // opWait and opFork
}

// A point is where a thread can rest: at a receive, or before its first state.
type point struct {
	state   *ir.State
	receive *ir.Stmt // nil for a thread that has not run
	resume  int32
	longest int
	user    bool     // it waits for the user, not for the network
	input   register // takes the datagram or packet
	from    register // takes the sender's address; -1 if there is none

	// What is live here, and so what the thread holds, in order.
	values, addresses []register
	// changing lists the indices in values that may differ when a thread that
	// rested here comes back.
	changing []int
	loop     *loop // nil unless replicas can take the steps from here
}
