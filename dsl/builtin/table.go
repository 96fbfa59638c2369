package builtin

// The builtins.
const (
	Copy Op = iota
	String
	Constant
	Concat
	Split
	SizeOf
	Pad16
	Pad16MTU
	Reverse
	Counter
	Increment
	AddressBytes

	Seal
	Open
	XSeal
	XOpen
	DHPublic
	DH
	Sign
	Verify
	Hash
	KeyedHash
	HMAC
	KEMPublic
	KEMEncaps
	KEMDecaps

	GenSecret
	Timestamp
	SessionID
	RotatingSecret

	RequireEq
	RequireNEq
	RequireSize
	RequireNewer
	RequireUnseen
	RequireBusy
	RequireQuota
	Peer
	Load
	Store

	Arg
	ArgInt
	ArgPrivateDH
	ArgPublicDH
	ArgPrivateSign
	ArgPublicSign
	ArgSecret

	Recv
	RecvFrom
	UserRecv
	Send
	SendTo
	UserSend
	Authenticated
	Fork
	Ret
	Dummy

	// An Op keeps its number, so later ones go here.
	SHA256
	SHA256HMAC
	SHA512
	SHA512HMAC
	AES128Seal
	AES128Open
	AES256Seal
	AES256Open
	SignPublic
	Xor
	Prefixed
	SplitPrefixed
	ArgPrivateKEM
	ArgPublicKEM
	KeyFor
	Skip
	RandomBytes
	RandomInRange
	RequireInRange
	SendRandom
	SendTemplate
)

var (
	sock     = Param{Name: "sock", Kind: Socket}.as(Data)
	addr     = Param{Name: "addr", Kind: Address}.as(Data)
	size     = integer("SIZE", Size{0, MaxMessage})
	longest  = integer("MAX", Size{0, MaxMessage})
	seconds  = integer("SECONDS", Size{1, 1<<31 - 1})
	number   = Param{Name: "NUM", Kind: Number}
	slot     = Param{Name: "'name'", Kind: Text}
	anything = Param{Name: "x", Kind: AnyValue, Size: AnySize}.as(Data)
	datagram = ranged("m", Size{0, MaxDatagram}).as(Datagram)
	scalar   = sized("x", 32).as(PrivateKey).normalised(ManyEncodings)
	width    = integer("N", Size{1, 4}) // of a length or a number
	numbers  = Param{Name: "RANGE", Kind: Interval}
	kemSeed  = sized("dk", 64).as(PrivateKey).normalised(ManyEncodings)
)

// forms holds the other ways to write a builtin, which take other arguments.
var forms = []*Spec{
	{Op: Constant, Name: "Const", Core: true, Params: list(size, number), Results: list(value("n").from(Public))},
	{Op: String, Name: "Hex", Params: list(Param{Name: "'digits'", Kind: Digits}), Results: list(value("s").from(Public))},
	{Op: Recv, Name: "recvframe", Class: Receive, Results: list(value("m").from(FromNetwork)),
		Params: list(sock, longest, integer("AT", Size{0, MaxMessage}), integer("N", Size{0, 4}))},
}

func argument(op Op, name string, origin Origin, partner Op, doc string) Spec {
	return Spec{Op: op, Name: name, Class: Argument, Core: op < ArgSecret, Partner: partner,
		Params: list(size), Results: list(value("x").from(origin)), Doc: doc}
}

// seal declares a stream cipher with a polynomial MAC. Its symbols begin with prefix.
func seal(op Op, name, prefix string, key, nonce int, subkeyOf Op) Spec {
	ciphertext := value("c").function(Encrypted, prefix+"_enc", CipherKey|Nonce|Plaintext).linearIn(Plaintext)
	tag := sized("t", TagSize).function(Encrypted, prefix+"_mac", AllOperands).linearIn(Plaintext | AssociatedData)
	return Spec{Op: op, Name: name, Crypto: true, Core: op == Seal, Scheme: Encryption, Partner: subkeyOf,
		Params:  list(sized("k", key).as(CipherKey), sized("n", nonce).as(Nonce), value("p").as(Plaintext), value("ad").as(AssociatedData)),
		Results: list(ciphertext, tag), Doc: "encrypts p, and authenticates it and ad"}
}

