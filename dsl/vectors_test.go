package dsl_test

import (
	"bytes"
	"crypto/mlkem"
	"crypto/mlkem/mlkemtest"
	"crypto/sha3"
	"encoding/hex"
	"slices"
	"strings"
	"testing"
)

const (
	sunscreen = `4c616469657320616e642047656e746c656d656e206f662074686520636c617373206f66202739393a
		204966204920636f756c64206f6666657220796f75206f6e6c79206f6e652074697020666f7220746865206675
		747572652c2073756e73637265656e20776f756c642062652069742e`
	aeadKey = "808182838485868788898a8b8c8d8e8f909192939495969798999a9b9c9d9e9f"
	aeadAD  = "50515253c0c1c2c3c4c5c6c7"
	nonce   = "070000004041424344454647"
	sealed  = `d31a8d34648e60db7b86afbc53ef7ec2a4aded51296e08fea9e2b5a736ee62d63dbea45e8ca9671282fafb69
		da92728b1a71de0a9e060b2905d6a5b67ecd3b3692ddbd7f2d778b8c9803aee328091b58fab324e4fad675945585
		808b4831d7bc3ff4def08e4b7a9de576d26586cec64b6116`
	tag     = "1ae10b594f09e26a7e902ecbd0600691"
	xNonce  = "404142434445464748494a4b4c4d4e4f5051525354555657"
	xSealed = `bd6d179d3e83d43b9576579493c0e939572a1700252bfaccbed2902c21396cbb731c7f1b0b4aa6440bf3a82f
		4eda7e39ae64c6708c54c216cb96b72e1213b4522f8c9ba40db5d945b11b69b982c1bb9e3f3fac2bc369488f76b2
		383565d3fff921f9664c97637da9768812f615c68b13b52e`
	xTag = "c0875924c1c7987947deafd8780acf49"

	alice       = "77076d0a7318a57d3c16c17251b26645df4c2f87ebc0992ab177fba51db92c2a"
	alicePublic = "8520f0098930a754748b7ddcb43ef75a0dbf3a0d26381af4eba4a98eaa9b4e6a"
	bob         = "5dab087e624a8a4b79e17f8b83800ee66f3bb1292618b6fd1c2f8b27ff88e0eb"
	bobPublic   = "de9edb7d7b7dc1b4d35b61c2ece435373f8343c85b78674dadfc7e146f882b4f"
	shared      = "4a5d9d5ba4ce2de1728e3bf480350f25e07e21c947d19e3376f09b3c1e161742"

	signature1 = `e5564300c360ac729086e2cc806e828a84877f1eb8e5d974d873e06522490155
		5fb8821590a33bacc61e39701cf9b46bd25bf5f0595bbe24655141438e7a100b`
	signature3 = `6291d657deec24024827e69c3abe01a30ce548a284743a445e3680d7db5ac3ac
		18ff9b538d16f290ae67f760984dc6594a7c15e9716ed28dc027beceea1ec40a`

	gcmKey   = "feffe9928665731c6d6a8f9467308308"
	gcmNonce = "cafebabefacedbaddecaf888"
	gcmAD    = "feedfacedeadbeeffeedfacedeadbeefabaddad2"
	gcmPlain = `d9313225f88406e5a55909c5aff5269a86a7a9531534f7da2e4c303d8a318a72
		1c3c0c95956809532fcf0e2449a6b525b16aedf5aa0de657ba637b39`
	gcmSealed128 = `42831ec2217774244b7221b784d0d49ce3aa212f2c02a4e035c17e2329aca12e
		21d514b25466931c7d8f6a5aac84aa051ba30b396a0aac973d58e091`
	gcmTag128    = "5bc94fbc3221a5db94fae95ae7121a47"
	gcmSealed256 = `522dc1f099567d07f47f37a32a84427d643a8cdcbfe5c0c97598a2bd2555d1aa
		8cb08e48590dbb3da7b08b1056828838c5f61e6393ba7a0abcc9f662`
	gcmTag256 = "76fc6ece0f4e1768cddf8853bb2d551b"

	counting = "000102030405060708090a0b0c0d0e0f101112131415161718191a1b1c1d1e1f"
)

