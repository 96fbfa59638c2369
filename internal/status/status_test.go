package status

import (
	"encoding/base64"
	"encoding/json"
	"errors"
	"net/netip"
	"strings"
	"testing"
	"time"

	"autotam/internal/config"
	"autotam/internal/drop"
	"autotam/internal/engine"
)

var (
	privateKey, presharedKey = engine.Key{0xaa, 1}, engine.Key{0xbb, 2}

	endpoint = netip.MustParseAddrPort("192.0.2.1:51820")
	allowed  = []netip.Prefix{netip.MustParsePrefix("10.0.0.0/24")}
	current  = []engine.SessionState{{Slot: "current", Role: "a.at", States: []string{"Receiving", "Sending"}, Age: 3 * time.Second}}
)

func describe(peer engine.PeerState, lookup error) *Report {
	r := &Report{Version: Version, Interface: "wg0", Up: true, ListenPort: 51820, Roles: Roles{Files: []string{"a.at"}, Proof: "none"}}
	r.Describe(engine.State{PrivateKey: privateKey, Peers: []engine.PeerState{peer}},
		func(engine.Key) (config.HostPort, error) { return config.HostPort{}, lookup },
		func(engine.Key) bool { return false })
	return r
}

func TestDiagnosis(t *testing.T) {
	drops := []drop.Total{{Cause: "pre-shared key mismatch", Where: "a.at:1", Count: 1}, {Cause: "source not allowed", Where: "a.at:2", Count: 9}}
	for want, peer := range map[string]engine.PeerState{
		"connected":                {Sessions: current, AllowedIPs: allowed, Unanswered: 1},
		"no allowed IPs":           {Sessions: current},
		"has to call first":        {},
		"has not confirmed":        {Sessions: []engine.SessionState{{Slot: "next"}}, Endpoint: endpoint},
		"idle":                     {Endpoint: endpoint},
		"does not answer":          {Endpoint: endpoint, Unanswered: 1, Drops: drops[1:]},
		"it does not answer":       {Endpoint: endpoint, Unanswered: 2, Sessions: current, AllowedIPs: allowed},
		`"pre-shared key mismatch`: {Endpoint: endpoint, Unanswered: 1, Drops: drops},
	} {
		if got := describe(peer, nil).Peers[0].Diagnosis; !strings.Contains(got, want) {
			t.Errorf("got %q, want %q", got, want)
		}
	}
	if got := describe(engine.PeerState{}, errors.New("no such host")).Peers[0].Diagnosis; !strings.Contains(got, "does not resolve") {
		t.Errorf("after a failed lookup: %q", got)
	}
}

// Programs read the JSON, so a change to what it has now needs a new Version.
func TestJSONKeepsItsFormAndNoOutputHoldsASecret(t *testing.T) {
	r := describe(engine.PeerState{
		PresharedKey: presharedKey, Endpoint: endpoint, AllowedIPs: allowed, Keepalive: 25 * time.Second,
		LastHandshake: time.Unix(1, 0).UTC(), RxBytes: 5, TxBytes: 6, Sessions: current,
		Drops: []drop.Total{{Cause: "odd", Where: "a.at:7", Count: 2}},
	}, nil)
	zero := base64.StdEncoding.EncodeToString(make([]byte, engine.KeySize))
	want := `{"version":1,"interface":"wg0","up":true,"public_key":"` + zero + `","listen_port":51820,"fwmark":0,` +
		`"under_load":false,"roles":{"files":["a.at"],"proved":false,"proof":"none"},"drops":[],"peers":[{"public_key":"` + zero +
		`","connected":true,"diagnosis":"connected","endpoint":"192.0.2.1:51820","allowed_ips":["10.0.0.0/24"],` +
		`"has_preshared_key":true,"persistent_keepalive_seconds":25,"last_handshake":"1970-01-01T00:00:01Z",` +
		`"unanswered_initiations":0,"waiting_packets":0,"rx_bytes":5,"tx_bytes":6,"sessions":[{"slot":"current","role":"a.at",` +
		`"states":["Receiving","Sending"],"age_seconds":3}],"drops":[{"cause":"odd","where":"a.at:7","count":2}]}]}`
	if got, err := json.Marshal(r); err != nil || string(got) != want {
		t.Errorf("got  %s, %v\nwant %s", got, err, want)
	}

	var text strings.Builder
	if err := r.WriteText(&text, time.Unix(61, 0)); err != nil || !strings.Contains(text.String(), "latest handshake: 1m0s ago") {
		t.Errorf("%v\n%s", err, &text)
	}
	for _, key := range []engine.Key{privateKey, presharedKey} {
		if strings.Contains(text.String(), base64.StdEncoding.EncodeToString(key[:])) {
			t.Errorf("a secret is shown:\n%s", &text)
		}
	}
}
