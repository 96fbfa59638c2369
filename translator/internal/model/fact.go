package model

import (
	"autotam/dsl/ir"
	"autotam/translator/internal/term"
)

// A Fact is a premise, an action, a conclusion or a note of a rule.
type Fact struct {
	Kind  FactKind
	Args  []*term.Term
	Stmt  *ir.Stmt // its cause, if it has one
	Point *Point   // of From, To and Leaves
	// Idle marks a choice that goes nowhere, and that the theory leaves out.
	Idle bool
}

// A FactKind says what a Fact means.
type FactKind uint8

// Premises.
const (
	From      FactKind = iota // the thread rests at Point: the instance, and its values
	New                       // a new random value
	DHKey                     // a long-term private key for key agreement
	SignKey                   // a long-term private key for signing
	KEMKey                    // a long-term private key for decapsulation
	SharedKey                 // a pre-shared key
	PeerKey                   // a configured public key for key agreement, which the attacker may have made
	In                        // a part of a datagram, which the attacker must have
	Chosen                    // a value that the attacker must have, and if it is a variable may choose
	Payload                   // a piece of a user's packet, and whether it is a new secret or the attacker's choice
)

// Actions. Those from Opens to Spends are for helper lemmas; see helpers.go and chains.go. Those
// after them are bound by a restriction.
const (
	Happens  FactKind = iota + Payload + 1 // the rule's Event
	Takes                                  // the instance, the statement, and the arguments of a Payload
	Made                                   // a role has made this, so it is no key of the attacker's own
	Encrypts                               // for a Reuse: the statement, the instance, the key, the nonce, the message
	Suffices                               // for a Reuse: a key, and the secrets from which anyone can derive it
	Unset                                  // zeros that stand for a pre-shared key
	Exposes                                // the instance, a variable whose value leaks here, and that value
	Leaked                                 // that value
	Opens
	Seals
	Hidden
	Private
	Shared
	Needs
	Root
	Link
	Spends
	Equal
	Unequal
	Means  // under a label, bytes have one meaning: the label, the bytes, the meaning
	Named  // a name and its key, of which each fixes the other
	Newer  // happens once for its arguments: the role, the local key, the peer, the value
	Unseen // happens once for its arguments: the instance, the counter
	Leaves // happens once for its arguments: the instance, the loop
)

// Conclusions.
const (
	To       FactKind = iota + Leaves + 1 // a thread comes to rest at Point
	Leakable                              // the attacker may ask for this secret, which comes with its public half
	Out                                   // the attacker learns this
)

// Notes, which the theory does not hold.
const (
	Sent      FactKind = iota + Out + 1 // a whole datagram
	Received                            // a whole datagram
	Kept                                // a value that the state's fact must hold
	Revealed                            // a value that is taken to become public
	Guessed                             // a value that is too short to be secret
	Shortened                           // a public value, and the few bytes of a digest that it stands for
	Masks                               // an operand of an exclusive or, which the attacker must get
	Skipped                             // the bytes of a datagram, of open size, that a Skip leaves out
	Suits                               // a value, and a constant for it that passes a test which the model leaves out
	Fed                                 // a whole packet from the user
	Delivered                           // a packet for the user
	Encrypted                           // an encryption: its key, nonce, plaintext and associated data
	Steered                             // those four, and the ciphertext and the tag that the attacker has made of them
)

// IsPremise reports whether facts of kind k are premises.
func (k FactKind) IsPremise() bool { return k < Happens }

// IsAction reports whether facts of kind k are actions.
func (k FactKind) IsAction() bool { return k >= Happens && k < To }

// IsConclusion reports whether facts of kind k are conclusions.
func (k FactKind) IsConclusion() bool { return k >= To && k <= Out }

// The labels of Means facts, and the meanings under LengthLabel.
const (
	PointLabel     = "point"     // the bytes of a public key, and the point that they encode
	ScalarLabel    = "scalar"    // the bytes of a private key, and the bits of them that count
	LengthLabel    = "length"    // a key, and whether it is longer than a block
	SuccessorLabel = "successor" // a number, and the one before it
	PinLabel       = "pin"       // a word for a public key that is a constant, and the key pair that it belongs to
	PinnedLabel    = "pinned"    // the same, the other way round
	LongKey        = "long"
	ShortKey       = "short"
)

// IsLabelled reports whether f is a Means fact under the label.
func (f Fact) IsLabelled(label string) bool {
	return f.Kind == Means && string(f.Args[0].Bytes) == label
}

// IsEncoding reports whether f says what the bytes of a key mean.
func (f Fact) IsEncoding() bool { return f.IsLabelled(PointLabel) || f.IsLabelled(ScalarLabel) }

// Shown returns the arguments of f that the theory holds. A state's fact goes
// without the values that no later rule looks at.
func (f Fact) Shown() []*term.Term {
	if f.Kind != From && f.Kind != To {
		return f.Args
	}
	var shown []*term.Term
	for i, t := range f.Args {
		if f.Point.needed[i] {
			shown = append(shown, t)
		}
	}
	return shown
}
