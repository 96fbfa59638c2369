package model

import (
	"fmt"
	"slices"

	"autotam/dsl/diag"
	"autotam/dsl/ir"
	"autotam/dsl/text"
	"autotam/translator/internal/align"
	"autotam/translator/internal/props"
	"autotam/translator/internal/term"
)

// A refusal is why a role cannot be modelled soundly, and the remedy.
type refusal struct{ message, hint string }

var (
	cutsAtom = refusal{"this cuts through a value that the model cannot take apart",
		"cut where the value was joined, or derive each piece with a hash of its own"}
	cutsOpenSize = refusal{"the model cannot tell where this boundary falls, as a value of open size lies before it",
		"fix that value's size with RequireSize, or put it last"}
	comparesUnlike = refusal{"the model cannot tell whether these values are equal",
		"compare values that are computed in the same way; pass a key or a digest as an argument, not as a constant"}
	comparesMarked = refusal{"this comparison rests on Pad16, Pad16MTU or htobe, which the model treats as the identity",
		"compare the values as they were before, or fix the size of what is padded"}
	masksWithSecret = refusal{"the model has an exclusive or only if the attacker has one of the two values",
		"send that value in this transition or before, or derive a new secret with a hash"}
	masksOtherValue = refusal{"the model has an exclusive or only of a whole key, digest or random value",
		"take the exclusive or of each secret by itself, and only once"}
	comparesMasked = refusal{"the model cannot tell whether an exclusive or equals a value that is none",
		"compare the operands, or compute both sides in the same way"}
	readsNoLength = refusal{"the model cannot tell which length this reads",
		"read a value as it was received, or as Prefixed has made it with the same N"}
	skipsOpenSize = refusal{"the model can skip a parameter's number of bytes only in a datagram, as it has just been received",
		"skip once, in the transition that takes the datagram, and before anything else is done with that part"}
	usesSkipped = refusal{"the model cannot follow the bytes that this skips, and the role uses them",
		"use only what Skip gives, and not the value that it takes"}
	hiddenPin = refusal{"this public key is also written as a part of another constant",
		"give the key a definition of its own, and join that with the rest"}
	incrementsSecret = refusal{"the model has no arithmetic, and can increment only what the attacker knows",
		"answer a secret challenge with its hash"}
	assembledKey = refusal{"the model cannot treat a value that is joined, padded, reversed or masked as a key",
		"keep the key in one piece"}
	constantKey = refusal{"the model cannot tell whose public key this is",
		"write a real key as one constant, or take it from an Arg_pub_ statement or from a message"}
	oddKeySize = refusal{"the model has no long-term key of this size",
		"X25519 and Ed25519 keys have 32 bytes, an ML-KEM seed 64 and its public key 1184, and a pre-shared key at least 8"}
	unboundNewer = refusal{"the model cannot tell which peer this is for", "call Peer before it, on every path"}
	storesEarly  = refusal{"the model cannot follow a secret that is stored in an Input", "move the Store to a transition"}
	tooManyCases = refusal{fmt.Sprintf("this transition has more than %d cases", mostCases),
		"fix the sizes of its HMAC keys with RequireSize, or spread its work over several transitions"}
	tooManyParts = refusal{fmt.Sprintf("this value has more than %d pieces", mostParts), "hash some of them first"}
)

var conflicts = map[align.Kind]refusal{
	align.Boundary: {"this may be the same bytes as the value at %s, but is cut or joined at other boundaries",
		"use the same pieces in both places, or tell them apart with a constant at the start"},
	align.Ambiguous: {"this may be the same bytes as the value at %s with other pieces, as their sizes are open",
		"fix sizes with RequireSize, and put a piece of open size in the same place on both sides"},
	align.Marked: {"this may be the same bytes as the value at %s through Pad16, Pad16MTU or htobe, which the model treats as the identity",
		"treat the value in the same way in both places, or fix the size of what is padded"},
	align.SharedKey: {"this is the same bytes as the value at %s if there is no pre-shared key, which the model treats as a leaked key",
		"tell the two apart with a constant"},
	align.Inequality: {"this inequality rests on the Pad16, Pad16MTU or htobe at %s, which the model treats as the identity",
		"test a value that is neither padded nor reversed"},
}

