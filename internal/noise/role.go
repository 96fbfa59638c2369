package noise

import (
	"fmt"
	"slices"
	"strings"
)

// A roleWriter writes the states of one side, in the order in which a run passes them.
type roleWriter struct {
	text
	handshake
	// output is what the last transition has left for the next state to send or deliver.
	output []string
}

func (p *Protocol) role(s side) string {
	w := &roleWriter{handshake: handshake{Protocol: p, side: s}}
	w.heading()
	w.start()
	for i := range p.messages {
		w.handshakeMessage(i)
	}
	w.transport()
	return w.finish()
}

func (w *roleWriter) heading() {
	w.line("// The ", strings.ToLower(w.side.String()), " of ", w.Name, ".\n//")
	for s, known := range w.known {
		if known {
			w.line("//   ", [...]string{"->", "<-"}[s], " s")
		}
	}
	if w.known != [2]bool{} {
		w.line("//   ...")
	}
	for i := range w.messages {
		w.line("//   ", w.arrow(i))
	}
	w.line("//\n// Each payload is one packet from the user, and may be empty.\n")
	w.line("Include '", stepsFile, "'\n")
}

func (w *roleWriter) state(name string, input ...string) {
	w.block(name, slices.Concat(braced("Output", w.output...), braced("Input", input...))...)
	w.output = nil
}

func (w *roleWriter) transition(from, to string, body ...string) {
	w.block("Transition ("+from+", "+to+")", body...)
}

// start is Initialize of 5.3.
func (w *roleWriter) start() {
	arguments := []string{"sock = Arg_Int()"}
	var body []string
	if w.hasStatic(w.side) {
		arguments = append(arguments, "s = Arg_priv_dh(32)")
		body = append(body, "s_public = EC25519_PublicKey(s)")
	}
	if w.known[w.side.other()] {
		arguments = append(arguments, "rs = Arg_pub_dh(32)")
	}
	for _, psk := range w.psks {
		arguments = append(arguments, psk+" = Arg_secret(32)")
	}
	body = append(body, "ck, h = InitializeSymmetric()", "h = MixHash(h, PROLOGUE)")
	for s, known := range w.known {
		switch {
		case known && side(s) == w.side:
			body = append(body, "h = MixHash(h, s_public)")
		case known:
			body = append(body, "h = MixHash(h, rs)")
		}
	}
	w.state("START", arguments...)
	w.transition("START", w.stateOf(w.side, 0), body...)
}

// stateOf returns the state in which s waits for the payload or the bytes of message i.
func (p *Protocol) stateOf(s side, i int) string {
	switch {
	case i < len(p.messages) && sender(i) == s:
		return fmt.Sprint("Write", i+1)
	case i < len(p.messages):
		return fmt.Sprint("Read", i+1)
	case p.confirms(s):
		return "Confirming"
	}
	return "Established"
}

func (w *roleWriter) handshakeMessage(i int) {
	state := w.stateOf(w.side, i)
	if sender(i) == w.side {
		w.state(state, payloadName(i)+" = UserRecv(MAX_PAYLOAD)")
		w.output = []string{"send(sock, " + messageName(i) + ")"}
	} else {
		w.state(state, messageName(i)+" = recv(sock, MAX_MESSAGE)")
		w.output = []string{"UserSend(" + payloadName(i) + ")"}
	}
	body := w.message(i)
	if i == len(w.messages)-1 {
		body = slices.Concat(body, []string{""}, w.split())
	}
	w.line("// ", w.arrow(i))
	w.transition(state, w.stateOf(w.side, i+1), body...)
}

func (w *roleWriter) split() []string {
	switch {
	case w.isOneWay() && w.side == initiator:
		return []string{"k_send, _ = Split(ck)", "n_send = Counter64()"}
	case w.isOneWay():
		return []string{"k_receive, _ = Split(ck)", "n_receive = Counter64()"}
	}
	keys := [...]string{"k_send, k_receive", "k_receive, k_send"}[w.side]
	return []string{keys + " = Split(ck)", "n_send = Counter64()", "n_receive = Counter64()"}
}

var (
	sealPacket = []string{"message = EncryptWithAd(k_send, n_send, '', packet)", "n_send = Increment(n_send)"}
	openPacket = []string{"packet = DecryptWithAd(k_receive, n_receive, '', message)", "n_receive = Increment(n_receive)"}
)

const receiveMessage = "message = recv(sock, MAX_MESSAGE)"

func (w *roleWriter) transport() {
	if w.confirms(w.side) {
		w.line("// 7.7: what is sent has strong forward secrecy only once a transport message has come.")
		w.state("Confirming", receiveMessage)
		w.transition("Confirming", "Established", openPacket...)
		w.output = []string{"UserSend(packet)"}
	}
	w.line("// 11.2: h names this session, for channel binding.")
	w.output = append(w.output, "Ret(h)")
	if !w.isOneWay() {
		w.output = append(w.output, "Fork(Sending)")
	}
	w.state("Established")
	if w.isOneWay() && w.side == initiator {
		w.transition("Established", "Sending")
	} else {
		w.transition("Established", "Receiving")
		w.receiving()
	}
	if !w.isOneWay() || w.side == initiator {
		w.sending()
	}
}

func (w *roleWriter) receiving() {
	w.state("Receiving", receiveMessage)
	w.transition("Receiving", "Delivering", openPacket...)
	w.line("// 5.1: a message that does not open leaves the counter as it is.")
	w.transition("Receiving", "Receiving")
	w.output = []string{"UserSend(packet)"}
	w.state("Delivering")
	w.transition("Delivering", "Receiving")
}

func (w *roleWriter) sending() {
	w.state("Sending", "packet = UserRecv(MAX_PAYLOAD)")
	w.transition("Sending", "Sent", sealPacket...)
	w.output = []string{"send(sock, message)"}
	w.state("Sent")
	w.transition("Sent", "Sending")
}