// The keys and messages of RFC 4231's cases 2 and 6.
var (
	shortKeyCase = "4a656665," + hex.EncodeToString([]byte("what do ya want for nothing?"))
	longKeyCase  = strings.Repeat("aa", 131) + "," + hex.EncodeToString([]byte("Test Using Larger Than Block-Size Key - Hash Key First"))
)

func commas(values ...string) string { return strings.Join(values, ",") }

// Arguments and results are hex, with commas between them.
var vectors = []struct{ source, statement, args, results string }{
	{"RFC 8439, 2.8.2", "x, y = Chacha20_Poly1305_enc(a, b, c, d)", aeadKey + "," + nonce + "," + sunscreen + "," + aeadAD, sealed + "," + tag},
	{"RFC 8439, 2.8.2", "x = Chacha20_Poly1305_dec(a, b, c, d, e)", aeadKey + "," + nonce + "," + sealed + "," + aeadAD + "," + tag, sunscreen},
	{"draft-irtf-cfrg-xchacha", "x, y = XChacha20_Poly1305_enc(a, b, c, d)", aeadKey + "," + xNonce + "," + sunscreen + "," + aeadAD, xSealed + "," + xTag},
	{"draft-irtf-cfrg-xchacha", "x = XChacha20_Poly1305_dec(a, b, c, d, e)", aeadKey + "," + xNonce + "," + xSealed + "," + aeadAD + "," + xTag, sunscreen},

	{"GCM, test case 4", "x, y = AES128_GCM_enc(a, b, c, d)", commas(gcmKey, gcmNonce, gcmPlain, gcmAD), commas(gcmSealed128, gcmTag128)},
	{"GCM, test case 4", "x = AES128_GCM_dec(a, b, c, d, e)", commas(gcmKey, gcmNonce, gcmSealed128, gcmAD, gcmTag128), gcmPlain},
	{"GCM, test case 16", "x, y = AES256_GCM_enc(a, b, c, d)", commas(gcmKey+gcmKey, gcmNonce, gcmPlain, gcmAD), commas(gcmSealed256, gcmTag256)},
	{"GCM, test case 16", "x = AES256_GCM_dec(a, b, c, d, e)", commas(gcmKey+gcmKey, gcmNonce, gcmSealed256, gcmAD, gcmTag256), gcmPlain},

	{"RFC 6234, 8.5", "x = SHA256_hash(a)", "616263", "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad"},
	{"RFC 6234, 8.5", "x = SHA512_hash(a)", "616263", `ddaf35a193617abacc417349ae20413112e6fa4e89a97ea20a9eeee64b55d39a
		2192992a274fc1a836ba3c23a3feebbd454d4423643ce80e2a9ac94fa54ca49f`},
	{"RFC 4231, 4.3", "x = SHA256_hmac(a, b)", shortKeyCase, "5bdcc146bf60754e6a042426089575c75a003f089d2739839dec58b964ec3843"},
	{"RFC 4231, 4.7", "x = SHA256_hmac(a, b)", longKeyCase, "60e431591ee0b67f0d8a26aacbf5b77f8e0bc6213728c5140546040f0ee37f54"},
	{"RFC 4231, 4.3", "x = SHA512_hmac(a, b)", shortKeyCase, `164b7a7bfcf819e2e395fbe73b56e0a387bd64222e831fd610270cd7ea250554
		9758bf75c05a994a6d034f65f8f0e6fdcaeab1a34d4a6b4b636e070a38bce737`},
	{"RFC 4231, 4.7", "x = SHA512_hmac(a, b)", longKeyCase, `80b24263c7c1a3ebb71493c1dd7be8b49b46d1f41b4aeec1121b013783f8f352
		6b56d037e05f2598bd0fd2215d6a1e5295e64f73f63f0aec8b915a985d786598`},
	{"RFC 9001, A.5", "x = Xor(a, b)", "e0459b3474bdd0e44a41c144,00000000000000002700bff4", "e0459b3474bdd0e46d417eb0"},

	{"RFC 7748, 6.1", "x = EC25519_PublicKey(a)", alice, alicePublic},
	{"RFC 7748, 6.1", "x = EC25519PublicKey(a)", bob, bobPublic},
	{"RFC 7748, 6.1", "x = EC25519_DH(a, b)", alice + "," + bobPublic, shared},
	{"RFC 7748, 6.1", "x = EC25519DH(a, b)", bob + "," + alicePublic, shared},
	{"RFC 7748, 5.2", "x = EC25519_DH(a, b)", `4b66e9d4d1b4673c5ad22691957d6af5c11b6421e0ea01d42ca4169e7918ba0d,
		e5210f12786811d3f4b7959d0538ae2c31dbe7106fc03c3efc4cd549c715a493`, "95cbde9476e8907d7aade45cb4b873f88b595a68799fa152e6f8f7647aac7957"},

	{"RFC 8032, 7.1, test 1", "x = Ed25519_SignMessage(a, b)", "9d61b19deffd5a60ba844af492ec2cc44449c5697b326919703bac031cae7f60,", signature1},
	{"RFC 8032, 7.1, test 1", "x = Ed25519_PublicKey(a)", "9d61b19deffd5a60ba844af492ec2cc44449c5697b326919703bac031cae7f60",
		"d75a980182b10ab7d54bfed3c964073a0ee172f3daa62325af021a68f707511a"},
	{"RFC 8032, 7.1, test 1", "Ed25519_ValidateSig(a, b, c)", "d75a980182b10ab7d54bfed3c964073a0ee172f3daa62325af021a68f707511a,," + signature1, ""},
	{"RFC 8032, 7.1, test 3", "x = Ed25519_SignMessage(a, b)", "c5aa8df43f9f837bedb7442f31dcb7b166d38535076f094b85ce3a2e0b4458f7,af82", signature3},
	{"RFC 8032, 7.1, test 3", "Ed25519_ValidateSig(a, b, c)", "fc51cd8e6218a1a38da47ed00230f0580816ed13ba3303ac5deb911548908025,af82," + signature3, ""},

	{"RFC 7693, appendix B", "x = Blake2s_hash(a)", "616263", "508c5e8c327c14e2e1a72ba34eeb452f37458b209ed63a294d999b4c86675982"},
	{"BLAKE2 known answers", "x = Blake2s_keyhash(a, b, 32)", counting + ",", "48a8997da407876b3d79c0d92325ad3b89cbb754d86ab71aee047ad345fd2c49"},
	{"BLAKE2 known answers", "x = Blake2s_keyhash(a, b, 32)", counting + ",0001", "6bb71300644cd3991b26ccd4d274acd1adeab8b1d7914546c1198bbe9fc9d803"},

	// No RFC has vectors for these. The results are those of Python's hashlib and
	// hmac; the HMAC inputs are those of RFC 4231's cases 1, 2 and 6.
	{"hashlib", "x = Blake2s_keyhash(a, b, 16)", counting[:32] + ",0001", "1cc5baa303a8a2b7dad1a8b8f61ab492"},
	{"hashlib", "x = Blake2s_hmac(a, b)", strings.Repeat("0b", 20) + ",4869205468657265", "65a8b7c5cc9136d424e82c37e2707e74e913c0655b99c75f40edf387453a3260"},
	{"hashlib", "x = Blake2s_hmac(a, b)", shortKeyCase, "90b6281e2f3038c9056af0b4a7e763cae6fe5d9eb4386a0ec95237890c104ff0"},
	{"hashlib", "x = Blake2s_hmac(a, b)", longKeyCase, "d23d79394f53d536a096e6514447eeaabb05ded01be32c1937da6a8f7103bc4e"},
}

