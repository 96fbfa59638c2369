package status

import (
	"bufio"
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"strings"
	"time"
)

// Print writes the report as text, or as JSON.
func (r *Report) Print(out io.Writer, asJSON bool) error {
	if !asJSON {
		return r.WriteText(out, time.Now())
	}
	encoder := json.NewEncoder(out)
	encoder.SetIndent("", "  ")
	return encoder.Encode(r)
}

// WriteText prints the report in the manner of `wg show`.
func (r *Report) WriteText(out io.Writer, now time.Time) error {
	w := bufio.NewWriter(out)
	fmt.Fprintf(w, "interface: %s\n", r.Interface)
	state := "down"
	if r.Up {
		state = "up"
	}
	if r.UnderLoad {
		state += ", under load (asking for cookies)"
	}
	field(w, "state", state)
	for _, problem := range r.Problems {
		field(w, "problem", problem)
	}
	field(w, "renamed to", r.LinkName)
	if r.LinkMoved {
		field(w, "link", "in another network namespace")
	}
	if r.KillSwitch {
		field(w, "kill switch", "on")
	}
	field(w, "public key", cmp.Or(r.PublicKey, "none; set a private key"))
	field(w, "listening port", fmt.Sprint(r.ListenPort))
	if r.FwMark != 0 {
		field(w, "fwmark", fmt.Sprintf("%#x", r.FwMark))
	}
	field(w, "roles", strings.Join(r.Roles.Files, ", "))
	field(w, "proof", r.Roles.Proof)
	for _, p := range r.Roles.Parameters {
		field(w, "parameter "+p.Name, p.Value)
	}
	field(w, "last reload refused", strings.ReplaceAll(r.ReloadError, "\n", "\n    "))
	writeDrops(w, r.Drops)
	for i := range r.Peers {
		r.Peers[i].writeText(w, now)
	}
	return w.Flush()
}

func (p *Peer) writeText(w io.Writer, now time.Time) {
	fmt.Fprintf(w, "\npeer: %s\n", p.PublicKey)
	field(w, "state", p.Diagnosis)
	field(w, "endpoint name", p.EndpointName)
	field(w, "last lookup", p.ResolveError)
	if p.Endpoint.IsValid() {
		field(w, "endpoint", p.Endpoint.String())
	}
	prefixes := make([]string, len(p.AllowedIPs))
	for i, prefix := range p.AllowedIPs {
		prefixes[i] = prefix.String()
	}
	field(w, "allowed ips", cmp.Or(strings.Join(prefixes, ", "), "none"))
	if p.PresharedKey {
		field(w, "preshared key", "set")
	}
	if p.Keepalive > 0 {
		field(w, "persistent keepalive", fmt.Sprintf("every %ds", p.Keepalive))
	}
	handshake := "never"
	if !p.LastHandshake.IsZero() {
		handshake = max(now.Sub(p.LastHandshake), 0).Round(time.Second).String() + " ago"
	}
	field(w, "latest handshake", handshake)
	if p.Unanswered > 0 {
		field(w, "unanswered initiations", fmt.Sprint(p.Unanswered))
	}
	if p.Waiting > 0 {
		field(w, "packets waiting", fmt.Sprint(p.Waiting))
	}
	field(w, "transfer", fmt.Sprintf("%d B received, %d B sent", p.RxBytes, p.TxBytes))
	for _, s := range p.Sessions {
		text := fmt.Sprintf("%s in %s, %.0fs old", s.Role, strings.Join(s.States, " and "), s.Age)
		if s.Unproved {
			text += ", unproved"
		}
		field(w, s.Slot+" session", text)
	}
	writeDrops(w, p.Drops)
}

func writeDrops(w io.Writer, drops []Drop) {
	for _, d := range drops {
		text := fmt.Sprintf("%d, %s", d.Count, d.Cause)
		if d.Where != "" {
			text += " (" + d.Where + ")"
		}
		field(w, "dropped", text)
		field(w, "  hint", d.Hint)
	}
}

func field(w io.Writer, name, value string) {
	if value != "" {
		fmt.Fprintf(w, "  %s: %s\n", name, value)
	}
}
