package builtin

// A builtin's traits say what the analyses must know of it: what each operand is
// for, where each result comes from, and where the builtin is not a free function.
// The translator and the symbolic executor read these, and name no primitive.

// A Scheme is a kind of cryptography. Builtins of one scheme are analysed alike.
type Scheme uint8

// The schemes.
const (
	NoScheme      Scheme = iota
	Digest               // a hash or a MAC
	Encryption           // an AEAD's sealing
	Decryption           // its opening
	KeyGeneration        // the public half of a private key
	KeyAgreement         // Diffie-Hellman, in which the two private keys commute
	Signing
	Verification
	Encapsulation
	Decapsulation
	Masking // exclusive or, whose result shows each operand to whoever has the other
)

// A Use says what an operand is for. Uses are bits, so a Use can also be a set of them.
type Use uint16

// The uses.
const (
	Data           Use = 1 << iota // bytes with no special part to play
	CipherKey                      // the key of an AEAD
	MACKey                         // the key of a digest, which may as well be a salt or a label
	PrivateKey                     // the private half of a key pair
	PublicKey                      // its public half
	Nonce                          // must not repeat under one CipherKey
	Plaintext                      // what an AEAD hides
	AssociatedData                 // what it only authenticates
	Ciphertext                     // of an AEAD or a KEM
	Proof                          // a tag or a signature
	Datagram                       // goes to the network
	Packet                         // goes to the user

	// AllOperands is the set of all uses.
	AllOperands Use = 1<<iota - 1
)

// Is reports whether u is in the set uses.
func (u Use) Is(uses Use) bool { return u&uses != 0 }

// A Normalisation says how different bytes of an operand come to have one effect.
type Normalisation uint8

// The normalisations.
const (
	// Verbatim means that every bit counts, and so does the size.
	Verbatim Normalisation = iota
	// ZeroPadded means that zeros at the end may be lost among the padding.
	ZeroPadded
	// BlockKey is RFC 2104's treatment of a key: one that is longer than the
	// Spec's Block is hashed with its Partner, and any is then padded with zeros.
	BlockKey
	// ManyEncodings means that whoever knows a value can write it in other ways.
	// X25519 ignores bits of a private key and of a point, and the part of a point
	// that has small order. Half of an ML-KEM seed does not reach the public key.
	ManyEncodings
	// ManyProofs means that whoever has the private key can make other values that pass.
	ManyProofs
)

// An Origin says where a result comes from, and so who knows it.
type Origin uint8

// The origins. The zero value means that none was declared.
const (
	Rearranged  Origin = iota + 1 // from the operands, in a way that anyone can undo
	Public                        // everyone knows it, or can guess it
	Derived                       // one way from the operands, and as secret as they are
	Published                     // one way from the operands, and meant to be seen
	Encrypted                     // hides the operands from all who lack the key
	Decrypted                     // whatever the sender has encrypted
	Random                        // a new secret
	HostSecret                    // a secret that the host's instances share
	Stored                        // what some instance has stored
	Caller                        // any value that the caller likes
	OwnKey                        // a long-term private key
	PeerKey                       // a long-term public key, which anyone may have made
	SharedKey                     // a long-term symmetric key
	FromNetwork                   // the attacker's choice
	FromUser                      // a secret, or the attacker's choice
)

// Traits describe a Param that is a value.
type Traits struct {
	// Use and Normalisation describe an operand.
	Use           Use
	Normalisation Normalisation

	// Origin and the rest describe a result.
	Origin Origin
	// Symbol names a cryptographic result as a function of the operands in Binds.
	Symbol string
	// Binds holds the operands that the result depends on. Unless it is Steerable,
	// nobody can find two sets of them that give one result.
	Binds Use
	// Shows holds the operands that the result gives away to whoever has the key and the nonce.
	Shows Use
	// Steerable means that whoever has the key and the nonce can make the result
	// any bytes, by the choice of the operands in Shows.
	Steerable bool
}

// ShortestSecret is the least size of a value that cannot be guessed. Any shorter
// one can be, whatever made it, and may be equal to another by chance.
const ShortestSecret = 8

// Find returns the index of the first operand whose use is in uses, or -1.
func (s *Spec) Find(uses Use) int {
	index := 0
	for _, p := range s.Params {
		if p.Kind > AnyValue {
			continue
		}
		if p.Use.Is(uses) {
			return index
		}
		index++
	}
	return -1
}

// Takes reports whether an operand's use is in uses.
func (s *Spec) Takes(uses Use) bool { return s.Find(uses) >= 0 }

// Result returns the declaration of result i.
func (s *Spec) Result(i int) Param { return s.Results[min(i, len(s.Results)-1)] }
