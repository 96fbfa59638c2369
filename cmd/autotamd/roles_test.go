package main

import (
	"os/exec"
	"strings"
	"testing"

	"autotam/internal/need"
)

func TestTheShippedTunnelsAreProved(t *testing.T) {
	for _, files := range [][]string{nil, {"wgpq_initiator.at", "wgpq_responder.at"}} {
		roles, err := loadRoles(files)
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
		roles, err := loadRoles(files)
		if err != nil || roles.Proved || !strings.Contains(roles.Proof, want) {
			t.Errorf("%v: %v, %s", files, err, roles.Proof)
		}
	}
}

func TestOfTheTranslatorOnlyRecordsAreLinked(t *testing.T) {
	packages, err := exec.Command(need.Program(t, "go", "golang"), "list", "-deps", ".").Output()
	if err != nil {
		t.Fatal(err)
	}
	for name := range strings.FieldsSeq(string(packages)) {
		if strings.HasPrefix(name, "autotam/translator") && name != "autotam/translator/record" {
			t.Errorf("autotamd links %s", name)
		}
	}
}
