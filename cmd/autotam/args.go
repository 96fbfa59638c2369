package main

// Every value here may be a key, so no error quotes one.

import (
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"
	"strings"

	"autotam/dsl/builtin"
	"autotam/dsl/diag"
	"autotam/dsl/ir"
	"autotam/dsl/text"
	"autotam/dsl/udphost"
)

// splitArgs groups the values of a flag by name.
func splitArgs(flag string, args []string) (map[string][]string, error) {
	given := map[string][]string{}
	for i, arg := range args {
		name, value, ok := strings.Cut(arg, "=")
		if !ok || name == "" {
			return nil, usageError{fmt.Sprintf("%s number %d is not NAME=VALUE", flag, i+1), "NAME is the variable that the statement assigns"}
		}
		given[name] = append(given[name], value)
	}
	return given, nil
}

// bindArgs gives each Arg statement its value, or reports all that is wrong. If
// several statements assign one name, they share its value or take one each.
func bindArgs(prog *ir.Program, given map[string][]string) (map[*ir.Stmt][]byte, error) {
	takers := map[string]int{}
	values := map[*ir.Stmt][]byte{}
	var faults, synopsis []string
	for _, s := range prog.Args() {
		name := s.Out[0].Var.Name
		texts := given[name]
		takers[name]++
		if s.Out[0].Kind != builtin.Bytes {
			continue
		}
		if len(texts) == 0 && s.Op == builtin.ArgInt && !isUsed(prog, s) {
			values[s] = make([]byte, s.Out[0].Size.Min) // most likely a socket that the role has no use for
			continue
		}
		synopsis = append(synopsis, fmt.Sprintf("%s (%s)", name, argSize(s).InBytes()))
		if len(texts) == 0 {
			faults = append(faults, fmt.Sprintf("-arg %s is missing, for %s at %s", name, s.Op, s.Pos.Short()))
			continue
		}
		value, err := readValue(texts[min(takers[name], len(texts))-1], argSize(s))
		if err != nil {
			faults = append(faults, fmt.Sprintf("-arg %s %v", name, err))
			continue
		}
		values[s] = append(value, make([]byte, s.Out[0].Size.Min-len(value))...)
	}
	for _, name := range slices.Sorted(maps.Keys(given)) {
		if takers[name] == 0 {
			near := diag.DidYouMean(name, slices.Collect(maps.Keys(takers)), "")
			faults = append(faults, strings.TrimSuffix("no Arg statement assigns "+quote(name)+"; "+near, "; "))
		} else if len(given[name]) > takers[name] {
			faults = append(faults, "-arg "+name+" is given too often")
		}
	}
	if len(faults) == 0 {
		return values, nil
	}
	hint := prog.Name() + " takes no -arg"
	if len(synopsis) > 0 {
		hint = prog.Name() + " takes " + strings.Join(synopsis, ", ") + ", as NAME=HEX or NAME=@file"
	}
	if parameters := describeParameters(prog); parameters != "" && len(synopsis) == 0 {
		hint = parameters
	} else if parameters != "" {
		hint += "\nhint: " + parameters
	}
	return nil, usageError{strings.Join(faults, "\nautotam: "), hint}
}

// isUsed reports whether the value of arg can make a difference to a run.
func isUsed(prog *ir.Program, arg *ir.Stmt) bool {
	return slices.ContainsFunc(prog.Stmts, func(s *ir.Stmt) bool {
		return s.Op != builtin.Dummy && slices.ContainsFunc(s.In, func(v ir.Value) bool { return slices.Contains(v.Defs, ir.Def{Stmt: arg}) })
	})
}

// argSize returns the sizes that the caller may give for s. An integer is
// little-endian, so zeros can be added.
func argSize(s *ir.Stmt) builtin.Size {
	size := s.Out[0].Size
	if s.Op == builtin.ArgInt {
		size.Min = 1
	}
	return size
}

func readPeers(prog *ir.Program, args []string) ([]udphost.Peer, error) {
	const hint = "write -peer PK or -peer PK=PSK, each 32 bytes as hex or @file"
	if len(args) == 0 && slices.ContainsFunc(prog.Stmts, func(s *ir.Stmt) bool { return s.Op == builtin.Peer }) {
		return nil, usageError{prog.Name() + " calls Peer, and no -peer is given", hint}
	}
	peers := make([]udphost.Peer, len(args))
	for i, arg := range args {
		keys := [][]byte{peers[i].PublicKey[:], peers[i].PresharedKey[:]}
		for k, part := range strings.SplitN(arg, "=", len(keys)) {
			value, err := readValue(part, builtin.Exactly(len(keys[k])))
			if err != nil {
				return nil, usageError{fmt.Sprintf("the %s of -peer number %d %v", []string{"PK", "PSK"}[k], i+1, err), hint}
			}
			copy(keys[k], value)
		}
	}
	return peers, nil
}