func unhexAll(t *testing.T, list string) (values [][]byte) {
	for digits := range strings.SplitSeq(list, ",") {
		if list != "" {
			values = append(values, unhex(t, digits))
		}
	}
	return values
}

func TestPrimitivesMatchTheirVectors(t *testing.T) {
	onBoth(t, func(t *testing.T, run interpreter) {
		for _, v := range vectors {
			args := unhexAll(t, v.args)
			got, err := call(t, run, v.statement, args...)
			if err != nil || !slices.EqualFunc(got, unhexAll(t, v.results), bytes.Equal) {
				t.Errorf("%s (%s): got %x, %v", v.statement, v.source, got, err)
			}
			if !strings.Contains(v.statement, "_dec") && !strings.Contains(v.statement, "Validate") {
				continue
			}
			for i, arg := range args {
				if len(arg) == 0 {
					continue
				}
				arg[0] ^= 1
				if _, err := call(t, run, v.statement, args...); err == nil {
					t.Errorf("%s (%s) accepts a flipped bit in argument %d", v.statement, v.source, i+1)
				}
				arg[0] ^= 1
			}
		}
	})
}

// These points have a small order, so every secret with them is zero.
// The top bit of a point is ignored, and the last two are 0 and 1 beyond the prime.
func TestDHRefusesEveryPointOfSmallOrder(t *testing.T) {
	ones := strings.Repeat("ff", 30)
	points := unhexAll(t, strings.Repeat("00", 32)+", 01"+strings.Repeat("00", 31)+`,
		e0eb7a7c3b41b8ae1656e3faf19fc46ada098deb9c32b1fd866205165f49b800,
		5f9c95bca3508c24b1d0b1559c83ef5b04445cc4581c8e86d8224eddd09f1157,
		ec`+ones+"7f, ed"+ones+"7f, ee"+ones+"7f")
	onBoth(t, func(t *testing.T, run interpreter) {
		for _, point := range points {
			for range 2 {
				point[31] ^= 0x80
				if _, err := call(t, run, "x = EC25519_DH(a, b)", unhex(t, alice), point); err == nil || !strings.Contains(err.Error(), "all zero") {
					t.Errorf("%x: got %v", point, err)
				}
			}
		}
	})
}

