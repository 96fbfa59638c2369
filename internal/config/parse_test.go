package config

import (
	"encoding/base64"
	"errors"
	"fmt"
	"net/netip"
	"regexp"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"autotam/internal/engine"
	"autotam/tun/netconf"
)

const (
	privateKey   = "yAnz5TF+lXXJte14tji3zlMNq+hd2rYUIgJBgB3fBmk="
	publicKey    = "xTIBA5rboUvnH4htodjb6e697QjLERt1NAB4mZqp8Dg="
	otherKey     = "TrMvSoP4jYQlY6RIzBgbssQqY3vxI2Pi+y71lOWWXX0="
	presharedKey = "FpCyhws9cxwWoV4xELtfJvjJN+zQVRPISllRWgeopVE="
)

const clean = `[Interface]
PrivateKey = ` + privateKey + `
ListenPort = 51820
FwMark = 0xca6c
Address = 10.0.0.2/24, fd00::2/64
MTU = 1380
Table = 1234
DNS = 10.0.0.1, fd00::1, corp.example
SaveConfig = true
PostUp = echo "%i, up" '#1'

[Peer]
PublicKey = ` + publicKey + `
PresharedKey = ` + presharedKey + `
AllowedIPs = 10.0.0.0/24, fd00::/64
Endpoint = [2001:db8::1]:51820
PersistentKeepalive = 25

[Peer]
PublicKey = ` + otherKey + `
AllowedIPs = 10.1.0.1/32
Endpoint = vpn.example:443
`

func decodeKey(text string) engine.Key {
	raw, _ := base64.StdEncoding.DecodeString(text)
	return engine.Key(raw)
}

func prefixes(list ...string) (all []netip.Prefix) {
	for _, p := range list {
		all = append(all, netip.MustParsePrefix(p))
	}
	return all
}

func cleanFile() *File {
	return &File{
		Interface: Interface{
			PrivateKey: decodeKey(privateKey), ListenPort: 51820, FwMark: 51820, HasFwMark: true,
			Addresses: prefixes("10.0.0.2/24", "fd00::2/64"), MTU: 1380, Table: 1234,
			DNS: netconf.DNS{
				Servers: []netip.Addr{netip.MustParseAddr("10.0.0.1"), netip.MustParseAddr("fd00::1")},
				Search:  []string{"corp.example"},
			},
			SaveConfig: true,
			Hooks:      []Hook{{Phase: PostUp, Command: `echo "%i, up" '#1'`}},
		},
		Peers: []Peer{{
			PublicKey: decodeKey(publicKey), PresharedKey: decodeKey(presharedKey),
			AllowedIPs: prefixes("10.0.0.0/24", "fd00::/64"),
			Endpoint:   netip.MustParseAddrPort("[2001:db8::1]:51820"), Keepalive: 25 * time.Second,
			HasPresharedKey: true, HasKeepalive: true,
		}, {
			PublicKey: decodeKey(otherKey), AllowedIPs: prefixes("10.1.0.1/32"), EndpointName: HostPort{"vpn.example", 443},
		}},
	}
}

// diff compares the tunnels that two files describe.
func diff(want, got *File) string {
	return cmp.Diff(want, got, cmpopts.EquateEmpty(),
		cmpopts.EquateComparable(netip.Addr{}, netip.Prefix{}, netip.AddrPort{}),
		cmpopts.IgnoreFields(Hook{}, "Line"), cmpopts.IgnoreFields(File{}, "Warnings", "Blank", "MTULine"))
}

// edited returns the clean text with pairs of old and new text replaced.
func edited(pairs ...string) string {
	text := strings.NewReplacer(pairs...).Replace(clean)
	if text == clean {
		panic("nothing was replaced")
	}
	return text
}

func inUTF16(text string, bigEndian bool) string {
	var out []byte
	for _, unit := range utf16.Encode([]rune("\ufeff" + text)) {
		if bigEndian {
			unit = unit<<8 | unit>>8
		}
		out = append(out, byte(unit), byte(unit>>8))
	}
	return string(out)
}

