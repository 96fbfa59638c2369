package noise

// The payload security properties of 7.7 follow from the tokens. Messages are counted on past the handshake.

// crossToken returns the one for the static key of s and the other side's ephemeral key.
func crossToken(s side) string { return [...]string{"se", "es"}[s] }

// source returns how well the sender of message i is authenticated.
func (p *Protocol) source(i int) int {
	switch {
	case p.hasDone(crossToken(sender(i)), i):
		return 2
	case p.hasDone("ss", i):
		return 1
	}
	return 0
}

// destination returns how well the payload of message i is kept secret.
func (p *Protocol) destination(i int) int {
	toStatic := p.hasDone(crossToken(sender(i).other()), i)
	forward := p.hasDone("ee", i)
	switch {
	case toStatic && forward:
		// The more is known of whose ephemeral key that is, the better.
		return 3 + p.source(i-1)
	case toStatic:
		return 2
	case forward:
		return 1
	}
	return 0
}

// confirms reports whether s has ended the handshake, and gains by waiting for a transport message before it sends one.
func (p *Protocol) confirms(s side) bool {
	last := len(p.messages) - 1
	return sender(last) == s && p.destination(last+2) > p.destination(last)
}
