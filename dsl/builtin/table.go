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
)

func value(name string) Param           { return Param{name, Bytes, AnySize} }
func sized(name string, size int) Param { return Param{name, Bytes, Exactly(size)} }
func list(params ...Param) []Param      { return params }

var (
	sock     = Param{Name: "sock", Kind: Socket}
	addr     = Param{Name: "addr", Kind: Address}
	size     = Param{"SIZE", Integer, Size{0, MaxMessage}}
	longest  = Param{"MAX", Integer, Size{0, MaxMessage}}
	seconds  = Param{"SECONDS", Integer, Size{1, 1<<31 - 1}}
	number   = Param{Name: "NUM", Kind: Number}
	slot     = Param{Name: "'name'", Kind: Text}
	anything = Param{"x", AnyValue, AnySize}
)

// constSpec is Constant with its arguments the other way round.
var constSpec = Spec{Op: Constant, Name: "Const", Core: true, Params: list(size, number), Results: list(value("n"))}

func argument(op Op, name, doc string) Spec {
	return Spec{Op: op, Name: name, Class: Argument, Core: op != ArgSecret, Params: list(size), Results: list(value("x")), Doc: doc}
}

func seal(op Op, name string, nonce int) Spec {
	return Spec{Op: op, Name: name, Crypto: true, Core: op == Seal,
		Params:  list(sized("k", 32), sized("n", nonce), value("p"), value("ad")),
		Results: list(value("c"), sized("t", TagSize)), Doc: "encrypts p, and authenticates it and ad"}
}

func open(op Op, name string, nonce int) Spec {
	return Spec{Op: op, Name: name, Class: Test, Crypto: true, MayFail: true, Core: op == Open,
		Params:  list(sized("k", 32), sized("n", nonce), value("c"), value("ad"), sized("t", TagSize)),
		Results: list(value("p")), Doc: "decrypts c; fails on a bad tag"}
}

