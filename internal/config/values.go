package config

import (
	"encoding/base64"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"autotam/internal/engine"
	"autotam/tun/netconf"
)

func isLetterOrDigit(r rune) bool {
	return 'a' <= r && r <= 'z' || 'A' <= r && r <= 'Z' || '0' <= r && r <= '9'
}

func parseKey(key *engine.Key, value string) error {
	if isPlaceholder(value) {
		return fmt.Errorf("%s stands for a key; put the key itself there, as `wg genkey` or `wg pubkey` prints it", quote(value))
	}
	encoding := base64.StdEncoding.Strict()
	if want := encoding.EncodedLen(engine.KeySize); len(value) != want {
		return fmt.Errorf("a key is %d characters of base64 that end in =, and this has %d; copy it again, without quotes", want, len(value))
	}
	decoded, err := encoding.DecodeString(value)
	if err != nil || len(decoded) != engine.KeySize {
		return errors.New("this is not a key in base64, as `wg genkey` prints them; copy it again")
	}
	*key = engine.Key(decoded)
	return nil
}

// isPlaceholder recognises what a template has for a key, such as <PRIVATE_KEY>.
func isPlaceholder(value string) bool {
	const longest = 39 // so that no key with a wrong character counts
	return len(value) <= longest && strings.ContainsAny(value, "_<({$") && !holdsKey(value)
}

func parsePort(port *uint16, value string) error {
	if n, err := strconv.ParseUint(value, 10, 16); err == nil {
		*port = uint16(n)
		return nil
	}
	// wg takes the names in /etc/services too.
	if value != "" && value[0] >= 'A' {
		if n, err := net.LookupPort("udp", value); err == nil {
			*port = uint16(n)
			return nil
		}
	}
	return fmt.Errorf("%s is not a port; give a number up to 65535", quote(value))
}

// parseUint32 reads a decimal number, or a hexadecimal one after 0x.
func parseUint32(value string) (uint32, bool) {
	base := 10
	if digits, ok := strings.CutPrefix(strings.ToLower(value), "0x"); ok {
		value = digits
		base = 16
	}
	n, err := strconv.ParseUint(value, base, 32)
	return uint32(n), err == nil
}

func parseMark(mark *uint32, value string) error {
	n, ok := parseUint32(value)
	if !ok && !strings.EqualFold(value, "off") {
		return fmt.Errorf("%s is not a mark; give off, or a 32-bit number such as 51820 or 0xca6c", quote(value))
	}
	*mark = n
	return nil
}

func parseKeepalive(interval *time.Duration, value string) error {
	n, err := strconv.ParseUint(value, 10, 16)
	if strings.Index(value, "-") > 0 {
		return errors.New("a range is not supported; give one number of seconds")
	}
	if err != nil && !strings.EqualFold(value, "off") {
		return fmt.Errorf("%s is not an interval; give off, or seconds up to 65535", quote(value))
	}
	*interval = time.Duration(n) * time.Second
	return nil
}

func parseMTU(mtu *int, value string) error {
	const smallest = 68
	n, err := strconv.ParseUint(value, 10, 16)
	if value != "" && (err != nil || n < smallest) {
		return fmt.Errorf("%s is not an MTU; give a number from %d to 65535, or remove the line", quote(value), smallest)
	}
	*mtu = int(n)
	return nil
}

func parseBool(b *bool, value string) error {
	*b = strings.EqualFold(value, "true")
	if !*b && !strings.EqualFold(value, "false") {
		return fmt.Errorf("%s is neither true nor false", quote(value))
	}
	return nil
}

func parseTable(table *netconf.Table, value string) error {
	const defaultTable, mainTable = 253, 254
	switch strings.ToLower(value) {
	case "", "auto":
		*table = netconf.TableAuto
	case "off":
		*table = netconf.TableOff
	case "main", "0":
		*table = mainTable
	case "default":
		*table = defaultTable
	default:
		n, ok := parseUint32(value)
		if !ok {
			n, ok = namedTable(value)
		}
		if !ok || n == 0 {
			return fmt.Errorf("%s is not a routing table; give auto, off, a number or a name from /etc/iproute2/rt_tables", quote(value))
		}
		*table = netconf.Table(n)
	}
	return nil
}

// namedTable looks a table up where ip(8) does.
func namedTable(name string) (uint32, bool) {
	for _, dir := range []string{"/etc/iproute2", "/usr/share/iproute2", "/usr/lib/iproute2"} {
		more, _ := filepath.Glob(dir + "/rt_tables.d/*.conf")
		for _, path := range append(more, dir+"/rt_tables") {
			content, _ := os.ReadFile(path)
			for line := range strings.Lines(string(content)) {
				if fields := strings.Fields(line); len(fields) >= 2 && fields[1] == name {
					if n, ok := parseUint32(fields[0]); ok {
						return n, true
					}
				}
			}
		}
	}
	return 0, false
}

// parsePrefix reads an address with or without a length. It keeps the host bits.
func parsePrefix(item string) (netip.Prefix, error) {
	address, length, hasLength := strings.Cut(item, "/")
	addr, err := netip.ParseAddr(address)
	if err != nil || addr.Zone() != "" {
		return netip.Prefix{}, fmt.Errorf("%s is not an IP address; write a list such as 10.0.0.2/32, fd00::/64", quote(item))
	}
	if !hasLength {
		return netip.PrefixFrom(addr, addr.BitLen()), nil
	}
	if strings.Contains(length, ".") {
		ones, ok := netmaskLength(length)
		if !ok {
			return netip.Prefix{}, fmt.Errorf("%s has no valid netmask; write one such as 255.255.255.0, or a length such as 24", quote(item))
		}
		return netip.PrefixFrom(addr, ones), nil
	}
	bits, err := strconv.ParseUint(length, 10, 8)
	if err != nil || int(bits) > addr.BitLen() {
		return netip.Prefix{}, fmt.Errorf("%s needs a length from 0 to %d after the /", quote(item), addr.BitLen())
	}
	return netip.PrefixFrom(addr, int(bits)), nil
}

// netmaskLength reads a dotted netmask. As for ip(8), zeros at its end may be left out.
func netmaskLength(dotted string) (int, bool) {
	missing := max(3-strings.Count(dotted, "."), 0)
	mask, err := netip.ParseAddr(dotted + strings.Repeat(".0", missing))
	if err != nil || !mask.Is4() {
		return 0, false
	}
	ones, size := net.IPMask(mask.AsSlice()).Size()
	return ones, size != 0
}

// IsHostName reports whether name could be a host's. It refuses mistyped IPv4 addresses, such as 10.0.0 or 010.0.0.1.
func IsHostName(name string) bool {
	const longest, longestLabel = 253, 63
	name = strings.TrimSuffix(name, ".")
	if len(name) > longest || strings.Trim(name, "0123456789.") == "" {
		return false
	}
	for label := range strings.SplitSeq(name, ".") {
		odd := strings.ContainsFunc(label, func(r rune) bool { return !isLetterOrDigit(r) && r != '-' && r != '_' })
		if odd || label == "" || len(label) > longestLabel || label[0] == '-' {
			return false
		}
	}
	return true
}
