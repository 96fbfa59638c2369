package check

import (
	"errors"
	"fmt"
	"io/fs"
	"math/big"
	"strconv"

	"autotam/dsl/builtin"
	"autotam/dsl/diag"
	"autotam/dsl/ir"
	"autotam/dsl/text"
)

// A problem is the wording of one error.
type problem struct{ message, hint string }

func (c *checker) report(pos text.Pos, p problem) { c.errs.Add(pos, p.message, p.hint) }

// reportIn reports an error that depends on the caller: if pos is within a
// function, the error stands at the call that the role itself makes.
func (c *checker) reportIn(calls []text.Pos, pos text.Pos, p problem) {
	if len(calls) > 0 && !c.alone {
		p.message += " (at " + pos.Short() + ", reached from here)"
		pos = calls[0]
	}
	c.report(pos, p)
}

func count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return strconv.Itoa(n) + " " + noun
}

// Files and limits.

func unreadable(path string, included bool, err error) problem {
	if pathErr := (*fs.PathError)(nil); errors.As(err, &pathErr) {
		err = pathErr.Err
	}
	if included {
		return problem{fmt.Sprintf("cannot read %s: %v", path, err), "an included file is looked for beside the file that names it"}
	}
	return problem{fmt.Sprintf("cannot read the role: %v", err), "give the path of a readable .at file"}
}

func includeCycle(path string) problem {
	return problem{path + " includes itself", "move what both files need into a third"}
}

func absoluteInclude() problem {
	return problem{"an included path must be relative", "write it from the folder of this file, so that the role reads the same everywhere"}
}

func fileTooLarge(path string) problem {
	return problem{path + " is larger than 1 MB, the limit for a role file", "check that this is the right file"}
}

func tooManyIncludes() problem {
	return problem{fmt.Sprintf("the role's includes pass the limit of %d files and 1 MB in all", maxFiles), "include less"}
}

func tooMany(what string, limit int) problem {
	return problem{fmt.Sprintf("too many %s: the limit is %d", what, limit), "make the role smaller"}
}

func expandsTooFar() problem {
	return problem{fmt.Sprintf("the role expands past the limit of %d statements and arguments", maxExpansion),
		"every call of a function counts its whole body; make fewer calls"}
}

func tooIntricate() problem {
	return problem{"the role has too many paths and live variables to be checked", "use fewer states, or carry fewer variables through them"}
}

// Declarations.

func definedTwice(what, name string, first text.Pos) problem {
	return problem{fmt.Sprintf("%s %s is defined twice", what, name), "the first is at " + first.Short() + "; rename or remove one"}
}

func overridesNothing(what, name string, known []string) problem {
	return problem{fmt.Sprintf("there is no %s %s to override", what, name), diag.DidYouMean(name, known, "include the file that has it, or remove the word Override")}
}

func overriddenTwice(name string, first text.Pos) problem {
	return problem{name + " is overridden twice", "the first is at " + first.Short() + "; remove one"}
}

func overridesOtherShape(signature string, at text.Pos) problem {
	return problem{"an override must take and give as many values as the function that it replaces", "at " + at.Short() + " that is " + signature}
}

func noStart(states []string) problem {
	hint := "a run begins there; add START { … }"
	if near := diag.Nearest("START", states); near != "" {
		hint = "rename " + near + " to START"
	}
	return problem{"the role has no START state", hint}
}

func unknownState(name string, states []string) problem {
	return problem{"state " + name + " is not defined", diag.DidYouMean(name, states, "add "+name+" { }")}
}

func shadowsBuiltin(name string) problem {
	return problem{name + " is a builtin", "give the function another name"}
}

func recursion(name string) problem {
	return problem{name + " uses itself", "functions and definitions are inlined; write a loop as a cycle of states"}
}

func resultNotAssigned(function, result string) problem {
	return problem{function + " does not assign its result " + result, "assign it in the body, or remove it after ->"}
}

func assignsDefinition(name string, at text.Pos) problem {
	return problem{name + " is a definition and cannot be assigned", "it is defined at " + at.Short() + "; give the variable another name"}
}

func impureDefinition(name string) problem {
	return problem{name + " cannot stand in a definition", "a definition is a constant; use a function instead"}
}

// Calls.

func unknownFunction(name string, known []string) problem {
	return problem{name + " is not a builtin or a function", diag.DidYouMean(name, known, "define it with Function, or include the file that does")}
}

func notHex() problem {
	return problem{"Hex needs a string with two hex digits for each byte", "write it as Hex('03 01ff'), without 0x"}
}

func frameHeader() problem {
	return problem{"the header of this frame, AT + N bytes, must have from 1 to MAX bytes", "write: m = recvframe(sock, MAX, AT, N)"}
}

func wrongArguments(name string, wanted, got int, signature string) problem {
	return problem{fmt.Sprintf("%s takes %s, not %d", name, count(wanted, "argument"), got), "write: " + signature}
}

func wrongResults(name string, wanted, got int, signature string) problem {
	return problem{fmt.Sprintf("%s gives %s here, not %d", name, count(wanted, "result"), got), "write: " + signature}
}

