package dsltest

import (
	"fmt"
	"math/rand/v2"
	"strings"

	"autotam/dsl/ir"
)

// Generate returns a random valid role and its source. The role takes the 32-byte
// argument key. Every cycle in it waits for input, and it uses every builtin but
// MLKEM768_Encaps, whose results no host can fix.
func Generate(random *rand.Rand) (*ir.Program, string) {
	for {
		g := &generator{Rand: random, states: 1 + random.IntN(4)}
		g.role()
		if prog, err := Load(g.String()); err == nil {
			return prog, g.String()
		}
	}
}

// A generator writes roles that are mostly valid. Their variables are few, so
// that values are overwritten, aliased and carried round loops. a, b and c have
// any size and n has 8 bytes; all are assigned in START.
type generator struct {
	*rand.Rand
	strings.Builder
	states int
	// mayAssign lists what the current part may assign.
	mayAssign []string
}

func (g *generator) pick(choices ...string) string { return choices[g.IntN(len(choices))] }

func (g *generator) line(template string) {
	for _, r := range template {
		switch r {
		case '$': // a variable to assign
			g.WriteString(g.pick(g.mayAssign...))
		case '%': // a value to read
			g.WriteString(g.pick("a", "b", "c", "m", "m", "t", "u", "n", "key", "'x'", "''"))
		case '?': // a value of open size
			g.WriteString(g.pick("a", "b", "c", "m", "m"))
		case '#':
			fmt.Fprint(g, g.IntN(5))
		default:
			g.WriteRune(r)
		}
	}
	g.WriteByte('\n')
}

var (
	computations = []string{
		"$ = %", "$ = concat(%, %)", "$ = Concat(%, %, %)", "$, $ = split(?, #)", "$, $, $ = split(?, #, -1)",
		"$ = Pad16(%)", "$ = Pad16MTU(%)", "$ = htobe(%)", "$ = size(%)", "$ = Constant(#, 2)", "$ = String('s')",
		"$ = Increment(n)", "$ = Increment(Const(8, 0xffffffffffffffff))", "$ = Counter64()",
		"$ = Blake2s_hash(%)", "$ = Blake2s_hmac(%, %)", "$ = Blake2s_keyhash(?, %, 16)", "$ = Blake2s_keyhash(key, %, 32)",
		"$ = GenSecret(#)", "$ = timestamp()", "$ = SessionID(4)", "$ = RotatingSecret(1)", "$ = AddressBytes(from)",
		"$, $ = Swap(%, %)", "$ = Twice(%)", "$ = Box(Blake2s_hash(%), n, %)", "$ = Box(key, n, %)",
		"$, $ = Chacha20_Poly1305_enc(key, Constant(0, 12), %, %)", "$, $ = XChacha20_Poly1305_enc(key, Constant(0, 24), %, %)",
		"$, $ = AES128_GCM_enc(Blake2s_keyhash(key, %, 16), Constant(0, 12), %, %)", "$, $ = AES256_GCM_enc(key, Constant(0, 12), %, %)",
		"$ = SHA256_hash(%)", "$ = SHA256_hmac(%, %)", "$ = SHA512_hash(%)", "$ = SHA512_hmac(%, %)", "$ = Xor(?, ?)", "$ = Xor(n, size(%))",
		"$ = Prefixed(%, 1)", "$, $ = SplitPrefixed(?, 1)", "$, $ = SplitPrefixed(concat(Prefixed(%, 2), %), 2)", "$ = Hex('00ff')",
		"Store('s', %, 1)", "Dummy(%)",
		"$ = Skip(?, #)", "$ = Skip(%, GAP)", "$ = RandomBytes(SIZES)", "$ = RandomInRange(Range(#, 300), 2)",
	}
	costly = []string{
		"$ = EC25519_DH(key, EC25519_PublicKey(Blake2s_hash(%)))", "$ = EC25519_DH(Blake2s_hash(%), Pad16(?))",
		"$ = Ed25519_SignMessage(key, %)", "$ = Ed25519_PublicKey(key)", "$ = Blake2s_hash(MLKEM768_PublicKey(concat(key, key)))",
		"$ = MLKEM768_Decaps(concat(key, key), Constant(#, 1088))",
	}
	tests = []string{
		"RequireEq(%, %)", "RequireNEq(%, %)", "RequireNEq(%, %)", "RequireSize(?, #)", "RequireNewer(%)",
		"RequireUnseen(size(%))", "RequireUnseen(n)", "RequireBusy()", "RequireQuota(from)", "$ = Peer(key)",
		"$ = Peer(Blake2s_hash(%))", "$ = Load('s', #)", "$ = Unbox(key, m)", "$ = Unbox(key, Box(key, n, %))",
		"$ = XChacha20_Poly1305_dec(key, Constant(0, 24), %, %, Pad16(?))", "Ed25519_ValidateSig(key, %, concat(key, key))",
		"$ = AES128_GCM_dec(Blake2s_keyhash(key, %, 16), Constant(0, 12), %, %, Pad16(?))", "$ = KeyFor(%, 8)",
		"$ = AES256_GCM_dec(key, Constant(0, 12), %, %, Pad16(?))", "RequireInRange(?, SIZES)", "RequireInRange(RandomInRange(SIZES, 1), GAP)",
	}
	outputs = []string{
		"send(sock, ?)", "send(sock, Box(key, n, %))", "sendto(sock, from, %)", "UserSend(%)", "Authenticated(from)",
		"Ret(a)", "Ret(b)", "Ret(from)", "SendRandom(sock, #, SIZES)", "SendTemplate(sock, '<b 0x01><rc 2><t>')",
	}
)

