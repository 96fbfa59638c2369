// Package drop names the causes for which a packet is dropped, says what to do about each, and
// counts them.
package drop

// The causes that the engine gives. A role names its own, with else.
const (
	UnknownMessage   = "unknown message"
	UnknownSession   = "unknown session"
	ExpiredSession   = "expired session"
	Unexpected       = "unexpected message"
	QueueFull        = "handshake queue full"
	Challenged       = "challenged under load"
	TooFrequent      = "initiations too frequent"
	MalformedPacket  = "malformed packet"
	SourceNotAllowed = "source not allowed"
	NoRoute          = "no peer for destination"
	Loop             = "endpoint inside the tunnel"
	TooLong          = "packet too long"
	WaitingFull      = "too many packets waiting"
	Congested        = "path congested"
	NoHandshake      = "no handshake"
	NoEndpoint       = "no endpoint"
	NoPrivateKey     = "no private key"
	NoInitiator      = "no initiator role"
	NoResponder      = "unknown message, and no responder role"
	RoleFailed       = "role failed"
	SendFailed       = "send failed"
	DeliveryFailed   = "delivery failed"
)

// A remedy is what an operator is told of a cause.
type remedy struct {
	// hint is what the status says to check.
	hint string
	// mistake is an error for the log, if the cause shows one at our own end. A stranger can bring any other about.
	mistake string
	// needsSession means that the cause comes up only once a handshake has worked.
	needsSession bool
}

// remedies has the engine's causes, and those of the default roles. Other roles' get no hint.
var remedies = map[string]remedy{
	"wrong server key":           {hint: "the sender has another public key for this interface than the one above"},
	"unknown peer":               {hint: "the sender's public key is in no [Peer] here"},
	"pre-shared key mismatch":    {hint: "the two ends have different pre-shared keys, or only one has one"},
	"old timestamp":              {hint: "a replay, the peer's clock went back, or two hosts share its key"},
	"replayed transport message": {needsSession: true},
	"forged transport message":   {needsSession: true},

	UnknownMessage:   {hint: "a stranger, or a peer that runs other roles or has other values of their parameters"},
	MalformedPacket:  {needsSession: true},
	SourceNotAllowed: {hint: "the peer sends from an address that is not in its AllowedIPs here", needsSession: true},
	NoRoute:          {hint: "a route leads here for an address that is in no peer's AllowedIPs"},
	NoEndpoint:       {hint: "give the peer an Endpoint, or have it call first"},
	TooLong:          {hint: "lower the MTU"},
	Congested:        {hint: "more is sent to this peer than the link toward it carries; bulk TCP causes some of this"},
	SendFailed:       {hint: "check the route to the endpoint and this host's firewall; the log has the error"},
	Loop: {
		hint:    "a route leads this peer's own datagrams into the tunnel; add one for its endpoint, or change AllowedIPs",
		mistake: "the peer's endpoint is routed into the tunnel, so its datagrams would loop; add a route for it, or change AllowedIPs",
	},
	NoPrivateKey: {
		hint:    "set PrivateKey",
		mistake: "cannot handshake without a private key; set PrivateKey",
	},
	NoInitiator: {
		hint:    "have the peer call first, or add an initiator with -role",
		mistake: "cannot start a handshake: only a responder role is loaded, so the peer must call first; add an initiator with -role",
	},
	NoResponder: {
		hint:    "call the peer from this end, or add a responder with -role",
		mistake: "cannot answer a handshake: only an initiator role is loaded, so this end must call first; add a responder with -role",
	},
	RoleFailed: {
		hint:    "the log has the statement that failed",
		mistake: "a role's run failed, which ends its session",
	},
}

// Hint says what to check for a cause. It may be empty.
func Hint(cause string) string { return remedies[cause].hint }

// MayStopHandshakes reports whether a peer's drops can be why it has no session. where is the
// place in a role that gave the cause, if one did.
func MayStopHandshakes(cause, where string) bool {
	return cause == SendFailed || where != "" && !remedies[cause].needsSession
}
