package status

// hints says what to check for each cause that the engine and the WireGuard
// roles give. Other roles name causes of their own, which get none.
var hints = map[string]string{
	"wrong server key":           "the sender has another public key for this interface than the one above",
	"unknown peer":               "the sender's public key is in no [Peer] here",
	"pre-shared key mismatch":    "the two ends have different pre-shared keys, or only one has one",
	"old timestamp":              "a replay, the peer's clock went back, or two hosts share its key",
	"source not allowed":         "the peer sends from an address that is not in its AllowedIPs here",
	"no peer for destination":    "a route leads here for an address that is in no peer's AllowedIPs",
	"endpoint inside the tunnel": "a route leads this peer's own datagrams into the tunnel; add one for its endpoint, or change AllowedIPs",
	"no endpoint":                "give the peer an Endpoint, or have it call first",
	"no private key":             "set PrivateKey",
	"no initiator role":          "have the peer call first, or add an initiator with -role",
	"packet too long":            "lower the MTU",
	"send failed":                "check the route to the endpoint and this host's firewall; the log has the error",
	"role failed":                "the log has the statement that failed",

	"unknown message, and no responder role": "call the peer from this end, or add a responder with -role",
}

// refusesHandshake reports whether a peer's drop can be why it has no session.
func refusesHandshake(d Drop) bool {
	switch d.Cause {
	case "source not allowed", "malformed packet", "replayed transport message", "forged transport message":
		return false
	case "send failed":
		return true
	}
	return d.Where != ""
}
