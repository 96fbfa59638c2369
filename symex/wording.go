package symex

// The wording of every finding.

import (
	"fmt"
	"strconv"

	"autotam/dsl/builtin"
	"autotam/dsl/ir"
	"autotam/symex/internal/machine"
	"autotam/symex/internal/replay"
	"autotam/symex/internal/solver"
	"autotam/symex/internal/term"
)

// faultWording holds what is said of a kind of fault wherever it happens.
var faultWording = map[machine.FaultKind]struct {
	kind          Kind
	subject, hint string
}{
	machine.SizeFault: {SizeFault, "a value of the wrong size ends the run",
		"a failure in a state ends the run; check the size first, in a transition"},
	machine.KeySize: {KeySize, "a key or a nonce has the wrong size",
		"cut it to size with split, or check it with RequireSize in a transition"},
	machine.DatagramTooLarge: {DatagramTooLarge, "a datagram is too large to send",
		"lower the MAX of the input that it is made from, to leave room for headers and padding"},
	machine.BufferBound: {BufferBound, "a limit of the interpreter is passed",
		"bound what the role keeps"},
	machine.NonceReuse: {NonceReuse, "a key and a nonce are used twice",
		"give each encryption a nonce of its own, such as a counter that is incremented on every path, or derive another key"},
	machine.KeyLeak: {KeyLeak, "a private key is sent unprotected",
		"send its public key, or encrypt it under a secret key"},
	machine.InputEndsRun: {InputEndsRun, "an unauthenticated datagram ends the run",
		"do the work in a transition, and ignore junk with a last, empty transition back to the state that receives"},
	machine.Amplification: {Amplification, "a reply is larger than the unauthenticated request",
		"a forged source address turns this on a third party; make the request at least as long, or authenticate it first"},
}

func count(n int, noun string) string {
	switch {
	case n == 1:
	case noun[len(noun)-1] == 's':
		noun += "es"
	default:
		noun += "s"
	}
	return strconv.Itoa(n) + " " + noun
}

func transitionName(t *ir.Transition) string {
	return fmt.Sprintf("Transition (%s, %s)", t.From.Name, t.To.Name)
}

// nameOf returns the name of an argument, or of its parameter if it has none.
func nameOf(s *ir.Stmt, operand int) string {
	name := s.In[operand].Var.Name
	if name != "" {
		return name
	}
	return "argument " + s.Op.Spec().Operand(operand).Name
}

// callName names a builtin, and its line if that is within a function.
func callName(s *ir.Stmt) string {
	if len(s.Calls) > 0 {
		return fmt.Sprintf("%s (at %s)", s.Op, s.Pos.Short())
	}
	return s.Op.String()
}

func (g goal) finding() Finding {
	wording := faultWording[g.fault]
	if g.stmt == nil {
		return Finding{Kind: wording.kind, Pos: g.state.Pos, Hint: wording.hint}
	}
	return Finding{Kind: wording.kind, Pos: g.stmt.Site(), Hint: wording.hint}
}

func faultFinding(f machine.Fault, model *solver.Model) Finding {
	finding := faultGoal(f).finding()
	finding.Message = faultMessage(f, model)
	if f.Kind == machine.KeyLeak && f.Leak != machine.Sent {
		finding.Hint = fmt.Sprintf("derive the key from %d or more secret bytes that are never sent", builtin.ShortestSecret)
	}
	if f.Stmt == nil && len(f.State.Transitions) > 0 {
		finding.Hint = "ignore junk with a last, empty transition back to the state that receives"
	}
	return finding
}

func faultMessage(f machine.Fault, model *solver.Model) string {
	s := f.Stmt
	size := count(model.Int(f.Size), "byte")
	switch {
	case f.Kind == machine.InputEndsRun && s == nil:
		return fmt.Sprintf("an unauthenticated datagram can end the run: it matches no transition out of %s", f.State.Name)
	case f.Kind == machine.InputEndsRun:
		return fmt.Sprintf("an unauthenticated datagram can end the run: it makes %s fail", callName(s))
	case f.Kind == machine.DatagramTooLarge:
		return fmt.Sprintf("%s can get a datagram of %s, but UDP carries at most %d", callName(s), size, builtin.MaxDatagram)
	case f.Kind == machine.BufferBound && s.Op == builtin.Fork:
		return fmt.Sprintf("this Fork can start more than the %d threads that an instance may have", builtin.MaxThreads)
	case f.Kind == machine.BufferBound:
		return fmt.Sprintf("%s can make a value of %s, but the limit is %d", callName(s), size, builtin.MaxValue)
	case f.Kind == machine.NonceReuse && f.Cause == s:
		return fmt.Sprintf("%s can run twice with the same key and the nonce %x", callName(s), model.Bytes(f.Value))
	case f.Kind == machine.NonceReuse:
		return fmt.Sprintf("%s can use the key and the nonce %x that were used at %s", callName(s), model.Bytes(f.Value), f.Cause.Site().Short())
	case f.Kind == machine.KeyLeak:
		return leakMessage(f, model)
	case f.Kind == machine.Amplification:
		return fmt.Sprintf("the reply can be %s larger than the unauthenticated request from %s", size, f.Cause.Site().Short())
	}
	return fmt.Sprintf("%s needs %v bytes, but %s can have %d", callName(s), s.Accepts(f.Operand), nameOf(s, f.Operand), model.Int(f.Size))
}

