// Package status describes a running daemon, for people and for programs.
package status

import (
	"net/netip"
	"time"
)

// Version numbers the JSON form. It rises when a field goes or changes its meaning.
const Version = 1

// A Report is all that -status shows. It holds no secret.
type Report struct {
	Version    int    `json:"version"`
	Interface  string `json:"interface"`
	Up         bool   `json:"up"`
	PublicKey  string `json:"public_key"` // empty until there is a private key
	ListenPort uint16 `json:"listen_port"`
	FwMark     uint32 `json:"fwmark"`
	UnderLoad  bool   `json:"under_load"`
	Roles      Roles  `json:"roles"`
	// ReloadError is why the last reload was refused, if it was.
	ReloadError string `json:"reload_error,omitempty"`
	KillSwitch  bool   `json:"kill_switch,omitempty"`
	// LinkName is the link's name, if it has been renamed.
	LinkName string `json:"link_name,omitempty"`
	// LinkMoved means that the link is in another network namespace than the daemon.
	LinkMoved bool `json:"link_moved,omitempty"`
	// Problems says what is not as the configuration wants it.
	Problems []string `json:"problems,omitempty"`
	Drops    []Drop   `json:"drops"` // those that belong to no known peer
	Peers    []Peer   `json:"peers"`
}

// Roles describes the role files that new sessions run.
type Roles struct {
	Files []string `json:"files"`
	// Proved means that these roles are proved, and so are those of every live session.
	Proved bool   `json:"proved"`
	Proof  string `json:"proof"`            // the verdict in words
	Record string `json:"record,omitempty"` // the one that proves these roles
	// UnprovedSessions counts the live sessions and handshakes whose roles are not proved.
	UnprovedSessions int `json:"unproved_sessions,omitempty"`
	// Chosen names the embedded protocol, if the parameters have chosen it.
	Chosen string `json:"chosen,omitempty"`
	// Parameters holds those that are set. All others have their defaults.
	Parameters []Parameter `json:"parameters,omitempty"`
}

// A Parameter is one of the roles', with its value as a configuration file has it.
type Parameter struct {
	Name  string `json:"name"`
	Value string `json:"value"`
}

// A Peer describes one peer.
type Peer struct {
	PublicKey     string         `json:"public_key"`
	Connected     bool           `json:"connected"` // it has a current session
	Diagnosis     string         `json:"diagnosis"`
	Endpoint      netip.AddrPort `json:"endpoint,omitzero"`
	EndpointName  string         `json:"endpoint_name,omitempty"`
	ResolveError  string         `json:"resolve_error,omitempty"`
	Trapped       bool           `json:"endpoint_inside_tunnel,omitempty"`
	AllowedIPs    []netip.Prefix `json:"allowed_ips"`
	PresharedKey  bool           `json:"has_preshared_key"`
	Keepalive     int            `json:"persistent_keepalive_seconds"`
	LastHandshake time.Time      `json:"last_handshake,omitzero"`
	Unanswered    int            `json:"unanswered_initiations"`
	Waiting       int            `json:"waiting_packets"`
	RxBytes       uint64         `json:"rx_bytes"`
	TxBytes       uint64         `json:"tx_bytes"`
	Sessions      []Session      `json:"sessions"`
	Drops         []Drop         `json:"drops"`
}

// A Session is one role instance.
type Session struct {
	Slot     string   `json:"slot"`
	Role     string   `json:"role"`
	States   []string `json:"states"`
	Age      float64  `json:"age_seconds"`
	Unproved bool     `json:"unproved,omitempty"`
}

// A Drop counts the packets that were refused for one cause.
type Drop struct {
	Cause string `json:"cause"`
	Where string `json:"where,omitempty"` // file:line in the roles; empty if the daemon refused
	Count uint64 `json:"count"`
	Hint  string `json:"hint,omitempty"` // what to check
}
