package roles

import (
	"strings"
	"testing"

	"autotam/dsl/ir"
	"autotam/dsl/param"
)

func TestTheShippedTunnelsAreProved(t *testing.T) {
	for _, files := range [][]string{nil, {"wgpq_initiator.at", "wgpq_responder.at"}, {"awg_initiator.at", "awg_responder.at"}} {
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

func TestParametersMustBelongToExactlyOneProtocol(t *testing.T) {
	declaring := func(name string, parameters ...string) protocol {
		program := new(ir.Program)
		for _, p := range parameters {
			program.Schema.Parameters = append(program.Schema.Parameters, &param.Parameter{Name: p})
		}
		return protocol{name, Loaded{Programs: []*ir.Program{program}}}
	}
	candidates := []protocol{declaring("first", "A", "B"), declaring("second", "B", "C")}
	for names, want := range map[string]string{"A": "first", "b c": "second", "B": "first and second both", "A C": "parameter C together"} {
		var settings []param.Setting
		for name := range strings.FieldsSeq(names) {
			settings = append(settings, param.Setting{Name: name, Text: "1"})
		}
		chosen, err := choose(candidates, settings)
		if chosen.name != want && (err == nil || !strings.Contains(err.Error(), want)) {
			t.Errorf("%s: got %q and %v, want %s", names, chosen.name, err, want)
		}
	}
}