func leakMessage(f machine.Fault, model *solver.Model) string {
	switch f.Leak {
	case machine.Computable:
		return fmt.Sprintf("%s can give away the key that %s uses at %s", callName(f.Stmt), f.Cause.Op, f.Cause.Site().Short())
	case machine.Guessable:
		return fmt.Sprintf("%s can use a key that is made from fewer than %d secret bytes, and can be guessed", callName(f.Stmt), builtin.ShortestSecret)
	default:
		return fmt.Sprintf("%s can send %s of a private key unprotected", callName(f.Stmt), count(privateBytes(f.Value, model), "byte"))
	}
}

// privateBytes counts the bytes of a datagram that are a private key, or give one away.
func privateBytes(datagram term.Word, model *solver.Model) int {
	n := 0
	for _, s := range datagram {
		sent := term.Span{From: model.Int(s.Off), To: model.Int(s.End())}
		for _, span := range s.Atom.Private {
			n += term.Count([]term.Span{span.Within(sent)})
		}
	}
	return n
}

const undecidedHint = "it may take a longer run than was searched, or be impossible; a greater -budget searches further"

func undecidedFinding(g goal) Finding {
	finding := g.finding()
	finding.Undecided = true
	finding.Hint = undecidedHint
	finding.Message = "could neither show nor rule out that " + faultWording[g.fault].subject
	if g.stmt != nil {
		finding.Message += " by " + callName(g.stmt)
	}
	return finding
}

func incompleteFinding(prog *ir.Program) Finding {
	return Finding{Kind: Incomplete, Undecided: true, Pos: prog.Start.Pos,
		Message: "the budget ran out before every run was covered, so there may be further findings",
		Hint:    "try a greater -budget"}
}

func mismatchFinding(m *replay.Mismatch) *Finding {
	return &Finding{Kind: ReplayMismatch, Pos: m.Pos,
		Message: "the compiled interpreter leaves the symbolic path: " + m.Reason,
		Hint:    "this is a bug in AutoTam, not in the role; please report it with the role's files"}
}

func stateFinding(s *ir.State, undecided bool) Finding {
	f := Finding{Kind: Unreachable, Pos: s.Pos, Message: "state " + s.Name + " is never reached",
		Hint: "no transition that leads to it is ever taken"}
	if undecided {
		f.Undecided = true
		f.Message = "could not decide whether state " + s.Name + " is ever reached"
		f.Hint = undecidedHint
	} else if !s.Reachable {
		f.Hint = "no chain of transitions leads to it from START; add one, or remove the state"
	}
	return f
}

func stmtFinding(s *ir.Stmt, undecided bool) Finding {
	f := Finding{Kind: Unreachable, Pos: s.Site(), Message: callName(s) + " is never reached", Hint: "the run always ends before it"}
	if undecided {
		f.Undecided = true
		f.Message = "could not decide whether " + callName(s) + " is ever reached"
		f.Hint = undecidedHint
	}
	return f
}

func undecidedTransitionFinding(t *ir.Transition) Finding {
	return Finding{Kind: Unreachable, Undecided: true, Pos: t.Pos,
		Message: "could not decide whether " + transitionName(t) + " is ever taken", Hint: undecidedHint}
}

// transitionFinding is for one that never gets past blocker, or if that is nil is never tried.
func transitionFinding(t *ir.Transition, blocker *ir.Stmt) Finding {
	f := Finding{Kind: Unreachable, Pos: t.Pos, Message: transitionName(t) + " is never taken: ", Hint: "correct it, or remove it"}
	if blocker == nil {
		f.Message += "no run gets as far as trying it"
	} else {
		f.Message += fmt.Sprintf("%s at %s always fails", blocker.Op, blocker.Pos.Short())
	}
	return f
}

func shadowedFinding(t, by *ir.Transition) Finding {
	return Finding{Kind: Shadowed, Pos: t.Pos,
		Message: fmt.Sprintf("%s is never taken: it is shadowed by %s at %s", transitionName(t), transitionName(by), by.Pos.Short()),
		Hint:    "transitions are tried in file order; put the narrower one first, or remove this one"}
}
