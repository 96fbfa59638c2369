package config

import (
	"encoding/base64"
	"encoding/hex"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"

	"autotam/internal/engine"
)

func TestOrdinaryTextIsShown(t *testing.T) {
	for _, text := range []string{
		"vpnconcentrator.example.com", "ExcludedApplications", "[WireGuardPeer]", "PersistentKeepaliveInterval",
		"AllowedIPsForIPv6", "MyVPNServer01.Example.COM", "DESKTOP-4F7K2QX", "HomeOfficeRouter2024", "PreSharedKeyFile",
		"THE_OTHER_HOSTS_PUBLIC_KEY", "ec2-203-0-113-25.eu-central-1.compute.amazonaws.com", "hd408f3k2x9q1.sn.example.net",
		"k7x2m9qp4zr8w1vn.dyndns.example", "2001:db8:1234:5678:9abc:def0:1234:5678/129", "10.0.0.2/255.255.255.256",
		"donaudampfschifffahrtsgesellschaftskapitaen.example", "123e4567-e89b-12d3-a456-426614174000",
		"echo 1 > /proc/sys/net/ipv4/conf/enp0s31f6/forwarding", "/home/Alice/Documents/WireGuard/scripts/FirewallUp.sh",
		"iptables -t nat -A POSTROUTING -o enx00e04c680001 -j MASQUERADE", "wg set %i private-key /etc/wireguard/keys/wg0.key",
	} {
		if got := quote(text); got != strconv.Quote(text) {
			t.Errorf("%s is shown as %s", text, got)
		}
	}
}

func TestKeysAreHiddenHoweverTheyWereSpoilt(t *testing.T) {
	const trials = 2000
	text := formatKey
	for name, c := range map[string]struct {
		spoil   func(engine.Key) string
		mayShow int // a short piece can happen to read like a word
	}{
		"whole":          {text, 0},
		"unpadded":       {func(k engine.Key) string { return text(k)[:43] }, 0},
		"without start":  {func(k engine.Key) string { return text(k)[2:] }, 0},
		"mistyped":       {func(k engine.Key) string { return text(k)[:9] + "!" + text(k)[10:] }, 0},
		"after a path":   {func(k engine.Key) string { return "/etc/wireguard/private/" + text(k) }, 0},
		"URL-safe":       {func(k engine.Key) string { return base64.URLEncoding.EncodeToString(k[:]) }, 0},
		"hex":            {func(k engine.Key) string { return hex.EncodeToString(k[:]) }, 0},
		"half in hex":    {func(k engine.Key) string { return strings.ToUpper(hex.EncodeToString(k[:16])) }, 0},
		"three quarters": {func(k engine.Key) string { return text(k)[:33] }, 0},
		"half":           {func(k engine.Key) string { return text(k)[:22] }, trials / 100},
	} {
		random := rand.NewChaCha8([32]byte{})
		shown := 0
		for range trials {
			var key engine.Key
			_, _ = random.Read(key[:])
			if !holdsKey(c.spoil(key)) {
				shown++
			}
		}
		if shown > c.mayShow {
			t.Errorf("%s: %d of %d are shown", name, shown, trials)
		}
	}
}

func TestListingHidesSecretsAndNamesDefaults(t *testing.T) {
	secret := decodeKey(presharedKey)
	file, err := Parse("wg0.conf", []byte("[interface]\nprivatekey="+privateKey+"\naddress=10.0.0.2/255.255.0.0\n"+
		"PostUp = wg set %i private-key <(echo '"+privateKey+"') # psk="+hex.EncodeToString(secret[:])+"\n"+
		"[peer]\npublickey="+publicKey+"\npresharedkey="+presharedKey+"\nallowedips=10.1.2.3/8\npersistentkeepalive=0"), nil)
	must(t, err)
	const want = `[Interface]
Address = 10.0.0.2/16
# MTU: that of the path, minus 80
# Table: auto
PostUp = wg set %i private-key <(echo '(hidden)') # psk=(hidden)
# ListenPort: a free port
PrivateKey = (hidden)

[Peer]
PublicKey = ` + publicKey + `
PresharedKey = (hidden)
AllowedIPs = 10.0.0.0/8
# Endpoint: learned when the peer calls
PersistentKeepalive = off
`
	if got := string(file.Listing()); got != want {
		t.Errorf("got:\n%s\nwant:\n%s", got, want)
	}
}