func spellings() map[string]string {
	names := regexp.MustCompile(`(?m)^(\[\w+\]|\w+ )`)
	crlf := edited("\n", "\r\n")
	return map[string]string{
		"clean":               clean,
		"BOM":                 "\ufeff" + clean,
		"BOM before a peer":   edited("[Peer]", "\ufeff[Peer]"),
		"UTF-16LE":            inUTF16(crlf, false),
		"UTF-16BE":            inUTF16(clean, true),
		"CRLF":                crlf,
		"CR":                  edited("\n", "\r"),
		"Latin-1 comment":     "# Andr\xe9\n" + clean,
		"lower case":          names.ReplaceAllStringFunc(clean, strings.ToLower),
		"upper case":          names.ReplaceAllStringFunc(edited("true", "TRUE", "0xca6c", "0XCA6C", "fd00", "FD00"), strings.ToUpper),
		"comments":            "; saved by hand\n" + edited("0\n", "0 # a = b\n", "=\n", "=#key\n", "]\n", "] # laptop\n"),
		"no last newline":     strings.TrimSuffix(clean, "\n"),
		"no spaces":           edited(" = ", "=", "4, ", "4,"),
		"tabs and indents":    edited(" = ", "\t=\t", "\n", " \n\t"),
		"pasted spaces":       edited(" = ", "\u00a0=\u00a0", "=\n", "=\u200b\n"),
		"spaces inside":       edited("[Peer]", "[ Peer ]", "AllowedIPs", "Allowed IPs", "/24", " / 24", "zlMN", "zl MN"),
		"stray commas":        edited("IPs = ", "IPs = ,", "/64\n", "/64,\n", "/24,", "/24,, ,", "corp.example", "corp.example,"),
		"spaces for commas":   edited("/24, ", "/24 ", "1, ", "1 "),
		"lists over lines":    edited("0/24, ", "0/24\nAllowedIPs = ", "2/24, ", "2/24\nAddress = ", "::1, ", "::1\nDNS = "),
		"repeated lines":      regexp.MustCompile(`(?m)^(A|D|L|M|Pr|Pu|E).*\n`).ReplaceAllString(clean, "$0$0"),
		"host bits":           edited("10.0.0.0/24", "10.0.0.7/24", "fd00::/64", "fd00::7/64"),
		"dotted netmasks":     edited("/24", "/255.255.255.0", "/32", " / 255.255.255.255"),
		"short netmasks":      edited("/24", "/255.255.255"),
		"bare address":        edited("10.1.0.1/32", "10.1.0.1"),
		"signed prefixes":     edited("10.1.0.1/32", "+10.1.0.1/32, +10.2.0.0/16, -10.2.0.0/16"),
		"IPv6 unbracketed":    edited("[2001:db8::1]", "2001:db8::1"),
		"decimal mark":        edited("0xca6c", "51820"),
		"interface continued": edited("MTU = 1380\n", "") + "[Interface]\nMTU = 1380\n",
		"empty optional keys": edited("SaveConfig", "DNS =\nPreUp =\nAddress =\nSaveConfig"),
	}
}

func TestSpellingsGiveTheSameTunnel(t *testing.T) {
	for name, text := range spellings() {
		t.Run(name, func(t *testing.T) {
			file, err := Parse("wg0.conf", []byte(text), nil)
			if err != nil {
				t.Fatal(err)
			}
			if d := diff(cleanFile(), file); d != "" {
				t.Error(d)
			}
			if len(file.Warnings) > 0 {
				t.Error(file.Warnings)
			}
		})
	}
}

