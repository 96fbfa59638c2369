package translator

import (
	"fmt"
	"math/rand/v2"
	"strings"
)

// A pair is two random roles that complete an exchange with each other. They take
// turns to send, and write the same things in different ways.
type pair struct {
	*rand.Rand
	sources  [2]string
	messages int

	count         int      // of the names so far
	make, take    []string // the statements for the present message, on each side
	shared        []string // the variables that have one value on both sides
	shares        [2]string
	sender, other int
}

// A field is a variable of the same name on both sides.
type field struct {
	name string
	size int
	// check is what the receiver does once it has the field.
	check func()
}

const pairStart = `START { Input {
    sock = Arg_Int()
    psk = Arg_secret(32)
    name = Arg(8)
    dh = Arg_priv_dh(32)
    peer_dh = Arg_pub_dh(32)
    sk = Arg_priv_sign(32)
    peer_pk = Arg_pub_sign(32)
} }
Transition (START, S0) { key = Blake2s_hmac(psk, EC25519_DH(dh, peer_dh)) }
`

func generatePair(random *rand.Rand) *pair {
	p := &pair{Rand: random, sources: [2]string{pairStart, pairStart}, messages: 1 + random.IntN(4), shared: []string{"key"}}
	for i := range p.messages {
		p.sender, p.other, p.make, p.take = i%2, 1-i%2, nil, nil
		m := p.join(2)
		m.check()
		mix := fmt.Sprintf("key = Blake2s_hmac(key, %s)", p.pick(p.shared))
		if p.shares[0] != "" && p.shares[1] != "" {
			p.makes("key = Blake2s_hmac(key, EC25519_DH(%s_priv, %s))", p.shares[p.sender], p.shares[p.other])
			p.takes("key = Blake2s_hmac(key, EC25519_DH(%s_priv, %s))", p.shares[p.other], p.shares[p.sender])
		}
		next := fmt.Sprint("S", i+1)
		if i == p.messages-1 {
			next = "DONE"
		}
		p.sources[p.sender] += fmt.Sprintf("S%d {}\nTransition (S%[1]d, Out%[1]d) {\n%s\n%s\n}\nOut%[1]d { Output { send(sock, %[4]s) } }\nTransition (Out%[1]d, %[5]s)\n",
			i, strings.Join(p.make, "\n"), mix, m.name, next)
		// The receiver does some of its work a state later.
		cut := p.IntN(len(p.take) + 1)
		p.sources[p.other] += fmt.Sprintf("S%d { Input { %s = recv(sock, %d) } }\nTransition (S%[1]d, In%[1]d) {\nRequireSize(%[2]s, %[3]d)\n%s\n}\nIn%[1]d {}\nTransition (In%[1]d, %[5]s) {\n%s\n%s\n}\n",
			i, m.name, m.size, strings.Join(p.take[:cut], "\n"), next, strings.Join(p.take[cut:], "\n"), mix)
	}
	for i := range p.sources {
		p.sources[i] += "DONE { Output { Ret(key) } }\n"
	}
	return p
}

func (p *pair) pick(choices []string) string { return choices[p.IntN(len(choices))] }

func fill(format string, names []string) string {
	for _, name := range names {
		format = strings.Replace(format, "%s", name, 1)
	}
	return format
}

func (p *pair) makes(format string, names ...string) { p.make = append(p.make, fill(format, names)) }
func (p *pair) takes(format string, names ...string) { p.take = append(p.take, fill(format, names)) }

// define makes a field. Its checks run with the field's name in place of "$".
func (p *pair) define(size int, value string, checks ...string) field {
	p.count++
	f := field{name: fmt.Sprint("f", p.count), size: size}
	p.makes("%s = %s", f.name, value)
	f.check = func() {
		for _, check := range checks {
			p.takes(strings.ReplaceAll(check, "$", f.name))
		}
		p.shared = append(p.shared, f.name)
	}
	return f
}

// join makes a field of several, which the receiver cuts off either end.
func (p *pair) join(depth int) field {
	p.count++
	tag := fmt.Sprintf("Constant(%d, 2)", p.count)
	parts := []field{p.define(2, tag, "RequireEq($, "+tag+")")}
	names, size := []string{parts[0].name}, 2
	for range 1 + p.IntN(3) {
		f := p.field(depth)
		parts, names, size = append(parts, f), append(names, f.name), size+f.size
	}
	whole := p.define(size, "concat("+strings.Join(names, ", ")+")")
	whole.check = func() {
		p.takes("rest = %s", whole.name)
		for left := parts; len(left) > 0; {
			if f := left[len(left)-1]; p.IntN(2) == 0 {
				p.takes("rest, %s = split(rest, %s)", f.name, fmt.Sprint(-f.size))
				left = left[:len(left)-1]
			} else {
				p.takes("%s, rest = split(rest, %s)", left[0].name, fmt.Sprint(left[0].size))
				left = left[1:]
			}
		}
		for _, f := range parts {
			f.check()
		}
	}
	return whole
}

func (p *pair) field(depth int) field {
	known := fmt.Sprintf("concat(Constant(%d, 2), %s)", 1000+p.count, p.pick(p.shared))
	compared := func(size int, value string) field { return p.define(size, value, "RequireEq("+value+", $)") }
	switch p.IntN(10 + 3*min(depth, 1)) {
	case 0:
		return p.define(16, "GenSecret(16)")
	case 1:
		return p.define(14, fmt.Sprintf("concat(timestamp(), htobe(Constant(%d, 2)))", p.count), "RequireNewer($)")
	case 2:
		return p.define(8, "name", "RequireNEq($, name)")
	case 3:
		return p.define(3, "concat('a', Constant(0x6362, 2))", "first, _ = split($, 2)", "RequireEq(first, 'ab')")
	case 4:
		return compared(32, "Blake2s_hash("+known+")")
	case 5:
		return compared(16, "Blake2s_keyhash(key, "+known+", 16)")
	case 6:
		return p.define(64, "Ed25519_SignMessage(sk, "+known+")", "Ed25519_ValidateSig(peer_pk, "+known+", $)")
	case 7:
		secret := fmt.Sprint("f", p.count+1, "_priv")
		p.makes("%s = GenSecret(32)", secret)
		share := p.define(32, "EC25519_PublicKey("+secret+")")
		p.shares[p.sender] = share.name
		return share
	case 8:
		return compared(8, "htobe(Increment(Counter64()))")
	case 9:
		return p.define(32, "Pad16(GenSecret(20))", "_, zeros = split($, 20)", "RequireEq(zeros, Constant(0, 12))")
	}
	return p.sealed(p.join(depth-1), known)
}

func (p *pair) sealed(inner field, ad string) field {
	cipher, nonce := "Chacha20_Poly1305", fmt.Sprintf("Constant(%d, 12)", p.count)
	if p.IntN(2) == 0 {
		cipher, nonce = "X"+cipher, fmt.Sprintf("concat(Constant(%d, 4), Constant(0, 20))", p.count)
	}
	p.makes("c, t = %s_enc(key, %s, %s, %s)", cipher, nonce, inner.name, ad)
	box := p.define(inner.size+16, "concat(c, t)")
	box.check = func() {
		p.takes("c, t = split(%s, -16)", box.name)
		p.takes("%s = %s_dec(key, %s, c, %s, t)", inner.name, cipher, nonce, ad)
		inner.check()
	}
	return box
}