// sealGCM declares AES in Galois/Counter Mode.
func sealGCM(op Op, name, prefix string, key int) Spec {
	spec := seal(op, name, prefix, key, 12, Copy)
	spec.ShowsNonce = true
	return spec
}

func open(op Op, name string, key, nonce int, sealedBy Op) Spec {
	return Spec{Op: op, Name: name, Class: Test, Crypto: true, MayFail: true, Core: op == Open, Scheme: Decryption, Partner: sealedBy,
		Params: list(sized("k", key).as(CipherKey), sized("n", nonce).as(Nonce), value("c").as(Ciphertext),
			value("ad").as(AssociatedData), sized("t", TagSize).as(Proof)),
		Results: list(value("p").from(Decrypted)), Doc: "decrypts c; fails on a bad tag"}
}

func sha2(op Op, name, symbol string, size int, doc string) Spec {
	return Spec{Op: op, Name: name, Crypto: true, Scheme: Digest, Extensible: true,
		Params: list(data("m")), Results: list(sized("a", size).function(Derived, symbol, AllOperands)), Doc: doc}
}

func hmac(op Op, name, symbol string, hash Op, size, block int, doc string) Spec {
	return Spec{Op: op, Name: name, Core: op == HMAC, Crypto: true, Scheme: Digest, Partner: hash, Block: block,
		Params:  list(value("k").as(MACKey).normalised(BlockKey), data("m")),
		Results: list(sized("a", size).function(Derived, symbol, AllOperands)), Doc: doc}
}

