package translator

import (
	"io/fs"
	"path"
	"regexp"
	"testing"
	"testing/fstest"

	"autotam/protocols"
)

// A mutant is a shipped protocol with a flaw.
type mutant struct {
	name, protocol string
	// The edit replaces each match of pattern in the protocol's files that match files.
	files, pattern, with string
	lemma                string
	story                string // a pattern for the attack, with a step on each line
}

var mutants = []mutant{
	{"the initiator checks no signature", "signed-dh", "*initiator.at", `Ed25519_ValidateSig.*`, "",
		"initiator_key_secret", `sends answer to Initiator 1(?s:.*)knows the key that Initiator 1 has at Waiting → DONE`},
	{"the responder checks no signature", "signed-dh", "*responder.at", `Ed25519_ValidateSig.*`, "",
		"responder_agreement", `Responder 1 has run Waiting → DONE, but no Initiator has`},
	{"the key is sent in the clear", "signed-dh", "*initiator.at", `Ret\(key\)`, "send(sock, key)",
		"responder_key_secret", `Initiator 1 sends key(?s:.*)knows the key that Responder 1`},
	{"a share is not signed", "signed-dh", "*steps.at", `concat\(tag, a, b, gx, gy\)`, "concat(tag, a, b, gx)",
		"initiator_key_secret", `sends answer to Initiator 1, with .*peer_signature = Responder 1's signature`},
	{"the names are not signed", "signed-dh", "*steps.at", `concat\(tag, a, b, gx, gy\)`, "concat(tag, gx, gy)",
		"initiator_injective_agreement", `but no Responder has run Listening → Sent before`},
	{"the key has no DH in it", "signed-dh", "*.at", `SessionKey\(., g.\)`, "Blake2s_hash(concat(gx, gy))",
		"responder_key_secret", `knows the key that Responder 1`},

	{"counters are not checked", "wireguard", "*steps.at", `RequireUnseen.*`, "",
		"initiator_no_replay", `accepts at Receiving → Opened the same .* that Initiator 1 has already accepted`},
	{"timestamps are not checked", "wireguard", "*handshake.at", `RequireNewer.*`, "",
		"first_message_agreement", `Responder . accepts at Listening → Accepted the same`},
	{"the ephemeral DH is left out", "wireguard", "*.at", `.*EC25519_DH\(E_._priv, E_._pub\).*`, "",
		"initiator_forward_secrecy", `learns .*S_r_priv, which leaks(?s:.*)knows the T_`},
	{"the pre-shared key is left out", "wireguard", "*steps.at", `KDF3\(C, Q\)`, "KDF3(C, Constant(1, 32))",
		"initiator_preshared_key", `which leaks(?s:.*)knows the T_`},
	{"packets are sent in the clear", "wireguard", "*transport.at", `send\(sock, transport\)`, "send(sock, outgoing)",
		"initiator_payload_secrecy", `Initiator 1 sends outgoing(?s:.*)knows the outgoing`},
	{"the static DH leaks", "wireguard", "*.props", `on S_i_pub, S_r_pub, E_i_pub, t\n.*leaked_before\(S_r_priv\)\n`,
		"on S_i_pub, S_r_pub, E_i_pub, t despite static_dh unless leaked(S_i_pub) or leaked(S_r_priv)\n",
		"first_message_agreement", `which leaks(?s:.*)but no Initiator has run`},
	{"the static DH leaks with an ephemeral key", "wireguard", "*.props", `unless leaked\(S_i_priv\) or leaked\(S_r_pub\)`,
		"despite static_dh unless leaked(S_i_priv) or leaked(S_r_pub)",
		"initiator_ephemeral_leak", `which leaks(?s:.*)knows the T_`},
	{"counters are not checked behind a prefix", "amneziawg", "../wireguard/*steps.at", `RequireUnseen.*`, "",
		"initiator_no_replay", `accepts at Receiving → Opened the same .* that Initiator 1 has already accepted`},
	{"a packet is the prefix", "amneziawg", "../wireguard/*transport.at", `send\(sock, transport\)`, "send(sock, ToDatagram(outgoing, S4))",
		"initiator_payload_secrecy", `Initiator 1 sends(?s:.*)knows the outgoing`},
	{"the KEM is left out", "wireguard-pq", "*.props", `'wgpq_`, "'../wireguard/wg_",
		"initiator_recorded_traffic", `Initiator 1 sends transport(?s:.*)which leaks(?s:.*)knows the outgoing`},
	{"the KEM is left out, for the responder", "wireguard-pq", "*.props", `'wgpq_`, "'../wireguard/wg_",
		"responder_recorded_traffic", `Responder 1 sends transport(?s:.*)which leaks(?s:.*)knows the outgoing`},
}

func (m mutant) translate(t *testing.T) *Protocol {
	t.Helper()
	names, _ := fs.Glob(protocols.FS, "*/*")
	files := fstest.MapFS{}
	edited := false
	pattern := regexp.MustCompile(m.pattern)
	for _, name := range names {
		data, err := protocols.FS.ReadFile(name)
		if err != nil {
			t.Fatal(err)
		}
		chosen, _ := path.Match(path.Join(m.protocol, m.files), name)
		if chosen && pattern.Match(data) {
			data = pattern.ReplaceAllLiteral(data, []byte(m.with))
			edited = true
		}
		files[name] = &fstest.MapFile{Data: data}
	}
	p, err := LoadFS(files, m.protocol+"/"+m.protocol+".props")
	if err != nil || !edited {
		t.Fatalf("edited = %v, error = %v", edited, err)
	}
	return p
}

// The mutants are falsified under make prove. This keeps their edits from going stale.
func TestMutantsTranslate(t *testing.T) {
	for _, m := range mutants {
		t.Run(m.name, func(t *testing.T) {
			_, err := m.translate(t).choose([]string{m.lemma})
			if err != nil {
				t.Error(err)
			}
		})
	}
}
