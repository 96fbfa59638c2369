package noise_test

// The generated roles against github.com/flynn/noise: its vectors, and the library itself.

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	flynn "github.com/flynn/noise"

	"autotam/dsl/ir"
)

var (
	flynnCiphers  = []flynn.CipherFunc{flynn.CipherChaChaPoly, flynn.CipherAESGCM}
	flynnHashes   = []flynn.HashFunc{flynn.HashBLAKE2s, flynn.HashSHA256, flynn.HashSHA512}
	flynnPatterns = []flynn.HandshakePattern{
		flynn.HandshakeN, flynn.HandshakeK, flynn.HandshakeX,
		flynn.HandshakeNN, flynn.HandshakeNK, flynn.HandshakeNX, flynn.HandshakeXN, flynn.HandshakeXK, flynn.HandshakeXX,
		flynn.HandshakeKN, flynn.HandshakeKK, flynn.HandshakeKX, flynn.HandshakeIN, flynn.HandshakeIK, flynn.HandshakeIX,
	}
)

// A vector holds its lines by their keys.
type vector map[string]string

func (v vector) bytes(key string) []byte {
	if _, ok := v[key]; !ok {
		return nil
	}
	value, _ := hex.DecodeString(v[key]) // a wrong value fails the comparison
	return value
}

// readVectors returns those for the hashes that we have, by the protocol's name.
func readVectors(t *testing.T) map[string][]vector {
	dir, err := exec.Command("go", "list", "-m", "-f", "{{.Dir}}", "github.com/flynn/noise").Output()
	must(t, err)
	text, err := os.ReadFile(filepath.Join(strings.TrimSpace(string(dir)), "vectors.txt"))
	must(t, err)
	vectors := map[string][]vector{}
	for paragraph := range strings.SplitSeq(strings.TrimSpace(string(text)), "\n\n") {
		v := vector{}
		for _, line := range strings.Fields(paragraph) {
			key, value, _ := strings.Cut(line, "=")
			v[key] = value
		}
		if name := v["handshake"]; !strings.HasSuffix(name, "BLAKE2b") {
			vectors[name] = append(vectors[name], v)
		}
	}
	return vectors
}

var basePattern = regexp.MustCompile(`[NKXI]+`)

func handshakeLength(name string) int {
	for _, pattern := range flynnPatterns {
		if pattern.Name == basePattern.FindString(strings.TrimPrefix(name, "Noise")) {
			return len(pattern.Messages)
		}
	}
	return 0
}

func TestRolesMatchEveryVector(t *testing.T) {
	count := 0
	for name, vectors := range readVectors(t) {
		count += len(vectors)
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			programs := map[string][2]*ir.Program{}
			for _, v := range vectors {
				if _, ok := programs[v["prologue"]]; !ok {
					files := generate(t, name, v.bytes("prologue"))
					programs[v["prologue"]] = [2]*ir.Program{load(t, files, 0), load(t, files, 1)}
				}
				v.play(t, programs[v["prologue"]])
			}
		})
	}
	if count != 1440 {
		t.Errorf("%d vectors were played", count)
	}
}

func (v vector) play(t *testing.T, programs [2]*ir.Program) {
	var parties [2]*party
	for side, names := range [2][2]string{{"init", "resp"}, {"resp", "init"}} {
		own := keys{v.bytes(names[0] + "_static"), v.bytes("gen_" + names[0] + "_ephemeral"), v.bytes("preshared_key")}
		parties[side] = start(t, programs[side], own, publicKey(t, v.bytes(names[1]+"_static")))
	}
	length := handshakeLength(v["handshake"])
	for i := range length + 2 {
		from := i % 2
		if i >= length {
			from = i - length
		}
		if length == 1 && from == 1 {
			return // the vectors answer a one-way pattern, which 7.4 forbids
		}
		payload := v.bytes(fmt.Sprintf("msg_%d_payload", i))
		message := v.bytes(fmt.Sprintf("msg_%d_ciphertext", i))
		wantBytes(t, fmt.Sprint("message ", i), parties[from].write(payload), message)
		wantBytes(t, fmt.Sprint("payload ", i), parties[1-from].read(message), payload)
	}
}

func TestRolesTalkToTheLibrary(t *testing.T) {
	turn := 0
	for _, pattern := range flynnPatterns {
		for psk := -1; psk <= len(pattern.Messages); psk++ {
			for side := range 2 {
				suite := flynn.NewCipherSuite(flynn.DH25519, flynnCiphers[turn/3%2], flynnHashes[turn%3])
				turn++
				config := flynn.Config{CipherSuite: suite, Pattern: pattern, Initiator: side == 1, Prologue: []byte("\x00it's")}
				name := pattern.Name
				if psk >= 0 {
					name += "psk" + strconv.Itoa(psk)
					config.PresharedKey = bytes.Repeat([]byte{5}, 32)
					config.PresharedKeyPlacement = psk
				}
				name = fmt.Sprintf("Noise_%s_%s", name, suite.Name())
				t.Run(name+"/"+roleFiles[side], func(t *testing.T) { talk(t, name, side, config) })
			}
		}
	}
}

// talk runs one side as a role, and the other in the library.
func talk(t *testing.T, name string, side int, config flynn.Config) {
	own := keys{bytes.Repeat([]byte{1}, 32), bytes.Repeat([]byte{2}, 32), config.PresharedKey}
	var err error
	config.StaticKeypair, err = config.CipherSuite.GenerateKeypair(nil)
	must(t, err)
	preMessages := [2][]flynn.MessagePattern{config.Pattern.InitiatorPreMessages, config.Pattern.ResponderPreMessages}
	if len(preMessages[side]) > 0 {
		config.PeerStatic = publicKey(t, own.static)
	}
	library, err := flynn.NewHandshakeState(config)
	must(t, err)
	role := start(t, load(t, generate(t, name, config.Prologue), side), own, config.StaticKeypair.Public)

	var ciphers [2]*flynn.CipherState // by the sender
	for i := range config.Pattern.Messages {
		payload := bytes.Repeat([]byte{byte(i)}, 20*i)
		var got []byte
		if i%2 == side {
			got, ciphers[0], ciphers[1], err = library.ReadMessage(nil, role.write(payload))
			must(t, err)
		} else {
			got, ciphers[0], ciphers[1], err = library.WriteMessage(nil, payload)
			must(t, err)
			got = role.read(got)
		}
		wantBytes(t, "a handshake's payload", got, payload)
	}

	// Past 255, the byte order of the counter shows.
	directions := min(len(config.Pattern.Messages), 2)
	for i := range 260 * directions {
		from := i % directions
		packet := []byte(fmt.Sprint("packet ", i))
		var got []byte
		if from == side {
			got, err = ciphers[from].Decrypt(nil, nil, role.write(packet))
			must(t, err)
		} else {
			got, err = ciphers[from].Encrypt(nil, nil, packet)
			must(t, err)
			got = role.read(got)
		}
		wantBytes(t, "a packet", got, packet)
	}
	wantBytes(t, "the handshake's hash", role.takeOne("ret"), library.ChannelBinding())
}
