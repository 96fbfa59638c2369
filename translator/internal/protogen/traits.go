package protogen

// What the table says of a builtin.

import (
	"slices"

	"autotam/dsl/builtin"
)

func gives(s *builtin.Spec, origin builtin.Origin) bool {
	return len(s.Results) > 0 && s.Results[0].Origin == origin
}

func isAddress(p builtin.Param) bool { return p.Kind == builtin.Address }

func takesAddress(s *builtin.Spec) bool { return slices.ContainsFunc(s.Params, isAddress) }

func givesAddress(s *builtin.Spec) bool { return slices.ContainsFunc(s.Results, isAddress) }

// operands returns the parameters of s that take bytes.
func operands(s *builtin.Spec) []builtin.Param {
	return slices.DeleteFunc(slices.Clone(s.Params), func(p builtin.Param) bool {
		return p.Kind != builtin.Bytes && p.Kind != builtin.AnyValue
	})
}

// isUnary reports whether s can be wrapped round an expression.
func isUnary(s *builtin.Spec) bool {
	return len(s.Params) == 1 && len(operands(s)) == 1 && len(s.Results) == 1 && s.Class != builtin.Test && s.Op != builtin.Copy
}

func rearranges(s *builtin.Spec) bool { return isUnary(s) && gives(s, builtin.Rearranged) }

// authenticates reports whether s can show a receiver who has made a value.
func authenticates(s *builtin.Spec) bool {
	return s.Takes(builtin.MACKey) || s.Takes(builtin.Proof)
}

// withPartner returns the builtin that has a property, and goes with op.
func withPartner(op builtin.Op, has func(*builtin.Spec) bool) *builtin.Spec {
	found := specs(func(s *builtin.Spec) bool { return s.Partner == op && has(s) })
	if len(found) == 0 {
		return nil
	}
	return found[0]
}

// remembers reports whether s is a test whose outcome depends on earlier calls.
func remembers(s *builtin.Spec) bool {
	return s.Class == builtin.Test && !s.Core && !s.Crypto && len(operands(s)) > 0 && !takesParameter(s)
}

// mindsSizes reports whether what s does depends on how long an operand is.
func mindsSizes(s *builtin.Spec) bool {
	return s.Op == builtin.Split || s.Op == builtin.SplitPrefixed || s.Extensible || s.Block > 0 || slices.ContainsFunc(s.Params, func(p builtin.Param) bool {
		return p.Normalisation == builtin.ZeroPadded
	})
}

// testsBytes reports whether s is a test of what some values hold.
func testsBytes(s *builtin.Spec) bool {
	return s.Class == builtin.Test && s.MayFail && !s.Crypto && len(s.Results) == 0 && len(operands(s)) > 0 && s.Takes(builtin.Data) && !takesParameter(s)
}

func isBuiltFromPartner(s *builtin.Spec) bool { return s.Crypto && s.Partner.Spec().Scheme == s.Scheme }
