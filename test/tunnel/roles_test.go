package tunnel

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"autotam/test/internal/lab"
)

// An edit replaces a text wherever the WireGuard roles have it.
type edit struct{ old, new string }

// editedRoles returns autotamd with an edited copy of the WireGuard roles.
func editedRoles(t *testing.T, l *lab.Lab, edits []edit) lab.Implementation {
	folder := l.TempDir()
	files, _ := filepath.Glob(l.Path("protocols", "wireguard", "*.at"))
	applied := map[edit]bool{}
	for _, file := range files {
		data, err := os.ReadFile(file)
		l.Check(err)
		text := string(data)
		for _, e := range edits {
			applied[e] = applied[e] || strings.Contains(text, e.old)
			text = strings.ReplaceAll(text, e.old, e.new)
		}
		l.Check(os.WriteFile(filepath.Join(folder, filepath.Base(file)), []byte(text), 0o600))
	}
	for _, e := range edits {
		if !applied[e] {
			t.Fatalf("the roles no longer hold %q", e.old)
		}
	}
	return lab.AutotamdWith(rolesIn(t, folder)...)
}

// The binary is the same in every case. The copy without edits is the control.
func TestTheRolesAreTheProtocol(t *testing.T) {
	t.Parallel()
	for name, edits := range map[string][]edit{
		"no edit":         nil,
		"identifier":      {{"'WireGuard v1 zx2c4 Jason@zx2c4.com'", "'another protocol'"}},
		"initiation type": {{"INITIATION = Constant(1, 4)", "INITIATION = Constant(41, 4)"}},
		"transport type":  {{"TRANSPORT = Constant(4, 4)", "TRANSPORT = Constant(44, 4)"}},
		"initiation field": {
			{"I_local, E_i_pub, static, time)", "I_local, E_i_pub, static, 'greeting', time)"},
			{"E_i_pub, static, time = split(body, 32, 48)", "E_i_pub, static, _, time = split(body, 32, 48, 8)"},
			{"INITIATION_SIZE = 148", "INITIATION_SIZE = 156"},
		},
		"transport field": {
			{"(TRANSPORT), I_remote,", "(TRANSPORT), 'tag', I_remote,"},
			{"type, receiver, counter, ciphertext, tag = split(", "type, _, receiver, counter, ciphertext, tag = split("},
			{"TRANSPORT_PREFIX), 4,", "TRANSPORT_PREFIX), 4, 3,"},
		},
	} {
		run(t, name, func(t *testing.T, l *lab.Lab) {
			edited := editedRoles(t, l, edits)
			client, server := pairing{client: edited, server: edited}.connect(l)
			exchange(client.Host, server.Host, lab.MB)

			for _, p := range []pairing{{client: edited, server: lab.WireGuardGo()}, {client: lab.WireGuardGo(), server: edited}} {
				client, server := p.connect(l)
				if edits == nil {
					client.Host.MustPing(server.Host.Inner4)
				} else {
					client.Host.MustNotPing(server.Host.Inner4)
				}
			}
		})
	}
}

func TestOneRolePlaysOneSideAndSaysSo(t *testing.T) {
	t.Parallel()
	for role, complaint := range map[string]string{
		"wg_initiator.at": "cannot answer a handshake: only an initiator role is loaded",
		"wg_responder.at": "cannot start a handshake: only a responder role is loaded",
	} {
		run(t, role, func(t *testing.T, l *lab.Lab) {
			a, b := l.Host("ours"), l.Host("theirs")
			ours := a.Start(lab.AutotamdWith(role), b.At(b.Endpoint4()))
			theirs := b.Start(lab.WireGuardGo(), a.At(a.Endpoint4()))
			wrong, right := a, b
			if role == "wg_initiator.at" {
				wrong, right = b, a
			}
			wrong.MustNotPing(right.Inner4)
			ours.AwaitLog(complaint)
			if when := theirs.Peer(a.Identity).LastHandshakeTime; !when.IsZero() {
				t.Errorf("a handshake was completed at %v", when)
			}
			right.MustPing(wrong.Inner4)
			wrong.MustPing(right.Inner4)
		})
	}
}