var table = [...]Spec{
	Copy: {Op: Copy, Name: "=", Params: list(anything), Results: list(anything),
		Doc: "gives a value another name"},
	String: {Op: String, Name: "String", Core: true, Params: list(Param{Name: "'text'", Kind: Text}), Results: list(value("s")),
		Doc: "the text's UTF-8 bytes"},
	Constant: {Op: Constant, Name: "Constant", Core: true, Params: list(number, size), Results: list(value("n")),
		Doc: "NUM in SIZE bytes, little-endian; also written Const(SIZE, NUM)"},
	Concat: {Op: Concat, Name: "concat", Aliases: []string{"Concat"}, Core: true, Variadic: true,
		Params: list(value("b"), value("c")), Results: list(value("a")),
		Doc: "joins its arguments"},
	Split: {Op: Split, Name: "split", Core: true, Variadic: true,
		Params: list(value("a"), Param{"N", Integer, Size{-MaxValue, MaxValue}}), Results: list(value("b"), value("c")),
		Doc: "cuts N bytes off the front, or off the back if N is negative; fails if a is too short"},
	SizeOf: {Op: SizeOf, Name: "size", Core: true, Params: list(value("a")), Results: list(sized("n", 8)),
		Doc: "the size of a, little-endian"},
	Pad16: {Op: Pad16, Name: "Pad16", Core: true, Params: list(value("a")), Results: list(value("b")),
		Doc: "adds zeros up to a multiple of 16"},
	Pad16MTU: {Op: Pad16MTU, Name: "Pad16MTU", Class: Fresh, Params: list(value("a")), Results: list(value("b")),
		Doc: "adds zeros up to a multiple of 16, but not past the host's MTU"},
	Reverse: {Op: Reverse, Name: "htobe", Core: true, Params: list(value("a")), Results: list(value("b")),
		Doc: "the bytes of a, reversed"},
	Counter: {Op: Counter, Name: "Counter64", Core: true, Results: list(sized("n", 8)),
		Doc: "a little-endian counter at 0"},
	Increment: {Op: Increment, Name: "Increment", Core: true, MayFail: true, Params: list(sized("n", 8)), Results: list(sized("m", 8)),
		Doc: "n + 1; fails rather than wrap"},
	AddressBytes: {Op: AddressBytes, Name: "AddressBytes", Params: list(addr), Results: list(sized("b", AddressSize)),
		Doc: "the remote IP address as IPv6, then the port, big-endian"},

	Seal:  seal(Seal, "Chacha20_Poly1305_enc", 12),
	Open:  open(Open, "Chacha20_Poly1305_dec", 12),
	XSeal: seal(XSeal, "XChacha20_Poly1305_enc", 24),
	XOpen: open(XOpen, "XChacha20_Poly1305_dec", 24),
	DHPublic: {Op: DHPublic, Name: "EC25519_PublicKey", Aliases: []string{"EC25519PublicKey"}, Core: true, Crypto: true, Costly: true,
		Params: list(sized("x", 32)), Results: list(sized("gx", 32)),
		Doc: "the X25519 public key of x"},
	DH: {Op: DH, Name: "EC25519_DH", Aliases: []string{"EC25519DH"}, Core: true, Crypto: true, Costly: true, MayFail: true,
		Params: list(sized("x", 32), sized("gy", 32)), Results: list(sized("s", 32)),
		Doc: "the X25519 shared secret; fails on an all-zero result"},
	Sign: {Op: Sign, Name: "Ed25519_SignMessage", Core: true, Crypto: true, Costly: true,
		Params: list(sized("sk", 32), value("m")), Results: list(sized("sig", 64)),
		Doc: "signs m; sk is the seed"},
	Verify: {Op: Verify, Name: "Ed25519_ValidateSig", Class: Test, Core: true, Crypto: true, Costly: true, MayFail: true,
		Params: list(sized("pk", 32), value("m"), sized("sig", 64)),
		Doc:    "fails on a bad signature"},
	Hash: {Op: Hash, Name: "Blake2s_hash", Core: true, Crypto: true, Params: list(value("m")), Results: list(sized("a", 32)),
		Doc: "BLAKE2s-256"},
	KeyedHash: {Op: KeyedHash, Name: "Blake2s_keyhash", Core: true, Crypto: true,
		Params: list(Param{"k", Bytes, Size{1, 32}}, value("m"), size), Results: list(value("a")),
		Doc: "keyed BLAKE2s of 16 or 32 bytes"},
	HMAC: {Op: HMAC, Name: "Blake2s_hmac", Core: true, Crypto: true, Params: list(value("k"), value("m")), Results: list(sized("a", 32)),
		Doc: "HMAC over BLAKE2s-256"},
	KEMPublic: {Op: KEMPublic, Name: "MLKEM768_PublicKey", Crypto: true, Costly: true,
		Params: list(sized("dk", 64)), Results: list(sized("ek", 1184)),
		Doc: "the ML-KEM-768 encapsulation key of the seed dk"},
	KEMEncaps: {Op: KEMEncaps, Name: "MLKEM768_Encaps", Class: Fresh, Crypto: true, Costly: true, MayFail: true,
		Params: list(sized("ek", 1184)), Results: list(sized("s", 32), sized("c", 1088)),
		Doc: "a new shared secret and its ciphertext; fails on a malformed key"},
	KEMDecaps: {Op: KEMDecaps, Name: "MLKEM768_Decaps", Crypto: true, Costly: true,
		Params: list(sized("dk", 64), sized("c", 1088)), Results: list(sized("s", 32)),
		Doc: "the shared secret in c; a forged c gives an unrelated secret"},

	GenSecret: {Op: GenSecret, Name: "GenSecret", Class: Fresh, Core: true, Params: list(size), Results: list(value("x")),
		Doc: "random bytes"},
	Timestamp: {Op: Timestamp, Name: "timestamp", Class: Fresh, Core: true, Results: list(sized("t", 12)),
		Doc: "the time as TAI64N"},
	SessionID: {Op: SessionID, Name: "SessionID", Class: Fresh, Params: list(Param{"SIZE", Integer, Size{4, 8}}), Results: list(value("id")),
		Doc: "this instance's number, unique in its host and the same at each call"},
	RotatingSecret: {Op: RotatingSecret, Name: "RotatingSecret", Class: Fresh, Params: list(seconds), Results: list(sized("r", 32)),
		Doc: "a random value that the host's instances share, replaced when it is SECONDS old"},

	RequireEq: {Op: RequireEq, Name: "RequireEq", Class: Test, Core: true, MayFail: true, Params: list(value("a"), value("b")),
		Doc: "fails unless a and b are equal; constant time"},
	RequireNEq: {Op: RequireNEq, Name: "RequireNEq", Class: Test, Core: true, MayFail: true, Params: list(value("a"), value("b")),
		Doc: "fails if a and b are equal; constant time"},
	RequireSize: {Op: RequireSize, Name: "RequireSize", Class: Test, Core: true, Params: list(value("a"), Param{"N", Integer, AnySize}),
		Doc: "fails unless a has N bytes"},
	RequireNewer: {Op: RequireNewer, Name: "RequireNewer", Class: Test, MayFail: true, Params: list(value("t")),
		Doc: "fails unless t sorts after every t that was accepted from this peer"},
	RequireUnseen: {Op: RequireUnseen, Name: "RequireUnseen", Class: Test, MayFail: true, Params: list(sized("n", 8)),
		Doc: "fails if this instance has accepted the counter n, or n is outside its window"},
	RequireBusy: {Op: RequireBusy, Name: "RequireBusy", Class: Test, MayFail: true,
		Doc: "fails unless the host is under load"},
	RequireQuota: {Op: RequireQuota, Name: "RequireQuota", Class: Test, MayFail: true, Params: list(addr),
		Doc: "fails if the host is under load and addr has used up its share"},
	Peer: {Op: Peer, Name: "Peer", Class: Test, MayFail: true, Params: list(sized("pk", 32)), Results: list(sized("psk", 32)),
		Doc: "binds the instance to the peer with the DH key pk and gives its pre-shared key; fails for an unknown key"},
	Load: {Op: Load, Name: "Load", Class: Test, MayFail: true, Params: list(slot, size), Results: list(value("x")),
		Doc: "what Store kept for this peer; fails if it is missing, expired or of another size"},
	Store: {Op: Store, Name: "Store", Class: Effect, Params: list(slot, value("x"), seconds),
		Doc: "keeps x for this peer, beyond this instance, for SECONDS"},

	Arg: argument(Arg, "Arg", "a value from the caller"),
	ArgInt: {Op: ArgInt, Name: "Arg_Int", Class: Argument, Core: true, Results: list(sized("x", 8)),
		Doc: "a little-endian integer, or a socket, from the caller"},
	ArgPrivateDH:   argument(ArgPrivateDH, "Arg_priv_dh", "our long-term X25519 private key"),
	ArgPublicDH:    argument(ArgPublicDH, "Arg_pub_dh", "a long-term X25519 public key"),
	ArgPrivateSign: argument(ArgPrivateSign, "Arg_priv_sign", "our long-term Ed25519 seed"),
	ArgPublicSign:  argument(ArgPublicSign, "Arg_pub_sign", "a long-term Ed25519 public key"),
	ArgSecret:      argument(ArgSecret, "Arg_secret", "a long-term pre-shared key"),

	Recv: {Op: Recv, Name: "recv", Class: Receive, Core: true, Params: list(sock, longest), Results: list(value("m")),
		Doc: "waits for one datagram; one longer than MAX is dropped"},
	RecvFrom: {Op: RecvFrom, Name: "recvfrom", Class: Receive, Core: true, Params: list(sock, longest), Results: list(value("m"), addr),
		Doc: "as recv, and gives the sender's address"},
	UserRecv: {Op: UserRecv, Name: "UserRecv", Class: Receive, Params: list(longest), Results: list(value("p")),
		Doc: "waits for one plaintext packet from the user; one longer than MAX is dropped"},
	Send: {Op: Send, Name: "send", Class: Emit, Core: true, Params: list(sock, Param{"m", Bytes, Size{0, MaxDatagram}}),
		Doc: "sends one datagram to the peer"},
	SendTo: {Op: SendTo, Name: "sendto", Class: Emit, Core: true, Params: list(sock, addr, Param{"m", Bytes, Size{0, MaxDatagram}}),
		Doc: "sends one datagram to addr"},
	UserSend: {Op: UserSend, Name: "UserSend", Class: Emit, Params: list(value("p")),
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
