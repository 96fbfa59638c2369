package param

import (
	"fmt"
	"slices"
	"strings"

	"autotam/dsl/text"
)

// A Schema is the parameters of a role, and the constraints between them.
type Schema struct {
	Parameters  []*Parameter
	Constraints []Constraint
}

// A Relation is what a constraint demands of each two of its parameters, the earlier one first.
type Relation uint8

// The relations.
const (
	Ascending Relation = iota // no number of the first is above one of the second
	Disjoint                  // they have no number in common
)

// A Constraint is a relation between two parameters.
type Constraint struct {
	Pos           text.Pos
	Relation      Relation
	First, Second *Parameter
}

// Check returns an error unless values meet c.
func (c Constraint) Check(values Values) error {
	a := values.Of(c.First).Span
	b := values.Of(c.Second).Span
	show := func(p *Parameter) string {
		if _, set := values[p]; set {
			return fmt.Sprintf("%s = %s", p.Name, values.Of(p))
		}
		return fmt.Sprintf("%s = %s (its default)", p.Name, p.Default)
	}
	switch {
	case c.Relation == Ascending && a.High > b.Low:
		return fmt.Errorf("%s must not be above %s", show(c.First), show(c.Second))
	case c.Relation == Disjoint && a.Low <= b.High && b.Low <= a.High:
		return fmt.Errorf("%s must not overlap %s", show(c.First), show(c.Second))
	}
	return nil
}

// A Setting is a parameter's value as an operator has written it. An empty Text means unset.
type Setting struct {
	Name, Text string
	// Where names the place where it was written, such as "wg0.conf:7". It may be empty.
	Where string
}

// Is reports whether s sets the parameter called name. Case does not matter.
func (s Setting) Is(name string) bool { return strings.EqualFold(s.Name, name) }

// Fault returns err with the place of s in front.
func (s Setting) Fault(err error) error {
	if s.Where == "" {
		return err
	}
	return fmt.Errorf("%s: %w", s.Where, err)
}

// Find returns the parameter called name, in any case, or nil.
func (s *Schema) Find(name string) *Parameter {
	for _, p := range s.Parameters {
		if strings.EqualFold(p.Name, name) {
			return p
		}
	}
	return nil
}

// Read returns the values of the settings that s declares, and passes over the others. Of two
// settings with one name, the later counts. There is a fault for each bad value or, if there is
// none, for each broken constraint.
func (s *Schema) Read(settings []Setting) (values Values, faults []error) {
	values = Values{}
	for _, setting := range settings {
		p := s.Find(setting.Name)
		delete(values, p)
		if p == nil || setting.Text == "" {
			continue
		}
		value, err := p.Parse(setting.Text)
		if err != nil {
			faults = append(faults, setting.Fault(fmt.Errorf("%s: %w", p.Name, err)))
		}
		values[p] = value
	}
	if len(faults) > 0 {
		return nil, faults
	}
	for _, c := range s.Constraints {
		if err := c.Check(values); err != nil {
			faults = append(faults, c.culprit(settings).Fault(err))
		}
	}
	return values, faults
}

// culprit returns the last setting that has a part in c.
func (c Constraint) culprit(settings []Setting) Setting {
	for _, setting := range slices.Backward(settings) {
		if setting.Is(c.First.Name) || setting.Is(c.Second.Name) {
			return setting
		}
	}
	return Setting{}
}