func TestAmbiguitiesFollowWgAndWarn(t *testing.T) {
	for _, c := range []struct {
		text, warning string
		change        func(*File)
	}{
		{edited("FwMark", "ListenPort = 7\nFwMark"), "wg0.conf:4: ListenPort differs from line 3",
			func(f *File) { f.ListenPort = 7 }},
		{edited("10.1.0.1/32", "10.0.0.9/24"), "wg0.conf:19: this [Peer] takes 10.0.0.0/24 from the one at line 12",
			func(f *File) {
				f.Peers[0].AllowedIPs, f.Peers[1].AllowedIPs = prefixes("fd00::/64"), prefixes("10.0.0.0/24")
			}},
		{edited(otherKey, publicKey), "wg0.conf:19: this [Peer] has the PublicKey of the one at line 12",
			func(f *File) {
				first, second := &f.Peers[0], f.Peers[1]
				first.AllowedIPs, first.Endpoint, first.EndpointName = second.AllowedIPs, second.Endpoint, second.EndpointName
				f.Peers = f.Peers[:1]
			}},
		{edited("[2001:db8::1]:51820", "2001:db8::1:443"), "wg0.conf:16: Endpoint could be an address without a port",
			func(f *File) { f.Peers[0].Endpoint = netip.MustParseAddrPort("[2001:db8::1]:443") }},
	} {
		file, err := Parse("wg0.conf", []byte(c.text), nil)
		if err != nil {
			t.Fatal(err)
		}
		if len(file.Warnings) != 1 || !strings.HasPrefix(file.Warnings.Error(), c.warning) {
			t.Errorf("warnings are %q, want %q", file.Warnings, c.warning)
		}
		want := cleanFile()
		c.change(want)
		if d := diff(want, file); d != "" {
			t.Errorf("%s:\n%s", c.warning, d)
		}
	}
}

func TestOffDiffersFromLeftOut(t *testing.T) {
	zeroKey := base64.StdEncoding.EncodeToString(make([]byte, engine.KeySize))
	mergedOff := "[Peer]\nPublicKey = " + publicKey + "\nPersistentKeepalive = 0\nPresharedKey = " + zeroKey
	for text, mentioned := range map[string]bool{
		edited("0xca6c", "off", "= 25", "= off", presharedKey, zeroKey):        true,
		edited("0xca6c", "0") + mergedOff:                                      true,
		edited("FwMark", "#", "PersistentKeepalive", "#", "PresharedKey", "#"): false,
	} {
		file, err := Parse("wg0.conf", []byte(text), nil)
		must(t, err)
		peer := file.Peers[0]
		if file.FwMark != 0 || peer.Keepalive != 0 || peer.PresharedKey != (engine.Key{}) {
			t.Errorf("something is on in:\n%s", text)
		}
		if file.HasFwMark != mentioned || peer.HasKeepalive != mentioned || peer.HasPresharedKey != mentioned {
			t.Errorf("got %+v from:\n%s", file, text)
		}
		saved, err := Parse("saved.conf", file.Format(), nil)
		must(t, err)
		if d := diff(file, saved); d != "" {
			t.Error(d)
		}
	}
}

func TestAndroidsAppListsArePassedOverAndSaved(t *testing.T) {
	const lists = "ExcludedApplications = com.example.mail, org.example.Maps\nIncludedApplications = com.example.bank\n"
	file, err := Parse("wg0.conf", []byte(edited("MTU", lists+"MTU")), nil)
	must(t, err)
	if len(file.Warnings) != 2 || !strings.HasPrefix(file.Warnings.Error(), "wg0.conf:6: ExcludedApplications is for Android") {
		t.Errorf("warnings are %q", file.Warnings)
	}
	if saved := string(file.Format()); !strings.Contains(saved, lists) {
		t.Errorf("saved:\n%s", saved)
	}
}

