package noise

// WriteMessage and ReadMessage of 5.3, as statements.

import (
	"fmt"
	"strings"
)

const (
	keySize = 32
	tagSize = 16
)

// A handshake is what can be told of one side's handshake state without running it.
type handshake struct {
	*Protocol
	side  side
	keyed bool
	n     int // of the present key

	// Of the message under way:
	body   []string
	fields []string
	sizes  []string // of all fields but the payload
}

func (h *handshake) do(statement ...string) { h.body = append(h.body, strings.Join(statement, "")) }

// message returns the statements that write or read message i.
func (h *handshake) message(i int) []string {
	h.body = nil
	h.fields = nil
	h.sizes = nil
	writes := sender(i) == h.side
	for _, token := range h.messages[i] {
		h.token(token, writes)
	}
	h.field(payloadName(i), writes)
	name := messageName(i)
	fields := strings.Join(h.fields, ", ")
	switch {
	case writes && len(h.fields) == 1:
		return append(h.body, name+" = "+fields)
	case writes:
		return append(h.body, name+" = concat("+fields+")")
	case len(h.fields) == 1:
		return append([]string{fields + " = " + name}, h.body...)
	}
	return append([]string{fields + " = split(" + name + ", " + strings.Join(h.sizes, ", ") + ")"}, h.body...)
}

func payloadName(i int) string { return fmt.Sprint("payload", i+1) }
func messageName(i int) string { return fmt.Sprint("message", i+1) }

func (h *handshake) token(token string, writes bool) {
	switch {
	case token == "e":
		h.ephemeral(writes)
	case token == "s":
		h.static(writes)
	case strings.HasPrefix(token, "psk"):
		h.do("ck, h, k = MixKeyAndHash(ck, h, ", token, ")")
		h.rekey()
	default:
		h.do("ck, k = MixKey(ck, EC25519_DH(", string(token[h.side]), ", r", string(token[h.side.other()]), ")) // ", token)
		h.rekey()
	}
}

func (h *handshake) rekey() {
	h.keyed = true
	h.n = 0
}

func (h *handshake) ephemeral(writes bool) {
	name := "re"
	if writes {
		name = "e_public"
		h.do("e = GenSecret(32)")
		h.do("e_public = EC25519_PublicKey(e)")
	}
	h.fields = append(h.fields, name)
	h.sizes = append(h.sizes, fmt.Sprint(keySize))
	h.do("h = MixHash(h, ", name, ")")
	if len(h.psks) > 0 {
		h.do("ck, k = MixKey(ck, ", name, ")")
		h.rekey()
	}
}

func (h *handshake) static(writes bool) {
	size := keySize
	if h.keyed {
		size += tagSize
	}
	h.sizes = append(h.sizes, fmt.Sprint(size))
	if writes {
		h.field("s_public", writes)
	} else {
		h.field("rs", writes)
	}
}

// field puts a variable in the message, or takes it out. It is encrypted once there is a key.
func (h *handshake) field(name string, writes bool) {
	if !h.keyed {
		h.fields = append(h.fields, name)
		h.do("h = MixHash(h, ", name, ")")
		return
	}
	sealed := "sealed_" + name
	h.fields = append(h.fields, sealed)
	if writes {
		h.do(fmt.Sprintf("%s, h = EncryptAndHash(k, %d, h, %s)", sealed, h.n, name))
	} else {
		h.do(fmt.Sprintf("%s, h = DecryptAndHash(k, %d, h, %s)", name, h.n, sealed))
	}
	h.n++
}