var table = [...]Spec{
	Copy: {Op: Copy, Name: "=", Params: list(anything), Results: list(anything.from(Rearranged)),
		Doc: "gives a value another name"},
	String: {Op: String, Name: "String", Core: true, Params: list(Param{Name: "'text'", Kind: Text}), Results: list(value("s").from(Public)),
		Doc: "the text's UTF-8 bytes"},
	Constant: {Op: Constant, Name: "Constant", Core: true, Params: list(number, size), Results: list(value("n").from(Public)),
		Doc: "NUM in SIZE bytes, little-endian; also written Const(SIZE, NUM)"},
	Concat: {Op: Concat, Name: "concat", Aliases: []string{"Concat"}, Core: true, Variadic: true,
		Params: list(data("b"), data("c")), Results: list(value("a").from(Rearranged)),
		Doc: "joins its arguments"},
	Split: {Op: Split, Name: "split", Core: true, Variadic: true,
		Params:  list(data("a"), integer("N", Size{-MaxValue, MaxValue})),
		Results: list(value("b").from(Rearranged), value("c").from(Rearranged)),
		Doc:     "cuts N bytes off the front, or off the back if N is negative; fails if a is too short"},
	Prefixed: {Op: Prefixed, Name: "Prefixed", Params: list(data("a"), width), Results: list(value("b").from(Rearranged)),
		Doc: "the size of a in N bytes, big-endian, and then a; fails if that does not fit"},
	SplitPrefixed: {Op: SplitPrefixed, Name: "SplitPrefixed", MayFail: true,
		Params: list(data("a"), width), Results: list(value("b").from(Rearranged), value("c").from(Rearranged)),
		Doc: "takes what Prefixed has made off the front, and gives its content and the rest; fails if a is too short"},
	Skip: {Op: Skip, Name: "Skip", Class: Fresh, MayFail: true,
		Params: list(data("a"), Param{Name: "N", Kind: Amount, Size: Size{0, MaxMessage}}), Results: list(value("b").from(Rearranged)),
		Doc: "a without its first N bytes; fails if a is shorter"},
	SizeOf: {Op: SizeOf, Name: "size", Core: true, Params: list(data("a")), Results: list(sized("n", 8).from(Public)),
		Doc: "the size of a, little-endian"},
	Pad16: {Op: Pad16, Name: "Pad16", Core: true,
		Params: list(data("a").normalised(ZeroPadded)), Results: list(value("b").from(Rearranged)),
		Doc: "adds zeros up to a multiple of 16"},
	Pad16MTU: {Op: Pad16MTU, Name: "Pad16MTU", Class: Fresh,
		Params: list(data("a").normalised(ZeroPadded)), Results: list(value("b").from(Rearranged)),
		Doc: "adds zeros up to a multiple of 16, but not past the host's MTU"},
	Reverse: {Op: Reverse, Name: "htobe", Core: true, Params: list(data("a")), Results: list(value("b").from(Rearranged)),
		Doc: "the bytes of a, reversed"},
	Counter: {Op: Counter, Name: "Counter64", Core: true, Results: list(sized("n", 8).from(Public)),
		Doc: "a little-endian counter at 0"},
	Increment: {Op: Increment, Name: "Increment", Core: true, MayFail: true,
		Params: list(sized("n", 8).as(Data)), Results: list(sized("m", 8).from(Rearranged)),
		Doc: "n + 1; fails rather than wrap"},
	AddressBytes: {Op: AddressBytes, Name: "AddressBytes", Params: list(addr), Results: list(sized("b", AddressSize).from(Rearranged)),
		Doc: "the remote IP address as IPv6, then the port, big-endian"},

	Seal:  seal(Seal, "Chacha20_Poly1305_enc", "aead", 32, 12, Copy),
	Open:  open(Open, "Chacha20_Poly1305_dec", 32, 12, Seal),
	XSeal: seal(XSeal, "XChacha20_Poly1305_enc", "xaead", 32, 24, Seal),
	XOpen: open(XOpen, "XChacha20_Poly1305_dec", 32, 24, XSeal),

	AES128Seal: sealGCM(AES128Seal, "AES128_GCM_enc", "aes128", 16),
	AES128Open: open(AES128Open, "AES128_GCM_dec", 16, 12, AES128Seal),
	AES256Seal: sealGCM(AES256Seal, "AES256_GCM_enc", "aes256", 32),
	AES256Open: open(AES256Open, "AES256_GCM_dec", 32, 12, AES256Seal),

	DHPublic: {Op: DHPublic, Name: "EC25519_PublicKey", Aliases: []string{"EC25519PublicKey"}, Core: true, Crypto: true, Costly: true,
		Scheme: KeyGeneration, Partner: DH,
		Params: list(scalar), Results: list(sized("gx", 32).function(Published, "^", AllOperands)),
		Doc: "the X25519 public key of x"},
	DH: {Op: DH, Name: "EC25519_DH", Aliases: []string{"EC25519DH"}, Core: true, Crypto: true, Costly: true, MayFail: true,
		Scheme: KeyAgreement, Partner: DHPublic,
		Params:  list(scalar, sized("gy", 32).as(PublicKey).normalised(ManyEncodings)),
		Results: list(sized("s", 32).function(Derived, "^", AllOperands)),
		Doc:     "the X25519 shared secret; fails on an all-zero result"},
	Sign: {Op: Sign, Name: "Ed25519_SignMessage", Core: true, Crypto: true, Costly: true, Scheme: Signing, Partner: SHA512,
		Params: list(sized("sk", 32).as(PrivateKey), data("m")), Results: list(sized("sig", 64).function(Published, "sign", AllOperands)),
		Doc: "signs m; sk is the seed"},
	SignPublic: {Op: SignPublic, Name: "Ed25519_PublicKey", Crypto: true, Costly: true, Scheme: KeyGeneration, Partner: Sign,
		Params: list(sized("sk", 32).as(PrivateKey)), Results: list(sized("pk", 32).function(Published, "pk", AllOperands)),
		Doc: "the Ed25519 public key of the seed sk"},
	Verify: {Op: Verify, Name: "Ed25519_ValidateSig", Class: Test, Core: true, Crypto: true, Costly: true, MayFail: true,
		Scheme: Verification, Partner: Sign,
		Params: list(sized("pk", 32).as(PublicKey), data("m"), sized("sig", 64).as(Proof).normalised(ManyProofs)),
		Doc:    "fails on a bad signature, or a key of small order"},
	Hash: {Op: Hash, Name: "Blake2s_hash", Core: true, Crypto: true, Scheme: Digest,
		Params: list(data("m")), Results: list(sized("a", 32).function(Derived, "h", AllOperands)),
		Doc: "BLAKE2s-256"},
	KeyedHash: {Op: KeyedHash, Name: "Blake2s_keyhash", Core: true, Crypto: true, Scheme: Digest,
		Params: list(ranged("k", Size{1, 32}).as(MACKey), data("m"), size), Results: list(value("a").function(Derived, "keyhash", AllOperands)),
		Doc: "keyed BLAKE2s of 16 or 32 bytes"},
	HMAC:       hmac(HMAC, "Blake2s_hmac", "hmac", Hash, 32, 64, "HMAC over BLAKE2s-256"),
	SHA256:     sha2(SHA256, "SHA256_hash", "sha256", 32, "SHA-256"),
	SHA256HMAC: hmac(SHA256HMAC, "SHA256_hmac", "hmac_sha256", SHA256, 32, 64, "HMAC over SHA-256"),
	SHA512:     sha2(SHA512, "SHA512_hash", "sha512", 64, "SHA-512"),
	SHA512HMAC: hmac(SHA512HMAC, "SHA512_hmac", "hmac_sha512", SHA512, 64, 128, "HMAC over SHA-512"),
	Xor: {Op: Xor, Name: "Xor", Crypto: true, MayFail: true, Scheme: Masking,
		Params: list(data("a"), data("b")), Results: list(value("c").function(Derived, "masked", AllOperands).linearIn(Data)),
		Doc: "the exclusive or of a and b; fails if their sizes differ"},
	KEMPublic: {Op: KEMPublic, Name: "MLKEM768_PublicKey", Crypto: true, Costly: true, Scheme: KeyGeneration, Partner: KEMEncaps,
		Params: list(kemSeed), Results: list(sized("ek", 1184).function(Published, "kem_pk", AllOperands)),
		Doc: "the ML-KEM-768 encapsulation key of the seed dk"},
	KEMEncaps: {Op: KEMEncaps, Name: "MLKEM768_Encaps", Class: Fresh, Crypto: true, Costly: true, MayFail: true,
		Scheme: Encapsulation, Partner: KEMPublic,
		Params:  list(sized("ek", 1184).as(PublicKey)),
		Results: list(sized("s", 32).function(Random, "kem_key", AllOperands), sized("c", 1088).function(Published, "kem_enc", AllOperands)),
		Doc:     "a new shared secret and its ciphertext; fails on a malformed key"},
	KEMDecaps: {Op: KEMDecaps, Name: "MLKEM768_Decaps", Crypto: true, Costly: true, Scheme: Decapsulation, Partner: KEMPublic,
		Params: list(kemSeed, sized("c", 1088).as(Ciphertext)), Results: list(sized("s", 32).function(Derived, "kem_dec", AllOperands)),
		Doc: "the shared secret in c; a forged c gives an unrelated secret"},

	GenSecret: {Op: GenSecret, Name: "GenSecret", Class: Fresh, Core: true, Params: list(size), Results: list(value("x").from(Random)),
		Doc: "random bytes"},
	RandomBytes: {Op: RandomBytes, Name: "RandomBytes", Class: Fresh,
		Params: list(interval("SIZES", MaxMessage)), Results: list(value("b").from(Public)),
		Doc: "random bytes that are no secret, of a random size within SIZES"},
	RandomInRange: {Op: RandomInRange, Name: "RandomInRange", Class: Fresh, Params: list(numbers, width), Results: list(value("n").from(Public)),
		Doc: "a random number within RANGE, in N bytes, little-endian"},
	Timestamp: {Op: Timestamp, Name: "timestamp", Class: Fresh, Core: true, Results: list(sized("t", 12).from(Public)),
		Doc: "the time as TAI64N"},
	SessionID: {Op: SessionID, Name: "SessionID", Class: Fresh,
		Params: list(integer("SIZE", Size{4, 8})), Results: list(value("id").from(Public)),
		Doc: "this instance's number, unique in its host and the same at each call"},
	RotatingSecret: {Op: RotatingSecret, Name: "RotatingSecret", Class: Fresh, Params: list(seconds), Results: list(sized("r", 32).from(HostSecret)),
		Doc: "a random value that the host's instances share, replaced when it is SECONDS old"},

	RequireEq: {Op: RequireEq, Name: "RequireEq", Class: Test, Core: true, MayFail: true, Params: list(data("a"), data("b")),
		Doc: "fails unless a and b are equal; constant time"},
	RequireNEq: {Op: RequireNEq, Name: "RequireNEq", Class: Test, Core: true, MayFail: true, Params: list(data("a"), data("b")),
		Doc: "fails if a and b are equal; constant time"},
	RequireSize: {Op: RequireSize, Name: "RequireSize", Class: Test, Core: true, Params: list(data("a"), integer("N", AnySize)),
		Doc: "fails unless a has N bytes"},
	RequireInRange: {Op: RequireInRange, Name: "RequireInRange", Class: Test, MayFail: true, Params: list(ranged("n", width.Size).as(Data), numbers),
		Doc: "fails unless the little-endian number n is within RANGE"},
	RequireNewer: {Op: RequireNewer, Name: "RequireNewer", Class: Test, MayFail: true, Params: list(data("t")),
		Doc: "fails unless t sorts after every t that was accepted from this peer"},
	RequireUnseen: {Op: RequireUnseen, Name: "RequireUnseen", Class: Test, MayFail: true, Params: list(sized("n", 8).as(Data)),
		Doc: "fails if this instance has accepted the counter n, or n is outside its window"},
	RequireBusy: {Op: RequireBusy, Name: "RequireBusy", Class: Test, MayFail: true,
		Doc: "fails unless the host is under load"},
	RequireQuota: {Op: RequireQuota, Name: "RequireQuota", Class: Test, MayFail: true, Params: list(addr),
		Doc: "fails if the host is under load and addr has used up its share"},
	Peer: {Op: Peer, Name: "Peer", Class: Test, MayFail: true, Partner: DHPublic,
		Params: list(sized("pk", 32).as(PublicKey)), Results: list(sized("psk", 32).from(SharedKey)),
		Doc: "binds the instance to the peer with the DH key pk and gives its pre-shared key; fails for an unknown key"},
	KeyFor: {Op: KeyFor, Name: "KeyFor", Class: Test, MayFail: true,
		Params: list(data("name"), integer("SIZE", Size{ShortestSecret, MaxMessage})), Results: list(value("k").from(SharedKey)),
		Doc: "the long-term shared key that the host has for name; fails if it has none of that size"},
	Load: {Op: Load, Name: "Load", Class: Test, MayFail: true, Params: list(slot, size), Results: list(value("x").from(Stored)),
		Doc: "what Store kept for this peer; fails if it is missing, expired or of another size"},
	Store: {Op: Store, Name: "Store", Class: Effect, Params: list(slot, data("x"), seconds),
		Doc: "keeps x for this peer, beyond this instance, for SECONDS"},

	Arg: argument(Arg, "Arg", Caller, Copy, "a value from the caller"),
	ArgInt: {Op: ArgInt, Name: "Arg_Int", Class: Argument, Core: true, Results: list(sized("x", 8).from(Public)),
		Doc: "a little-endian integer, or a socket, from the caller"},
	ArgPrivateDH:   argument(ArgPrivateDH, "Arg_priv_dh", OwnKey, DHPublic, "our long-term X25519 private key"),
	ArgPublicDH:    argument(ArgPublicDH, "Arg_pub_dh", PeerKey, DHPublic, "a long-term X25519 public key"),
	ArgPrivateSign: argument(ArgPrivateSign, "Arg_priv_sign", OwnKey, Sign, "our long-term Ed25519 seed"),
	ArgPublicSign:  argument(ArgPublicSign, "Arg_pub_sign", PeerKey, Sign, "a long-term Ed25519 public key"),
	ArgPrivateKEM:  argument(ArgPrivateKEM, "Arg_priv_kem", OwnKey, KEMPublic, "our long-term ML-KEM-768 seed"),
	ArgPublicKEM:   argument(ArgPublicKEM, "Arg_pub_kem", PeerKey, KEMPublic, "a long-term ML-KEM-768 encapsulation key"),
	ArgSecret:      argument(ArgSecret, "Arg_secret", SharedKey, Copy, "a long-term pre-shared key"),

	Recv: {Op: Recv, Name: "recv", Class: Receive, Core: true, Params: list(sock, longest), Results: list(value("m").from(FromNetwork)),
		Doc: "waits for one datagram; one longer than MAX is dropped"},
	RecvFrom: {Op: RecvFrom, Name: "recvfrom", Class: Receive, Core: true,
		Params: list(sock, longest), Results: list(value("m").from(FromNetwork), addr.from(FromNetwork)),
		Doc: "as recv, and gives the sender's address"},
	UserRecv: {Op: UserRecv, Name: "UserRecv", Class: Receive, Params: list(longest), Results: list(value("p").from(FromUser)),
		Doc: "waits for one plaintext packet from the user; one longer than MAX is dropped"},
	Send: {Op: Send, Name: "send", Class: Emit, Core: true, Params: list(sock, datagram),
		Doc: "sends one datagram to the peer"},
	SendTo: {Op: SendTo, Name: "sendto", Class: Emit, Core: true, Params: list(sock, addr, datagram),
		Doc: "sends one datagram to addr"},
	SendRandom: {Op: SendRandom, Name: "SendRandom", Class: Emit, Params: list(sock, interval("COUNT", MaxDecoys), interval("SIZES", MaxDatagram)),
		Doc: "sends COUNT datagrams of random bytes to the peer, each of a random size within SIZES"},
	SendTemplate: {Op: SendTemplate, Name: "SendTemplate", Class: Emit, Params: list(sock, Param{Name: "TEMPLATE", Kind: Pattern}),
		Doc: "sends the peer a datagram that is made from TEMPLATE, unless that is empty"},
	UserSend: {Op: UserSend, Name: "UserSend", Class: Emit, Params: list(value("p").as(Packet)),
		Doc: "hands one plaintext packet to the user"},
	Authenticated: {Op: Authenticated, Name: "Authenticated", Class: Emit, Params: list(addr),
		Doc: "tells the host that the peer was heard, from addr"},
	Fork: {Op: Fork, Name: "Fork", Class: Emit, Params: list(Param{Name: "State", Kind: StateName}),
		Doc: "starts a second thread of this instance at State, with a copy of the variables"},
	Ret: {Op: Ret, Name: "Ret", Class: Return, Core: true, Params: list(anything),
		Doc: "hands x to the caller"},
	Dummy: {Op: Dummy, Name: "Dummy", Core: true, Params: list(anything),
		Doc: "does nothing, but counts as a read of x"},
}