func TestAnotherProgramsFileGivesOneErrorThatNamesIt(t *testing.T) {
	for want, text := range map[string]string{
		"3: this is a systemd-networkd .netdev file":  "[Match]\nHost=a\n[NetDev]\nKind=wireguard\n[WireGuard]\nPrivateKey=" + privateKey,
		"1: this is a systemd-networkd .netdev file":  edited("[Interface]", "[WireGuard]", "[Peer]", "[WireGuardPeer]"),
		"2: this is a systemd-networkd .network file": "[Match]\n[Network]\nAddress=10.0.0.2/24",
		"1: this is a NetworkManager keyfile":         inUTF16("[connection]\r\nid=wg0\r\n[wireguard]\r\n[ipv4]\r\nmethod=manual", false),
		"2: this is a NetworkManager keyfile":         "# exported\n[wireguard]\nprivate-key=" + privateKey,
		"3: this is a NetworkManager keyfile":         "[ipv4]\n\n[wireguard-peer." + publicKey + "]\nallowed-ips=::/0;",
	} {
		_, err := Parse("wg0.conf", []byte(text), nil)
		problems, _ := errors.AsType[Problems](err)
		if len(problems) != 1 || !strings.HasPrefix(problems.Error(), "wg0.conf:"+want) {
			t.Errorf("got %v\nwant wg0.conf:%s", err, want)
		}
	}
}

func mistakes() map[string]string {
	return map[string]string{
		`1: "[Interfaces]" is not a section`:                                                            edited("[Interface]", "[Interfaces]"),
		`1: PrivateKey stands outside a section`:                                                        edited("[Interface]\n", ""),
		`2: PrivateKey: a key is 44 characters`:                                                         edited("Bmk=", "Bmk"),
		`2: PrivateKey: this is not a key in base64`:                                                    edited("Bmk=", "Bml="),
		`2: unknown key "Private_Key"; did you mean Private`:                                            edited("PrivateKey", "Private_Key"),
		"2: expected `Key = value`":                                                                     edited("PrivateKey = ", "PrivateKey: "),
		"3: expected `Key = value`":                                                                     edited("PrivateKey = ", "PrivateKey =\n"),
		`3: ListenPort: "65536" is not a port`:                                                          edited("Port = 51820", "Port = 65536"),
		`4: FwMark: "0x100000000" is not a mark`:                                                        edited("0xca6c", "0x100000000"),
		`5: Address: "10.0.0.2/33" needs a length`:                                                      edited("2/24", "2/33"),
		`5: Address: "010.0.0.2/24" is not an IP address`:                                               edited("10.0.0.2/24", "010.0.0.2/24"),
		`5: unknown key "Addresses"; did you mean Address?`:                                             edited("Address", "Addresses"),
		`5: Address: "10.0.0.2/255.0.255.0" has no valid`:                                               edited("2/24", "2/255.0.255.0"),
		`15: AllowedIPs: "10.0.0.0/0.0.0.255" has no valid`:                                             edited("0/24", "0/0.0.0.255"),
		`5: Address: ::1/64 cannot be the address`:                                                      edited("fd00::2", "::1"),
		`2: PrivateKey: "<YOUR_KEY>" stands for a key`:                                                  edited(privateKey, "<YOUR_KEY>"),
		`6: unknown key "BlockUntunneledTrafficAlways"`:                                                 edited("MTU", "BlockUntunneledTrafficAlways"),
		`12: "[WireGuardPeer]" is a section of a systemd`:                                               edited("[Peer]", "[WireGuardPeer]"),
		`22: Endpoint: "vpnconcentrator.example" has no`:                                                edited("vpn.example:443", "vpnconcentrator.example"),
		`6: MTU: "1380" is in quotes`:                                                                   edited("1380", "“1380”"),
		`2: PrivateKey: (text that may be a key) is in quotes`:                                          edited(privateKey, `"`+privateKey+`"`),
		`8: DNS: "büro" is neither a server's IP address nor a search domain; a name that is not ASCII`: edited("corp.example", "büro"),
		`6: MTU: "12" is not an MTU`:                                                                    edited("1380", "12"),
		`6: unknown key "Jc"; remove the line`:                                                          edited("MTU", "Jc"),
		`7: Table: "nowhere" is not a routing table`:                                                    edited("1234", "nowhere"),
		`8: DNS: "10.0.0" is neither`:                                                                   edited("10.0.0.1,", "10.0.0,"),
		`9: SaveConfig: "yes" is neither true nor false`:                                                edited("true", "yes"),
		`10: this line is not UTF-8`:                                                                    edited("up\"", "\xe9\""),
		`12: this [Peer] has no PublicKey`:                                                              edited("PublicKey = "+publicKey, ""),
		`14: PresharedKey has no value`:                                                                 edited(presharedKey, ""),
		`16: Endpoint: "[2001:db8::1]" has no port`:                                                     edited("]:51820", "]"),
		`17: PersistentKeepalive: "25s" is not an interval`:                                             edited("= 25", "= 25s"),
		`17: MTU belongs in [Interface], not in [Peer]`:                                                 edited("PersistentKeepalive", "MTU"),
		`22: Endpoint: "udp://vpn.example" is neither`:                                                  edited("vpn.example", "udp://vpn.example"),
		`22: Endpoint: port 0 cannot be reached`:                                                        edited(":443", ":0"),
	}
}