const prelude = `
Parameter GAP = Integer(0, 3) default 1
Parameter SIZES = Range(0, 9) default '0-2'
Function Swap(x, y) -> y, x {}
Function Twice(x) -> x { x = concat(x, x) }
Function Box(k, counter, p) -> box {
    c, tag = Chacha20_Poly1305_enc(k, concat(Constant(0, 4), counter), p, '')
    box = concat(counter, c, tag)
}
Function Unbox(k, box) -> p {
    counter, c, tag = split(box, 8, -16)
    p = Chacha20_Poly1305_dec(k, concat(Constant(0, 4), counter), c, '', tag) else 'forged'
}
START { Input {
    sock = Arg_Int()
    key = Arg(32)
    m, from = recvfrom(sock, 40)
    n = Counter64()
    a = m
    b = m
    c = m
    t = m
    u = m
} }
`

// block writes statements, about half of them from extra.
func (g *generator) block(extra []string, mayAssign ...string) {
	g.mayAssign = mayAssign
	for range g.IntN(5) {
		switch roll := g.IntN(40); {
		case roll == 0:
			g.line(g.pick(costly...))
		case roll < 18 && extra != nil:
			g.line(g.pick(extra...))
		default:
			g.line(g.pick(computations...))
		}
	}
}

func (g *generator) role() {
	g.WriteString(prelude)
	g.line("Transition (START, First)\nTransition (First, S0)\nFirst { Output {")
	if g.IntN(2) == 0 {
		fmt.Fprintf(g, "Fork(S%d)\n", g.IntN(g.states))
	}
	g.block(outputs, "a", "b", "c")
	g.line("} }\nDONE { Output { Ret(c) } }")
	for i := range g.states {
		// With t and u assigned here, no transition needs their old values.
		fmt.Fprintf(g, "S%d { Output {\nt = b\nu = c\n", i)
		g.block(outputs, "a", "b", "c")
		g.line("} Input {")
		g.line(g.pick("m = recv(sock, 40)", "m, from = recvfrom(sock, 64)", "m = UserRecv(20)", "a = recv(sock, 9)\nm = UserRecv(30)"))
		if g.IntN(4) == 0 {
			g.block(tests, "a", "b", "c")
		}
		g.line(g.pick("", "n = Increment(n)"))
		g.line("} }")
		g.transitions(i)
	}
}

func (g *generator) transitions(from int) {
	count := 1 + g.IntN(3)
	for i := range count {
		via := fmt.Sprintf("Via%d_%d", from, i)
		fmt.Fprintf(g, "Transition (S%d, %s) {\n", from, via)
		g.line("t = m\nu = a")
		if g.IntN(count) == 0 {
			g.block(tests, "a", "b", "c", "t", "u")
		} else {
			g.block(tests, "t", "u")
		}
		to := fmt.Sprint("S", g.IntN(g.states))
		if g.IntN(8) == 0 {
			to = "DONE"
		}
		fmt.Fprintf(g, "}\n%s { Output {\n", via)
		g.block(outputs, "a", "b", "c")
		fmt.Fprintf(g, "} }\nTransition (%s, %s)\n", via, to)
	}
	if count > 1 && g.IntN(8) > 0 {
		fmt.Fprintf(g, "Transition (S%d, S%d)\n", from, from)
	}
}
