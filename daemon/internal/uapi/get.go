package uapi

import (
	"fmt"
	"io"
	"strings"
	"time"

	"autotam/dsl/param"
	"autotam/internal/engine"
)

// A State is the answer to a get request.
type State struct {
	engine.State
	ListenPort uint16
	Mark       uint32
	Parameters []param.Setting
}

func (s *State) write(w io.Writer) {
	if s.PrivateKey != (engine.Key{}) {
		fmt.Fprintf(w, "private_key=%x\n", s.PrivateKey[:])
	}
	if s.ListenPort != 0 {
		fmt.Fprintf(w, "listen_port=%d\n", s.ListenPort)
	}
	if s.Mark != 0 {
		fmt.Fprintf(w, "fwmark=%d\n", s.Mark)
	}
	for _, setting := range s.Parameters {
		fmt.Fprintf(w, "%s=%s\n", strings.ToLower(setting.Name), setting.Text)
	}
	for i := range s.Peers {
		peer := &s.Peers[i]
		fmt.Fprintf(w, "public_key=%x\npreshared_key=%x\nprotocol_version=1\n", peer.PublicKey[:], peer.PresharedKey[:])
		if peer.Endpoint.IsValid() {
			fmt.Fprintf(w, "endpoint=%s\n", peer.Endpoint)
		}
		handshake := peer.LastHandshake
		if handshake.IsZero() {
			handshake = time.Unix(0, 0)
		}
		fmt.Fprintf(w, "last_handshake_time_sec=%d\nlast_handshake_time_nsec=%d\n", handshake.Unix(), handshake.Nanosecond())
		fmt.Fprintf(w, "tx_bytes=%d\nrx_bytes=%d\n", peer.TxBytes, peer.RxBytes)
		fmt.Fprintf(w, "persistent_keepalive_interval=%d\n", peer.Keepalive/time.Second)
		for _, prefix := range peer.AllowedIPs {
			fmt.Fprintf(w, "allowed_ip=%s\n", prefix)
		}
	}
}
