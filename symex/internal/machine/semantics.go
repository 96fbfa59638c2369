package machine

// What each builtin does to symbolic values. Only the builtins that move bytes or
// talk to the host are listed by name. All others are known by their traits, so a
// new cipher, hash or kind of argument needs no code here.

import "autotam/dsl/builtin"

// A semantics runs a call on p, whose arguments have accepted sizes.
type semantics func(c *call, p *path)

// semanticsOf returns that of a builtin, or nil if it has none.
func semanticsOf(spec *builtin.Spec) semantics {
	switch {
	case spec.Scheme != builtin.NoScheme:
		return cryptographic
	case structural[spec.Op] != nil:
		return structural[spec.Op]
	case spec.Class == builtin.Receive:
		return receive
	case spec.Takes(builtin.Datagram | builtin.Packet):
		return emit
	case spec.Class == builtin.Argument:
		return argument
	case spec.Class == builtin.Fresh && len(spec.Results) == 1:
		return generate
	}
	return nil
}

var schemes = map[builtin.Scheme]semantics{
	builtin.Digest:        derive,
	builtin.Encryption:    encrypt,
	builtin.Decryption:    decrypt,
	builtin.KeyGeneration: derive,
	builtin.KeyAgreement:  agree,
	builtin.Signing:       derive,
	builtin.Verification:  verify,
	builtin.Encapsulation: encapsulate,
	builtin.Decapsulation: derive,
	builtin.Masking:       mask,
}

var structural = map[builtin.Op]semantics{
	builtin.Copy:         identity,
	builtin.String:       literal,
	builtin.Constant:     literal,
	builtin.Concat:       concat,
	builtin.Split:        split,
	builtin.SizeOf:       sizeOf,
	builtin.Pad16:        pad16,
	builtin.Pad16MTU:     pad16MTU,
	builtin.Reverse:      reverse,
	builtin.Counter:      counter,
	builtin.Increment:    increment,
	builtin.AddressBytes: identity,

	builtin.Prefixed:      prefixed,
	builtin.SplitPrefixed: splitPrefixed,

	builtin.Skip:           skip,
	builtin.RandomBytes:    randomBytes,
	builtin.RandomInRange:  randomInRange,
	builtin.RequireInRange: requireInRange,
	builtin.SendRandom:     sendDecoys,
	builtin.SendTemplate:   sendDecoys,

	builtin.RequireEq:     requireEqual,
	builtin.RequireNEq:    requireUnequal,
	builtin.RequireSize:   nothing,
	builtin.RequireNewer:  requireNewer,
	builtin.RequireUnseen: requireUnseen,
	builtin.RequireBusy:   requireBusy,
	builtin.RequireQuota:  requireQuota,

	builtin.SessionID:     sessionID,
	builtin.Peer:          peer,
	builtin.KeyFor:        keyFor,
	builtin.Load:          load,
	builtin.Store:         store,
	builtin.Authenticated: nothing,
	builtin.Fork:          fork,
	builtin.Ret:           nothing,
	builtin.Dummy:         nothing,
}
