package noise_test

import (
	"bytes"
	"regexp"
	"strings"
	"testing"

	"autotam/dsl/format"
	"autotam/internal/noise"
)

// specification holds the grades of 7.7, for the source and the destination of each payload. The
// last two are those of the transport messages, which that table leaves out where they repeat.
var specification = map[string]string{
	"N":  "02 02",
	"K":  "12 12",
	"X":  "12 12",
	"NN": "00 01 01 01",
	"NK": "02 21 05 21",
	"NX": "00 21 05 21",
	"XN": "00 01 21 05 21",
	"XK": "02 21 25 25 25",
	"XX": "00 21 25 25 25",
	"KN": "00 03 21 05",
	"KK": "12 24 25 25",
	"KX": "00 23 25 25",
	"IN": "00 03 21 05",
	"IK": "12 24 25 25",
	"IX": "00 23 25 25",
}

var deferred = strings.Fields("NK1 NX1 X1N X1K XK1 X1K1 X1X XX1 X1X1 K1N K1K KK1 K1K1 K1X KX1 K1X1 I1N I1K IK1 I1K1 I1X IX1 I1X1")

var grades = regexp.MustCompile(`: source (\d), destination (\d)`)

func TestGradesAreThoseOfTheSpecification(t *testing.T) {
	for pattern, want := range specification {
		var got []string
		for _, found := range grades.FindAllStringSubmatch(string(generate(t, pattern, nil)["noise.props"].Data), -1) {
			got = append(got, found[1]+found[2])
		}
		if strings.Join(got, " ") != want {
			t.Errorf("%s has the grades %s, want %s", pattern, got, want)
		}
	}
}

func TestDeferredPatternsTalkToThemselves(t *testing.T) {
	for _, pattern := range deferred {
		t.Run(pattern, func(t *testing.T) {
			files := generate(t, pattern+"psk2", nil)
			key := func(b string) []byte { return []byte(strings.Repeat(b, 32)) }
			parties := [2]*party{
				start(t, load(t, files, 0), keys{key("a"), key("b"), key("p")}, publicKey(t, key("c"))),
				start(t, load(t, files, 1), keys{key("c"), key("d"), key("p")}, publicKey(t, key("a"))),
			}
			for i := range 7 {
				wantBytes(t, "the payload", parties[1-i%2].read(parties[i%2].write(key("x"))), key("x"))
			}
			wantBytes(t, "the handshake's hash", parties[0].takeOne("ret"), parties[1].takeOne("ret"))
		})
	}
}

func TestRolesAreFormatted(t *testing.T) {
	for _, name := range []string{"N", "XX", "IKpsk0+psk2", "Noise_X1X1_25519_AESGCM_SHA512"} {
		for file, text := range generate(t, name, []byte("it's")) {
			if !strings.HasSuffix(file, ".at") {
				continue
			}
			_, changed, err := format.Read(file, bytes.NewReader(text.Data))
			must(t, err)
			if changed {
				t.Errorf("%s of %s is not as autotam fmt writes it", file, name)
			}
		}
	}
}

func TestBadNamesAreRefused(t *testing.T) {
	for name, want := range map[string]string{
		"":                                  `the pattern "" is not supported`,
		"XZ":                                `the modifiers "Z" do not fit`,
		"XI":                                `the pattern "XI" is not supported`,
		"NNpsk3":                            "this pattern takes psk0 to psk2",
		"NNpsk0+psk0":                       "each once",
		"XXfallback":                        `the modifiers "fallback" do not fit`,
		"Noise_XX":                          "is not the name of a Noise protocol",
		"Noise_XX_448_ChaChaPoly_BLAKE2s":   `the DH function "448" is not supported`,
		"Noise_XX_25519_ChachaPoly_BLAKE2s": "did you mean ChaChaPoly?",
		"Noise_XX_25519_AESGCM_BLAKE2b":     `the hash "BLAKE2b" is not supported`,
	} {
		if _, err := noise.Parse(name); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", name, err, want)
		}
	}
}
