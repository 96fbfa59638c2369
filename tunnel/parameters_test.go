package tunnel_test

import (
	"io/fs"
	"maps"
	"strings"
	"testing"
	"testing/fstest"

	"autotam/internal/wgpeer"
	"autotam/protocols"
	"autotam/tunnel"
)

func TestParametersSelectTheirProtocol(t *testing.T) {
	parsed, err := tunnel.ParseConfig("awg0.conf", []byte("[Interface]\njc = 3\nJmax = 50\nS1 = 20\nS4 = 7\nH4 = 100-200\nI1 =\n"))
	must(t, err)
	if want := map[string]string{"Jc": "3", "Jmax": "50", "S1": "20", "S4": "7", "H4": "100-200"}; !maps.Equal(parsed.Parameters, want) {
		t.Errorf("the parameters are %v", parsed.Parameters)
	}
	first, second := wgpeer.Pair()
	for _, c := range []*tunnel.Config{first, second} {
		c.Parameters = parsed.Parameters
		c.RequireProof = true
	}
	client, _ := connect(t, first, second)
	conn, err := client.DialContext(t.Context(), "tcp", "10.0.0.2:7")
	must(t, err)
	must(t, conn.Close())
	if roles := client.Status().Roles; roles.Chosen != "amneziawg" || len(roles.Parameters) != 5 {
		t.Errorf("the status has %+v", roles)
	}

	for name, want := range map[string]string{"S1": "S1: the value must be", "Unheard": "no embedded protocol has the parameter Unheard"} {
		first.Parameters = map[string]string{name: "x"}
		if _, err := first.Check(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestAFileSetsTheParametersOfOtherRoles(t *testing.T) {
	roles := fstest.MapFS{"mine.at": {Data: []byte("Include 'wireguard/wg_initiator.at'\nParameter Gap = Integer(0, 9) default 0")}}
	names, _ := fs.Glob(protocols.FS, "wireguard/*.at")
	for _, name := range names {
		data, err := protocols.FS.ReadFile(name)
		must(t, err)
		roles[name] = &fstest.MapFile{Data: data}
	}
	c, err := tunnel.ParseConfigFor("wg0.conf", []byte("[Interface]\ngap = 9"), roles, "mine.at")
	if err != nil || c.Parameters["Gap"] != "9" {
		t.Errorf("got %+v and %v", c, err)
	}
	_, err = tunnel.ParseConfigFor("wg0.conf", []byte("[Interface]\ngap = 10"), roles, "mine.at")
	if err == nil || !strings.HasPrefix(err.Error(), "wg0.conf:2: Gap: the value must be") {
		t.Errorf("got %v", err)
	}
}