func readKeys(prog *ir.Program, args []string) (map[string][]byte, error) {
	const hint = "write -key NAME=KEY, each as hex or @file"
	i := slices.IndexFunc(prog.Stmts, func(s *ir.Stmt) bool { return s.Op == builtin.KeyFor })
	switch {
	case i >= 0 && len(args) == 0:
		return nil, usageError{prog.Name() + " calls KeyFor, and no -key is given", hint}
	case i < 0 && len(args) > 0:
		return nil, usageError{prog.Name() + " does not call KeyFor, so it has no use for -key", "an Arg statement takes its key from -arg"}
	}
	keys := map[string][]byte{}
	for number, arg := range args {
		nameText, keyText, ok := strings.Cut(arg, "=")
		if !ok {
			return nil, usageError{fmt.Sprintf("-key number %d has no =", number+1), hint}
		}
		name, err := readValue(nameText, builtin.AnySize)
		if err != nil {
			return nil, usageError{fmt.Sprintf("the NAME of -key number %d %v", number+1, err), hint}
		}
		if keys[string(name)] != nil {
			return nil, usageError{fmt.Sprintf("the NAME of -key number %d has a key already", number+1), "give each name once"}
		}
		keys[string(name)], err = readValue(keyText, keySizes(prog))
		if err != nil {
			return nil, usageError{fmt.Sprintf("the KEY of -key number %d %v", number+1, err), hint}
		}
	}
	return keys, nil
}

// keySizes returns the sizes that the role's KeyFor statements ask for.
func keySizes(prog *ir.Program) builtin.Size {
	sizes := builtin.Size{Min: builtin.MaxValue}
	for _, s := range prog.Stmts {
		if s.Op == builtin.KeyFor {
			sizes = sizes.Join(builtin.Exactly(s.Ints[0]))
		}
	}
	return sizes
}

// readValue reads hex or @file. Its errors are predicates, such as "is not hex".
func readValue(arg string, size builtin.Size) ([]byte, error) {
	if path, ok := strings.CutPrefix(arg, "@"); ok {
		return readValueFile(path, size)
	}
	value, err := fromHex(arg)
	if err == nil && !size.Has(len(value)) {
		err = misfit(value, size)
	}
	return value, err
}

func misfit(value []byte, size builtin.Size) error {
	return fmt.Errorf("has %s, not %v", builtin.Exactly(len(value)).InBytes(), size)
}

// readValueFile reads hex, base64 as wg writes it, or raw bytes. The wanted size
// tells them apart.
func readValueFile(path string, size builtin.Size) ([]byte, error) {
	data, err := readAtMost(path, builtin.MaxValue)
	if err != nil {
		return nil, errors.New("cannot be read: " + diag.Redact(err.Error()))
	}
	content, notText := text.Decode(data)
	value, err := fromHex(content)
	isHex := notText == nil && err == nil
	switch decoded, err := base64.StdEncoding.DecodeString(strings.TrimSpace(content)); {
	case isHex && size.Has(len(value)):
		return value, nil
	case len(data) == size.Max:
		if isHex {
			fmt.Fprintf(os.Stderr, "warning: %s is read as %d raw bytes; as hex it would be too short\n", path, len(data))
		}
		return data, nil
	case isHex:
		return nil, fmt.Errorf("%w, in the hex of %s", misfit(value, size), path)
	case err == nil && len(decoded) == size.Max:
		return decoded, nil
	}
	return nil, fmt.Errorf("must have %s, which %s does not hold as hex, as base64 or raw", size.InBytes(), path)
}

func readAtMost(path string, limit int64) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	return io.ReadAll(io.LimitReader(f, limit))
}

// fromHex decodes pairs of hex digits, and passes over white space.
func fromHex(digits string) ([]byte, error) {
	value, err := hex.DecodeString(strings.Join(strings.Fields(digits), ""))
	switch {
	case errors.Is(err, hex.ErrLength):
		return nil, errors.New("has an odd number of hex digits; write two for each byte")
	case strings.HasPrefix(digits, "0x"):
		return nil, errors.New("starts with 0x; write the bytes in order, without it")
	case err != nil:
		return nil, errors.New("is not hex")
	}
	return value, nil
}
