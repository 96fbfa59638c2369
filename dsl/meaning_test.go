package dsl_test

import (
	"bytes"
	"regexp"
	"slices"
	"strings"
	"testing"

	"autotam/dsl/builtin"
	"autotam/dsl/dsltest"
	"autotam/dsl/ir"
)

// A meaning is a few statements, with ; between them, and a pattern for their
// transcript. They stand in an Input, or in an Output if they hold an Emit. Before
// them, m is received from the address from: it is the bytes 1, 2 and 3.
type meaning struct{ statements, want string }

const zeros32 = "Constant(0, 32)"

var meanings = map[builtin.Op][]meaning{
	builtin.Copy:   {{"x = m; m = ''; Ret(x)", "x=010203"}},
	builtin.String: {{"x = String('é //'); Ret(x)", "x=c3a9202f2f"}, {"x = Hex('00 Ff1a'); Ret(x)", "x=00ff1a"}},
	builtin.Constant: {
		{"x = Constant(0x0102, 3); Ret(x)", "x=020100"},
		{"x = Const(2, 258); Ret(x)", "x=0201"},
		{"x = Constant(0x010000000000000000, 9); Ret(x)", "x=000000000000000001"},
	},
	builtin.Concat: {
		{"x = concat(m, 'a', m); Ret(x)", "x=01020361010203"},
		{"x = concat(Constant(0, 65535), m)" + strings.Repeat("; x = concat(x, x)", 4), fails + "longer than 1048576 bytes"},
	},
	builtin.Split: {
		{"x, y = split(m, 1); Ret(x); Ret(y)", "x=01 y=0203"},
		{"x, y = split(m, 3); Ret(y)", "y="},
		{"x, y, z = split(m, 0, -1); Ret(x); Ret(y); Ret(z)", "x= y=0102 z=03"},
		{"x, y = split(m, 4)", fails + "m has 3 bytes, not 4 or more"},
	},
	builtin.Prefixed: {
		{"x = Prefixed(m, 2); Ret(x); x = Prefixed('', 4); Ret(x)", "x=0003010203 x=00000000"},
		{"x = Prefixed(concat(m, Constant(0, 253)), 1)", fails + "has 256 bytes.*"},
	},
	builtin.SplitPrefixed: {
		{"x, y = SplitPrefixed(m, 1); Ret(x); Ret(y)", "x=02 y=03"},
		{"x, y = SplitPrefixed(htobe(m), 1)", fails + ".*length.*"},
		{"x, y = SplitPrefixed(m, 4)", fails + "m has 3 bytes, not 4 or more"},
	},
	builtin.Skip:          {{"x = Skip(m, 1); Ret(x); x = Skip(m, 3); Ret(x)", "x=0203 x="}, {"x = Skip(m, 4)", fails + "m has 3 bytes, not 4 or more"}},
	builtin.RandomBytes:   {{"x = RandomBytes(9); RequireNEq(x, RandomBytes(9)); Ret(x); x = RandomBytes(Range(1, 2)); Ret(x)", "x=.{18} x=(..){1,2}"}},
	builtin.RandomInRange: {{"x = RandomInRange(258, 3); Ret(x); x = RandomInRange(Range(0xfffffffe, 0xffffffff), 4); Ret(x)", "x=020100 x=f[ef]ffffff"}},
	builtin.RequireInRange: {
		{"RequireInRange(m, 0x030201); RequireInRange(m, Range(0, 0x030201))", ""},
		{"RequireInRange(m, Range(0x030202, 0xffffffff))", fails + "out of range"},
		{"RequireInRange(concat(m, m), 1)", fails + ".*6 bytes, not 1 to 4"},
	},
	builtin.SendRandom:   {{"SendRandom(sock, 2, Range(3, 4)); SendRandom(sock, 2, 0); send(sock, m)", "(send=(..){3,4} ){2}send=010203"}},
	builtin.SendTemplate: {{"SendTemplate(sock, '<b 0xC0ff> <t><rd 2><rc 1><r 1>'); SendTemplate(sock, '')", "send=c0ff6553f100(3[0-9]){2}[4-7].{3}"}},
	builtin.SizeOf:       {{"x = size(m); Ret(x)", "x=0300000000000000"}},
	builtin.Pad16:        {{"x = Pad16(Pad16(m)); Ret(x); x = Pad16(''); Ret(x)", "x=010203(00){13} x="}},
	builtin.Pad16MTU:     {{"x = Pad16MTU(m); Ret(x)", "x=0102030000"}},
	builtin.Reverse:      {{"x = htobe(m); Ret(x); Ret(m)", "x=030201 m=010203"}},
	builtin.Counter:      {{"x = Counter64(); Ret(x)", "x=0000000000000000"}},
	builtin.Increment: {
		{"x = Increment(Constant(255, 8)); Ret(x)", "x=0001000000000000"},
		{"x = Increment(Constant(0xffffffffffffffff, 8))", fails + "the counter is used up"},
	},
	builtin.AddressBytes: {{"x = AddressBytes(from); Ret(x)", "x=(00){10}ffffc00002010102"}},

	// The values of the primitives are in TestPrimitivesMatchTheirVectors.
	builtin.Seal: {{"x, y = Chacha20_Poly1305_enc(key, Constant(0, 12), m, ''); Ret(x); Ret(y)", "x=.{6} y=.{32}"},
		{"x, y = Chacha20_Poly1305_enc(m, Constant(0, 12), m, '')", fails + "m has 3 bytes, not 32"}},
	builtin.Open:      {{"x = Chacha20_Poly1305_dec(key, Constant(0, 12), m, '', Constant(0, 16))", fails + "the tag is wrong"}},
	builtin.XSeal:     {{"x, y = XChacha20_Poly1305_enc(key, Constant(0, 24), m, ''); Ret(x); Ret(y)", "x=.{6} y=.{32}"}},
	builtin.XOpen:     {{"x = XChacha20_Poly1305_dec(key, Constant(0, 24), m, '', Constant(0, 16))", fails + "the tag is wrong"}},
	builtin.DHPublic:  {{"x = EC25519_PublicKey(key); RequireEq(x, EC25519_DH(key, Constant(9, 32)))", ""}},
	builtin.DH:        {{"x = EC25519_DH(key, " + zeros32 + ")", fails + "all zero"}, {"x = EC25519_DH(key, Constant(1, 32))", fails + "all zero"}},
	builtin.Sign:      {{"x = Ed25519_SignMessage(key, m); Ret(x)", "x=.{128}"}},
	builtin.Verify:    {{"Ed25519_ValidateSig(key, m, concat(key, key))", fails + "the signature is wrong"}},
	builtin.Hash:      {{"x = Blake2s_hash('abc'); Ret(x)", "x=508c5e8c.{56}"}},
	builtin.KeyedHash: {{"x = Blake2s_keyhash(m, m, 16); Ret(x)", "x=.{32}"}},
	builtin.HMAC:      {{"x = Blake2s_hmac('', ''); Ret(x)", "x=eaf4bb25.{56}"}},
	builtin.KEMPublic: {{"x = size(MLKEM768_PublicKey(concat(key, key))); Ret(x)", "x=a004(00){6}"}},
	builtin.KEMEncaps: {{"x, y = MLKEM768_Encaps(Constant(0xffffff, 1184))", fails + "the key is malformed"}},
	builtin.KEMDecaps: {{"x = MLKEM768_Decaps(concat(key, key), Constant(0, 1088)); Ret(x)", "x=.{64}"}},

	builtin.AES128Seal: {{"x, y = AES128_GCM_enc(Constant(0, 16), Constant(0, 12), m, ''); Ret(x); Ret(y)", "x=028ad9 y=.{32}"}},
	builtin.AES128Open: {{"x = AES128_GCM_dec(Constant(0, 16), Constant(0, 12), m, '', Constant(0, 16))", fails + "the tag is wrong"}},
	builtin.AES256Seal: {{"x, y = AES256_GCM_enc(m, Constant(0, 12), m, '')", fails + "m has 3 bytes, not 32"}},
	builtin.AES256Open: {{"x = AES256_GCM_dec(key, Constant(0, 12), m, '', Constant(0, 16))", fails + "the tag is wrong"}},
	builtin.SHA256:     {{"x = SHA256_hash(''); Ret(x)", "x=e3b0c442.{56}"}},
	builtin.SHA512:     {{"x = SHA512_hash(''); Ret(x)", "x=cf83e135.{120}"}},
	builtin.SHA256HMAC: {{"x = SHA256_hmac('', ''); Ret(x)", "x=b613679a.{56}"}},
	builtin.SHA512HMAC: {{"x = SHA512_hmac('', ''); Ret(x)", "x=b936cee8.{120}"}},
	builtin.SignPublic: {{"Ed25519_ValidateSig(Ed25519_PublicKey(key), m, Ed25519_SignMessage(key, m))", ""}},
	builtin.Xor:        {{"x = Xor(m, htobe(m)); Ret(x)", "x=020002"}, {"x = Xor(m, 'ab')", fails + ".*size.*"}},

	builtin.GenSecret:      {{"x = GenSecret(16); RequireNEq(x, GenSecret(16)); Ret(x)", "x=.{32}"}},
	builtin.Timestamp:      {{"x = timestamp(); Ret(x)", "x=400000006553f10a00000000"}},
	builtin.SessionID:      {{"x = SessionID(4); RequireEq(x, SessionID(4)); Ret(x)", "x=.{8}"}},
	builtin.RotatingSecret: {{"x = RotatingSecret(9); RequireEq(x, RotatingSecret(9)); RequireNEq(x, " + zeros32 + ")", ""}},

	builtin.RequireEq: {
		{"RequireEq(m, Constant(0x030201, 3))", ""},
		{"RequireEq(m, Constant(0x030201, 4))", fails + "the values differ"},
		{"RequireEq(m, htobe(m)) else 'no palindrome'", fails + `the values differ \(no palindrome\)`},
	},
	builtin.RequireNEq:  {{"RequireNEq(m, Pad16(m))", ""}, {"RequireNEq(m, m)", fails + "the values are equal"}},
	builtin.RequireSize: {{"RequireSize(m, 3)", ""}, {"RequireSize(m, 2)", fails + "m has 3 bytes, not 2"}},
	builtin.RequireNewer: {
		{"RequireNewer(m); RequireNewer(htobe(m))", ""},
		{"RequireNewer(m); RequireNewer(m)", fails + "not newer than the last"},
	},
	builtin.RequireUnseen: {{"RequireUnseen(size(m)); Ret(m); RequireUnseen(size(m))", "m=010203 " + fails + "outside the window"}},
	builtin.RequireBusy:   {{"RequireBusy()", fails + "not under load"}},
	builtin.RequireQuota:  {{"RequireQuota(from)", ""}},
	builtin.Peer: {
		{"x = Peer(key); Ret(x)", "bind=(07){32} x=09(00){31}"},
		{"x = Peer(" + zeros32 + ")", fails + "may talk to"},
	},
	builtin.KeyFor: {{"x = KeyFor('ab', 8); Ret(x)", "x=(03){8}"}, {"x = KeyFor(m, 8)", fails + ".*no key.*"}},
	builtin.Load:   {{"x = Load('s', 3)", fails + "is stored"}, {"Store('s', m, 9); x = Load('s', 2)", fails + "is stored"}},
	builtin.Store:  {{"Store('s', m, 9); x = Load('s', 3); Ret(x)", "x=010203"}},

	builtin.Arg:            {{"x = Arg(8); Ret(x)", "x=(08){8}"}, {"x = Arg(4)", fails + "x must have 4 bytes, not 8"}},
	builtin.ArgInt:         {{"x = Arg_Int(); x = Increment(x); Ret(x)", "x=09(08){7}"}},
	builtin.ArgPrivateDH:   {{"key = Arg_priv_dh(32); Ret(key)", "key=(07){32}"}},
	builtin.ArgPublicDH:    {{"key = Arg_pub_dh(32); Ret(key)", "key=(07){32}"}},
	builtin.ArgPrivateSign: {{"key = Arg_priv_sign(32); Ret(key)", "key=(07){32}"}},
	builtin.ArgPublicSign:  {{"key = Arg_pub_sign(32); Ret(key)", "key=(07){32}"}},
	builtin.ArgSecret:      {{"key = Arg_secret(32); Ret(key)", "key=(07){32}"}},
	builtin.ArgPrivateKEM:  {{"x = Arg_priv_kem(64)", fails + "x must have 64 bytes, not 8"}},
	builtin.ArgPublicKEM:   {{"x = Arg_pub_kem(1184)", fails + "x must have 1184 bytes, not 8"}},

	builtin.Recv:          {{"x = recv(sock, 1); Ret(x)", "x=04"}, {"x = recv(sock, 0)", "the input is longer.*"}, {"x = recvframe(sock, 9, 1, 0); Ret(x)", "x=04"}},
	builtin.RecvFrom:      {{"x, y = recvfrom(sock, 1); Ret(x); Ret(y)", "x=04 y=0*ffffc00002010102"}},
	builtin.UserRecv:      {{"x = UserRecv(1); Ret(x)", "x=05"}},
	builtin.Send:          {{"send(sock, m)", "send=010203"}},
	builtin.SendTo:        {{"sendto(sock, from, m)", `sendto@192.0.2.1:258=010203`}},
	builtin.UserSend:      {{"UserSend(m)", "user=010203"}},
	builtin.Authenticated: {{"Authenticated(from)", `authenticated@192.0.2.1:258=`}},
	builtin.Fork:          {{"Fork(Thread); m = 'a'; Ret(m)", "m=61 m=010203"}},
	builtin.Ret:           {{"Ret(m)", "m=010203"}},
	builtin.Dummy:         {{"Dummy(m)", ""}},
}