// The gaps. Each message has a place for the second position.
var (
	markedAgreement = refusal{"this value and the one at %s are one term, but may differ in bytes through Pad16, Pad16MTU or htobe",
		"pad or reverse the value in the same way wherever it is used"}
	paddedKeyAgreement = refusal{"this value may differ from the one at %s by zeros at its end, which the key of an HMAC does not show",
		"fix the value's size with RequireSize, or move it from the key to the message"}
	paddedByHost = refusal{"this value and the one at %s are one term, but may differ in bytes, as Pad16MTU depends on the host",
		"derive it from the value as it was before, or use Pad16"}
	cutShortKey = refusal{"the key of this HMAC equals the one at %s if it ends in zeros, and its end is used elsewhere too",
		"end both keys in a constant that does not end in a zero"}
	shortRepeat = refusal{"this can happen twice with the same bytes, as the ciphertext at %s may be empty or very short",
		"name the ciphertext's key or its tag in the agreement too"}
	shortSecret = refusal{"the ciphertext at %s may be so short that it can be guessed here",
		"fix the size of its plaintext with RequireSize, or claim that the plaintext is secret"}
	bareCiphertext = refusal{"this ciphertext is compared without its tag, and can be made of the one at %s without the key",
		"compare the tag too, or use a MAC"}
	secretNonce = refusal{"this may have the same key and secret nonce as the encryption at %s, and the attacker has the key",
		"put the secret in the key"}
	zeroKey = refusal{"this HMAC equals the one at %s if the longer key ends in zeros, as a pre-shared key does that is not set",
		"give both keys one size, or tell the messages apart with a constant"}
	innerHash = refusal{"this hash may be the inner hash of the HMAC at %s",
		"begin what is hashed with a constant label"}
	subkey = refusal{"this cipher takes its subkey from the key stream of the one at %s, and the two may have one key",
		"derive a key of its own for each cipher"}
	orderOracle = refusal{"this tests a secret, which the attacker can find by putting values of its own to the test at %s",
		"test the secret's hash, or a counter that is no secret"}
	halfSeed = refusal{"this seed and the one at %s may have the same first half, and so the same public key",
		"derive both halves of a seed from the same secrets"}
	reassembled = refusal{"this value can be put together from pieces of the same digest that are sent, such as the one at %s",
		"derive each value with a hash of its own"}
	extended = refusal{"this hash can be worked out from the one at %s, by adding to its message",
		"use an HMAC, or fix the size of the message with RequireSize"}
	expandedKey = refusal{"this hash may be the one that expands the signing key at %s",
		"begin what is hashed with a constant label"}
	maskedOtherValue = refusal{"this exclusive or is of the value at %s, which is no whole key, digest or random value",
		"derive the value with a hash first"}
	maskedKey = refusal{"this takes the exclusive or at %s as a half of a key pair", "derive the key with a hash"}
	unmasked  = refusal{"this exclusive or equals the value at %s if an operand is zeros",
		"use the secret either always with the exclusive or, or never"}
	leakInThread = refusal{"the model cannot time this leak, as a thread from the Fork at %s may keep the value for longer",
		"write leaked in the place of leaked_before"}
	bypassedTest = refusal{"the model lets this test pass, as the value can be changed by padding or htobe without notice at %s",
		"test the value in the form in which it is authenticated"}
)

// between returns r for two places.
func (r refusal) between(here, there text.Pos) diag.Diagnostic {
	return diag.Diagnostic{Pos: here, Message: fmt.Sprintf(r.message, there), Hint: r.hint}
}

// appendNew adds d to list unless it is there.
func appendNew(list []diag.Diagnostic, d diag.Diagnostic) []diag.Diagnostic {
	if slices.Contains(list, d) {
		return list
	}
	return append(list, d)
}

// refuse stops the step, and names where the first of culprits that it has made comes from.
func (s *step) refuse(why refusal, culprits ...*term.Term) {
	if s.stopped() {
		return
	}
	message := why.message
	for _, t := range culprits {
		if maker := s.maker(t); maker != nil && maker != s.stmt {
			message += fmt.Sprintf(" (see the %s at %s)", maker.Op, maker.Site())
			break
		}
	}
	s.errs.Add(s.stmt.Site(), message, why.hint)
}

// maker returns the statement that made t, looking into earlier states if need be.
func (s *step) maker(t *term.Term) *ir.Stmt {
	if stmt := s.Rule.maker(t); stmt != nil {
		return stmt
	}
	for i, v := range s.stmt.In {
		if s.in(i) == t && len(v.Defs) > 0 {
			return v.Defs[0].Stmt
		}
	}
	return nil
}

func (r *Rule) maker(t *term.Term) *ir.Stmt {
	var first *ir.Stmt
	for _, v := range r.Values {
		switch {
		case v.Term != t || v.Stmt == nil:
		case v.Result < 0:
			return v.Stmt // a pattern was put in for what earlier statements made
		case first == nil:
			first = v.Stmt
		}
	}
	return first
}

func noValue(name props.Name, e *Event, locals int) diag.Diagnostic {
	d := diag.Diagnostic{Pos: name.Pos, Message: fmt.Sprintf("%s has no value at %s", name.Text, e),
		Hint: "name a variable that is assigned on every path to the event, and is no socket or address"}
	if locals > 1 {
		d.Message = fmt.Sprintf("%s has %d values at %s, in different calls", name.Text, locals, e)
		d.Hint = "let the function return the one that you mean"
	}
	return d
}