func notOneResult(name string, results int, signature string) problem {
	return problem{fmt.Sprintf("%s gives %s, so it cannot be an argument", name, count(results, "result")), "give it a line of its own: " + signature}
}

func manyTargets() problem {
	return problem{"one value cannot be assigned to several variables", "use split to cut it"}
}

func integerAsValue(digits string) problem {
	if len(digits) > 20 {
		digits = "NUM"
	}
	return problem{"an integer has no size, so it cannot be a value", "write Constant(" + digits + ", SIZE)"}
}

func needsLiteral(op builtin.Op, param builtin.Param, what string) problem {
	return problem{fmt.Sprintf("%s of %s must be %s", param.Name, op, what), "write: " + op.Spec().Signature()}
}

func undefinedInteger(op builtin.Op, param builtin.Param, name string, integers []string) problem {
	hint := "write a number, or a name that Define gives to one; a variable will not do"
	if op == builtin.Split {
		hint = "write a number or a name that Define gives to one, or read a length from the message with SplitPrefixed"
	}
	return problem{fmt.Sprintf("%s of %s must be an integer, and %s is not defined as one", param.Name, op, name), diag.DidYouMean(name, integers, hint)}
}

func outOfRange(spec *builtin.Spec, param builtin.Param) problem {
	return problem{fmt.Sprintf("%s of %s must be from %d to %d", param.Name, spec.Name, param.Size.Min, param.Size.Max), "write: " + spec.Signature()}
}

func constantTooLarge(number *big.Int, size int) problem {
	if number.Sign() < 0 {
		return problem{"a constant cannot be negative", "write its bytes as a 0x number"}
	}
	return problem{"the number does not fit in " + count(size, "byte"), "mind the order: Constant(NUM, SIZE), but Const(SIZE, NUM)"}
}

func keyedHashSize(size int) problem {
	return problem{fmt.Sprintf("%s gives 16 or 32 bytes, not %d", builtin.KeyedHash, size), "write: " + builtin.KeyedHash.Spec().Signature()}
}

func splitOrder() problem {
	return problem{"a size from the front follows one from the back", "list the positive sizes first: split(a, 4, 8, -16)"}
}

func namelessResult() problem {
	return problem{"Ret needs a variable, whose name the caller sees", "assign the value first"}
}

// Places.

func onlyIn(name, where string) problem {
	return problem{name + " may stand only in a state's " + where, "move it there"}
}

func testInOutput(name string) problem {
	return problem{name + " is a test, and Output holds none", "move it into the transition that leads to this state"}
}

func indirectArgument(name string) problem {
	return problem{name + " must be assigned to a variable directly in an Input", "the caller knows the argument by that variable's name"}
}

func forkInLoop(state string) problem {
	return problem{"state " + state + " forks and can be entered again", "fork in a state that comes before the loop"}
}

// Values.

func unequalSizes(s *ir.Stmt) problem {
	return problem{fmt.Sprintf("%s needs two values of one size, and these have %v and %s", s.Op, s.In[0].Size, s.In[1].Size.InBytes()),
		"fill the shorter one up with concat"}
}

func unassigned(name string, onSomePath bool, known []string) problem {
	if onSomePath {
		return problem{name + " is not assigned on every path to here", "assign it before this point, on each way from START"}
	}
	return problem{name + " is never assigned", diag.DidYouMean(name, known, "assign it before it is read")}
}

func unknownLocal(name string, known []string) problem {
	return problem{name + " is not assigned here", diag.DidYouMean(name, known, "a function sees only its parameters and definitions; pass it in")}
}

var kindNames = map[builtin.Kind]string{builtin.Bytes: "bytes", builtin.Socket: "a socket", builtin.Address: "an address"}

func wrongKind(op builtin.Op, param builtin.Param, got builtin.Kind) problem {
	hint := "sockets and addresses are opaque; AddressBytes gives an address's bytes"
	switch param.Kind {
	case builtin.Socket:
		hint = "a socket comes from Arg_Int()"
	case builtin.Address:
		hint = "an address comes from recvfrom"
	default:
	}
	return problem{fmt.Sprintf("%s of %s must be %s, not %s", param.Name, op, kindNames[param.Kind], kindNames[got]), hint}
}

func mixedKinds(name string) problem {
	return problem{name + " is bytes on one path and a socket or an address on another", "use two variables"}
}

func wrongSize(op builtin.Op, param builtin.Param, got ir.Value, wanted builtin.Size) problem {
	name := got.Var.Name
	if name == "" {
		name = "this value"
	}
	return problem{fmt.Sprintf("%s of %s must have %v bytes, but %s has %v", param.Name, op, wanted, name, got.Size),
		"it could never succeed; check the sizes and the order in: " + op.Spec().Signature()}
}

func twoSessionSizes(first *ir.Stmt) problem {
	return problem{"an instance has one SessionID, of one size", fmt.Sprintf("it has %d bytes at %s", first.Ints[0], first.Pos.Short())}
}
