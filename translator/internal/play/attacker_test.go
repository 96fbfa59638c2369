package play

import (
	"bytes"
	"slices"
	"testing"

	"autotam/dsl/builtin"
)

// A trial says that the attacker gets goal from all of needs, and from no fewer.
type trial struct {
	needs [][]byte
	goal  []byte
}

func TestAttackerComputesOnlyFromWhatItHas(t *testing.T) {
	x := random(32)
	y := random(32)
	seed := random(64)
	nonce := random(12)
	text := random(16)
	header := random(11)
	for name, compute := range map[string]func(*primitives) trial{
		"a digest": func(p *primitives) trial {
			return trial{[][]byte{x, text}, p.call(builtin.HMAC, x, text)}
		},
		"a MAC from the hash of its long key": func(p *primitives) trial {
			long := slices.Concat(seed, x)
			return trial{[][]byte{run(builtin.Hash, long).first(), text}, p.call(builtin.HMAC, long, text)}
		},
		"a part": func(p *primitives) trial {
			return trial{[][]byte{p.mirror(p.join([][]byte{x, y}))}, y}
		},
		"a plaintext": func(p *primitives) trial {
			return trial{[][]byte{x, nonce, p.call(builtin.Seal, x, nonce, text, y)}, text}
		},
		"associated data in a tag": func(p *primitives) trial {
			return trial{[][]byte{x, nonce, y, p.tag(builtin.Seal, x, nonce, y, header)}, header}
		},
		"a plaintext in a tag": func(p *primitives) trial {
			return trial{[][]byte{x, nonce, y, p.tag(builtin.Seal, x, nonce, text, y)}, text}
		},
		"a shared secret from the other side": func(p *primitives) trial {
			shared := p.raise(p.call(builtin.DHPublic, x), y)
			return trial{[][]byte{x, p.call(builtin.DHPublic, y)}, shared}
		},
		"a point from its power": func(p *primitives) trial {
			point := p.call(builtin.DHPublic, x)
			return trial{[][]byte{p.raise(point, y), y}, point}
		},
		"an encapsulated secret": func(p *primitives) trial {
			c := run(builtin.KEMEncaps, p.call(builtin.KEMPublic, seed))
			p.attacker.study(c)
			return trial{[][]byte{seed, c.out[1]}, c.out[0]}
		},
	} {
		t.Run(name, func(t *testing.T) {
			for withheld := 0; ; withheld++ {
				a := newAttacker()
				tr := compute(newPrimitives(a))
				for i, value := range tr.needs {
					if i != withheld {
						a.learn(value)
					}
				}
				hasAll := withheld == len(tr.needs)
				if a.has(tr.goal) != hasAll {
					t.Errorf("without value %d of %d, the attacker has it: %v", withheld, len(tr.needs), !hasAll)
				}
				if hasAll {
					break
				}
			}
		})
	}
}

func TestOtherEncodingsHaveTheSameEffect(t *testing.T) {
	scalar := random(32)
	seed := random(64)
	point := run(builtin.DHPublic, random(32)).first()
	for name, pair := range map[string][2]*call{
		"point":  {run(builtin.DH, scalar, point), run(builtin.DH, scalar, otherEncoding(point))},
		"scalar": {run(builtin.DH, scalar, point), run(builtin.DH, otherEncoding(scalar), point)},
		"seed":   {run(builtin.KEMPublic, seed), run(builtin.KEMPublic, otherEncoding(seed))},
	} {
		if slices.EqualFunc(pair[0].in, pair[1].in, bytes.Equal) || !bytes.Equal(pair[0].out[0], pair[1].out[0]) {
			t.Errorf("%s: got %x and %x", name, pair[0].out[0], pair[1].out[0])
		}
	}
}

func TestASecondSignatureIsValid(t *testing.T) {
	seed := random(32)
	message := []byte("message")
	second := signAgain(message, seed, random(32))
	if bytes.Equal(second, run(builtin.Sign, seed, message).first()) {
		t.Error("it is the usual signature")
	}
	if run(builtin.Verify, verificationKey(seed), message, second) == nil {
		t.Error("it is refused")
	}
}

func TestAlike(t *testing.T) {
	for other, want := range map[string]bool{"abc": true, "cba": true, "abc\x00\x00": true, "abd": false, "abc\x01": false, "ab": false} {
		if alike([]byte("abc"), []byte(other)) != want {
			t.Errorf("%q: want %v", other, want)
		}
	}
}
