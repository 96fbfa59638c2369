package operator

import (
	"testing"
)

func TestCheckPrintsTheConfigurationWithKeysHidden(t *testing.T) {
	l, b, other := newLab(t)
	preshared := l.Identity().Key.String()
	b.write(b.configFile(), "[interface]\nprivatekey="+b.Key.String()+"\naddress=10.98.0.2/255.255.255.0\n"+
		"postup=wg set %i private-key <(echo "+other.Key.String()+")\n"+
		"[peer]\npublickey="+other.Key.PublicKey().String()+"\npresharedkey="+preshared+"\nallowedips=10.5.1.1/16")
	messages := b.run(b.checkCommand() + "-print $IF > printed")
	holds(t, messages, "conf: valid")
	printed := b.read("printed")
	holds(t, printed, `\A\[Interface\]\nAddress = 10.98.0.2/24$`, `^PrivateKey = \(hidden\)$`, `^PresharedKey = \(hidden\)$`,
		`^PostUp = wg set %i private-key <\(echo \(hidden\)\)$`, "^# Table: auto$", "^AllowedIPs = 10.5.0.0/16$")
	lacks(t, messages+printed, b.Key.String()[:12], other.Key.String()[:12], preshared[:12])

	b.write("bad.conf", "[Interface]\nMTU = big\n")
	b.expect(2, "autotamd -check -print -config bad.conf > printed")
	same(t, "what is printed of an invalid file", "", b.read("printed"))
}