func TestErrorsGiveFileLineAndCause(t *testing.T) {
	for want, text := range mistakes() {
		_, err := Parse("wg0.conf", []byte(text), nil)
		if err == nil || !strings.Contains(err.Error(), "wg0.conf:"+want) {
			t.Errorf("got %v\nwant wg0.conf:%s", err, want)
		}
	}
}

func TestAllErrorsAreReportedUpToACap(t *testing.T) {
	for lines, want := range map[int]int{3: 3, 1000: maxProblems + 1} {
		_, err := Parse("wg0.conf", []byte("[Interface]\n"+strings.Repeat("MTU = big\n", lines)), nil)
		if problems, _ := errors.AsType[Problems](err); len(problems) != want {
			t.Errorf("%d bad lines gave %d errors, want %d", lines, len(problems), want)
		}
	}
}

// A key is pasted at every position of the file, whole and broken over two lines.
func TestNoMessageHoldsAKey(t *testing.T) {
	const piece = 13
	for _, pasted := range []string{privateKey, privateKey[:20] + "\n" + privateKey[20:]} {
		for at := range len(clean) {
			file, err := Parse("wg0.conf", []byte(clean[:at]+pasted+clean[at:]), nil)
			if err == nil {
				err = file.Warnings
			}
			for i := range len(privateKey) - piece {
				if strings.Contains(err.Error(), privateKey[i:i+piece]) {
					t.Fatalf("pasted at %d: %v", at, err)
				}
			}
		}
	}
}

// FuzzParse requires that whatever parses is saved as text that reads the same.
func FuzzParse(f *testing.F) {
	for _, seeds := range []map[string]string{spellings(), mistakes()} {
		for _, text := range seeds {
			f.Add([]byte(text))
		}
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		file, err := Parse("wg0.conf", data, nil)
		if err != nil {
			if !strings.HasPrefix(err.Error(), "wg0.conf:") {
				t.Fatalf("the error names no file: %v", err)
			}
			return
		}
		again, err := Parse("saved.conf", file.Format(), nil)
		if err != nil {
			t.Fatalf("%v\n%s", err, file.Format())
		}
		if d := diff(file, again); d != "" {
			t.Fatal(d)
		}
	})
}

func BenchmarkParse10000Peers(b *testing.B) {
	text := []byte(clean)
	for i := range 10000 {
		key := engine.Key{byte(i), byte(i >> 8)}
		text = fmt.Appendf(text, "[Peer]\nPublicKey = %s\nAllowedIPs = 10.9.%d.%d\nEndpoint = 192.0.2.1:%d\n",
			base64.StdEncoding.EncodeToString(key[:]), i>>8, i&255, i+1)
	}
	b.ReportAllocs()
	for b.Loop() {
		if _, err := Parse("wg0.conf", text, nil); err != nil {
			b.Fatal(err)
		}
	}
}
