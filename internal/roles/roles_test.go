package roles

import (
	"strings"
	"testing"
)

func TestTheShippedTunnelsAreProved(t *testing.T) {
	for _, files := range [][]string{nil, {"wgpq_initiator.at", "wgpq_responder.at"}} {
		roles, err := Load(files)
		if err != nil || !roles.Proved {
			t.Errorf("%v: %v, %s", files, err, roles.Proof)
		}
	}
}

func TestOtherShippedRolesAreNot(t *testing.T) {
	for want, files := range map[string][]string{
		"no built-in record covers them together": {"wg_initiator.at", "wgpq_responder.at"},
		"these are not the proved roles":          {"sdh_responder.at"},
	} {
		roles, err := Load(files)
		if err != nil || roles.Proved || !strings.Contains(roles.Proof, want) {
			t.Errorf("%v: %v, %s", files, err, roles.Proof)
		}
	}
}
