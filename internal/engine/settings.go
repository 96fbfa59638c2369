package engine

import (
	"net/netip"
	"time"

	"autotam/internal/drop"
)

// KeySize is the size of every configured key.
const KeySize = 32

// A Key is a private, public or pre-shared key. The zero Key means none.
type Key [KeySize]byte

// An Update changes the configuration. Nil fields stay as they are.
type Update struct {
	PrivateKey   *Key
	ReplacePeers bool // first remove every peer, with its sessions
	Peers        []PeerUpdate
}

// A PeerUpdate creates, edits or removes one peer. Editing keeps its sessions.
type PeerUpdate struct {
	PublicKey         Key
	Remove            bool
	UpdateOnly        bool // do nothing if the peer does not exist
	PresharedKey      *Key
	Endpoint          *netip.AddrPort
	Keepalive         *time.Duration // persistent keepalive; 0 is off
	ReplaceAllowedIPs bool
	AllowedIPs        []PrefixUpdate // applied in order
}

// A PrefixUpdate gives a prefix to a peer, or takes it away if the peer owns it.
type PrefixUpdate struct {
	Prefix netip.Prefix
	Remove bool
}

// A State is a copy of the configuration and the counters.
type State struct {
	PrivateKey Key
	PublicKey  Key
	UnderLoad  bool
	Peers      []PeerState  // in the order of their creation
	Drops      []drop.Total // those that belong to no known peer
}

// A PeerState describes one peer.
type PeerState struct {
	PublicKey     Key
	PresharedKey  Key
	Endpoint      netip.AddrPort
	Keepalive     time.Duration
	AllowedIPs    []netip.Prefix
	LastHandshake time.Time // zero if there was none
	Unanswered    int       // initiations sent since the last handshake
	Waiting       int       // packets that wait for a session
	RxBytes       uint64
	TxBytes       uint64
	Sessions      []SessionState
	Drops         []drop.Total
}

// A SessionState describes one role instance.
type SessionState struct {
	Slot   string   // "handshake", "next", "current" or "previous"
	Role   string   // the role's file name
	States []string // where each of its threads waits
	Age    time.Duration
	// Unproved means that its role came with Roles that are not Proved.
	Unproved bool
}
