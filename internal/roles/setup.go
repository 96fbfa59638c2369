package roles

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"autotam/dsl/param"
	"autotam/internal/dispatch"
	"autotam/internal/status"
)

// A Setup is roles that are ready for an engine.
type Setup struct {
	Compiled *dispatch.Roles
	Status   status.Roles
	// Settings holds the parameters that are set, as the roles spell and order them.
	Settings []param.Setting
}

// ParameterNames returns the names that a configuration for l may use: those of l's own
// parameters, and those of the embedded protocols, about which Setup has more to say.
func (l Loaded) ParameterNames() []string {
	declared := l.parameters()
	for _, p := range choosable() {
		declared = append(declared, p.parameters()...)
	}
	names := make([]string, len(declared))
	for i, p := range declared {
		names[i] = p.Name
	}
	return names
}

// Setup compiles l for some settings or, if l is the Default, the embedded protocol that they
// belong to. With requireProof it refuses roles that are not proved.
func (l Loaded) Setup(settings []param.Setting, requireProof bool) (*Setup, error) {
	settings = inForce(settings)
	chosen := protocol{Loaded: l}
	var err error
	if l.Default && len(settings) > 0 {
		chosen, err = choose(choosable(), settings)
		if err != nil {
			return nil, err
		}
	}
	values, err := chosen.read(settings)
	if err != nil {
		return nil, err
	}
	compiled, err := dispatch.Compile(values, chosen.Programs...)
	if err != nil {
		return nil, err
	}
	if requireProof && !chosen.Proved {
		return nil, fmt.Errorf("%s: refused by -require-proof: %s", strings.Join(chosen.Files, ", "), chosen.Proof)
	}
	compiled.Proved = chosen.Proved
	return chosen.describe(compiled, values), nil
}

// Settings returns one for each entry of a map from names to values.
func Settings(parameters map[string]string) []param.Setting {
	var settings []param.Setting
	for _, name := range slices.Sorted(maps.Keys(parameters)) {
		settings = append(settings, param.Setting{Name: name, Text: parameters[name]})
	}
	return settings
}

// inForce returns the last setting of each name, unless that is empty.
func inForce(settings []param.Setting) []param.Setting {
	var last []param.Setting
	for _, s := range settings {
		last = slices.DeleteFunc(last, func(earlier param.Setting) bool { return earlier.Is(s.Name) })
		if s.Text != "" {
			last = append(last, s)
		}
	}
	return last
}

func (p protocol) describe(compiled *dispatch.Roles, values param.Values) *Setup {
	setup := &Setup{Compiled: compiled, Status: status.Roles{Files: p.Files, Proved: p.Proved, Proof: p.Proof, Record: p.Record, Chosen: p.name}}
	for _, declared := range p.parameters() {
		if value, set := values[declared]; set && p.find(declared.Name) == declared {
			text := declared.Format(value)
			setup.Settings = append(setup.Settings, param.Setting{Name: declared.Name, Text: text})
			setup.Status.Parameters = append(setup.Status.Parameters, status.Parameter{Name: declared.Name, Value: text})
		}
	}
	return setup
}

// read returns the values for all of l's roles. Each setting must suit every role that declares it.
func (l Loaded) read(settings []param.Setting) (param.Values, error) {
	var faults []error
	for _, s := range settings {
		if l.find(s.Name) == nil {
			faults = append(faults, s.Fault(l.undeclared(s)))
		}
	}
	all := param.Values{}
	for _, program := range l.Programs {
		values, more := program.Schema.Read(settings)
		maps.Copy(all, values)
		for _, fault := range more {
			if !slices.ContainsFunc(faults, func(known error) bool { return known.Error() == fault.Error() }) {
				faults = append(faults, fault)
			}
		}
	}
	return all, errors.Join(faults...)
}

func (l Loaded) undeclared(s param.Setting) error {
	message := fmt.Sprintf("%s is no parameter of %s", s.Name, strings.Join(l.Files, " or "))
	if others := declaring(choosable(), s.Name); len(others) > 0 {
		message += fmt.Sprintf("; it is one of the embedded %s, which runs if no role is named", others[0].name)
	}
	return errors.New(message)
}

func (l Loaded) parameters() []*param.Parameter {
	var declared []*param.Parameter
	for _, program := range l.Programs {
		declared = append(declared, program.Schema.Parameters...)
	}
	return declared
}

// find returns the first declaration of a parameter, or nil.
func (l Loaded) find(name string) *param.Parameter {
	for _, program := range l.Programs {
		if p := program.Schema.Find(name); p != nil {
			return p
		}
	}
	return nil
}