const fails = "in state Case: .* failed: .*"

func (m meaning) transcript(t *testing.T, op builtin.Op, run interpreter) string {
	part := "Input"
	if op.Spec().Class == builtin.Emit {
		part = "Output"
	}
	prog := dsltest.MustLoad(t, `
		START { Input {
			sock = Arg_Int()
			key = Arg(32)
			m, from = recvfrom(sock, 40)
		} }
		Transition (START, Case)
		Case { `+part+` { `+strings.ReplaceAll(m.statements, "; ", "\n")+`
		} }
		Transition (Case, Idle)
		Thread { Output { Ret(m) } }
		Transition (Thread, Idle)
		Idle { Input { rest = recv(sock, 9) } }
		Transition (Idle, Idle)`)
	if !slices.ContainsFunc(prog.Stmts, func(s *ir.Stmt) bool { return s.Op == op }) {
		t.Errorf("%s does not use %s", m.statements, op)
	}
	h, key := dsltest.NewHost(0), bytes.Repeat([]byte{7}, 32)
	h.Args["key"], h.Args["x"], h.PacketMTU = key, bytes.Repeat([]byte{8}, 8), 5
	h.Peers = []*dsltest.Peer{{Public: key, Preshared: [32]byte{9}}}
	instance := run(prog, h)
	err := instance.Start()
	if err == nil {
		err = instance.Receive([]byte{1, 2, 3}, sender)
	}
	if err == nil && op == builtin.UserRecv {
		err = instance.Feed([]byte{5})
	}
	if err == nil {
		err = instance.Receive([]byte{4}, sender)
	}
	return transcript(h, err)
}

func TestEveryBuiltinHasAMeaning(t *testing.T) {
	onBoth(t, func(t *testing.T, run interpreter) {
		for _, spec := range builtin.All() {
			if len(meanings[spec.Op]) == 0 {
				t.Errorf("%s has no test", spec.Name)
			}
			for _, m := range meanings[spec.Op] {
				if got := m.transcript(t, spec.Op, run); !regexp.MustCompile("^" + m.want + "$").MatchString(got) {
					t.Errorf("%s\n got %s\nwant %s", m.statements, got, m.want)
				}
			}
		}
	})
}