// TestMLKEMMatchesItsVectors uses the accumulated FIPS 203 vectors of C2SP's CCTV,
// as Go's own tests do: 100 cases drawn from SHAKE128, and a hash of all results.
func TestMLKEMMatchesItsVectors(t *testing.T) {
	onBoth(t, func(t *testing.T, run interpreter) {
		inputs, outputs := sha3.NewSHAKE128(), sha3.NewSHAKE128()
		draw := func(from *sha3.SHAKE, n int) []byte {
			b := make([]byte, n)
			_, _ = from.Read(b)
			return b
		}
		must := func(statement string, args ...[]byte) [][]byte {
			results, err := call(t, run, statement, args...)
			if err != nil {
				t.Fatal(err)
			}
			return results
		}
		for range 100 {
			seed := draw(inputs, mlkem.SeedSize)
			public := must("x = MLKEM768_PublicKey(a)", seed)[0]
			key, err := mlkem.NewEncapsulationKey768(public)
			if err != nil {
				t.Fatal(err)
			}
			_, ciphertext, err := mlkemtest.Encapsulate768(key, draw(inputs, 32))
			if err != nil {
				t.Fatal(err)
			}
			secret := must("x = MLKEM768_Decaps(a, b)", seed, ciphertext)[0]
			rejected := must("x = MLKEM768_Decaps(a, b)", seed, draw(inputs, len(ciphertext)))[0]
			_, _ = outputs.Write(slices.Concat(public, ciphertext, secret, rejected))

			// A role cannot fix the coins of an encapsulation, so that is held to Decaps.
			made := must("x, y = MLKEM768_Encaps(a)", public)
			if !bytes.Equal(must("x = MLKEM768_Decaps(a, b)", seed, made[1])[0], made[0]) {
				t.Fatal("Decaps does not undo Encaps")
			}
		}
		if got := hex.EncodeToString(draw(outputs, 32)); got != "1114b1b6699ed191734fa339376afa7e285c9e6acf6ff0177d346696ce564415" {
			t.Errorf("the results hash to %s", got)
		}
	})
}
