package roles

import (
	"fmt"
	"io/fs"
	"path"
	"slices"
	"strings"
	"sync"

	"autotam/dsl/param"
	"autotam/internal/proof"
	"autotam/protocols"
)

// A protocol is the roles of one embedded folder.
type protocol struct {
	name string
	Loaded
}

// choosable returns the embedded protocols that have parameters. A tunnel that sets none never loads them.
var choosable = sync.OnceValue(func() []protocol {
	initiators, _ := fs.Glob(protocols.FS, "*/*_initiator.at") // the pattern is well-formed
	load := func(file string) (proof.Role, error) { return loadFrom(protocols.FS, file) }
	var found []protocol
	for _, initiator := range initiators {
		responder := strings.TrimSuffix(initiator, "initiator.at") + "responder.at"
		loaded, err := loadAll([]string{initiator, responder}, load, protocols.FS)
		if err == nil && len(loaded.parameters()) > 0 {
			found = append(found, protocol{path.Dir(initiator), loaded})
		}
	}
	return found
})

// declaring returns those of candidates that declare the parameter name.
func declaring(candidates []protocol, name string) []protocol {
	return slices.DeleteFunc(slices.Clone(candidates), func(p protocol) bool { return p.find(name) == nil })
}

// choose returns the one of candidates that declares all the settings, of which there are some.
func choose(candidates []protocol, settings []param.Setting) (protocol, error) {
	for _, s := range settings {
		candidates = declaring(candidates, s.Name)
		if len(candidates) == 0 {
			return protocol{}, s.Fault(fmt.Errorf("no embedded protocol has the parameter %s together with the others; name the roles", s.Name))
		}
	}
	if len(candidates) > 1 {
		return protocol{}, settings[0].Fault(fmt.Errorf("the embedded %s and %s both have these parameters; name the roles",
			candidates[0].name, candidates[1].name))
	}
	return candidates[0], nil
}
