package config

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"strconv"
	"strings"
	"time"

	"autotam/internal/engine"
	"autotam/tun/netconf"
)

// Format returns the file's text, in the order that wg-quick saves it.
func (f *File) Format() []byte { return new(formatter).file(f) }

// Listing returns the file's text for people to read: with no private or
// pre-shared key, and with a comment for each default that applies.
func (f *File) Listing() []byte {
	listing := formatter{forPeople: true}
	return listing.file(f)
}

type formatter struct {
	text      bytes.Buffer
	forPeople bool
}

func (w *formatter) file(f *File) []byte {
	w.interfaceSection(&f.Interface)
	for i := range f.Peers {
		w.peerSection(&f.Peers[i])
	}
	return w.text.Bytes()
}

func (w *formatter) interfaceSection(in *Interface) {
	w.text.WriteString("[Interface]\n")
	w.putOr("Address", join(in.Addresses), "none")
	w.put("DNS", join(in.DNS.Servers))
	w.put("DNS", w.freeText(strings.Join(in.DNS.Search, ", ")))
	w.putOr("MTU", formatNumber(in.MTU), "that of the path, minus 80")
	w.putOr("Table", formatTable(in.Table), "auto")
	if in.SaveConfig {
		w.put("SaveConfig", "true")
	}
	w.put("ExcludedApplications", w.freeText(strings.Join(in.ExcludedApplications, ", ")))
	w.put("IncludedApplications", w.freeText(strings.Join(in.IncludedApplications, ", ")))
	for _, hook := range in.Hooks {
		w.put(string(hook.Phase), w.freeText(hook.Command))
	}
	for _, setting := range in.Parameters {
		w.put(setting.Name, setting.Text)
	}
	w.putOr("ListenPort", formatNumber(int(in.ListenPort)), "a free port")
	if in.FwMark != 0 {
		w.put("FwMark", fmt.Sprintf("%#x", in.FwMark))
	} else if in.HasFwMark {
		w.put("FwMark", "off")
	}
	privateKey := ""
	if in.PrivateKey != (engine.Key{}) {
		privateKey = w.secret(in.PrivateKey)
	}
	w.putOr("PrivateKey", privateKey, "none until wg or a hook sets one")
}

func (w *formatter) peerSection(peer *Peer) {
	w.text.WriteString("\n[Peer]\n")
	w.put("PublicKey", formatKey(peer.PublicKey))
	if peer.PresharedKey != (engine.Key{}) {
		w.put("PresharedKey", w.secret(peer.PresharedKey))
	} else if peer.HasPresharedKey {
		w.put("PresharedKey", formatKey(engine.Key{}))
	}
	w.putOr("AllowedIPs", join(peer.AllowedIPs), "none")
	w.putOr("Endpoint", w.freeText(formatEndpoint(peer)), "learned when the peer calls")
	if peer.Keepalive != 0 {
		w.put("PersistentKeepalive", formatNumber(int(peer.Keepalive/time.Second)))
	} else if peer.HasKeepalive {
		w.put("PersistentKeepalive", "off")
	}
}

// put writes a line, unless there is no value.
func (w *formatter) put(key, value string) {
	if value != "" {
		fmt.Fprintf(&w.text, "%s = %s\n", key, value)
	}
}

// putOr is put for a key whose default people may want to see.
func (w *formatter) putOr(key, value, byDefault string) {
	w.put(key, value)
	if value == "" && w.forPeople {
		fmt.Fprintf(&w.text, "# %s: %s\n", key, byDefault)
	}
}

func (w *formatter) secret(key engine.Key) string {
	if w.forPeople {
		return hidden
	}
	return formatKey(key)
}

// freeText is for a value into which a key could have been put.
func (w *formatter) freeText(value string) string {
	if w.forPeople {
		return hideKeys(value)
	}
	return value
}

func formatKey(key engine.Key) string { return base64.StdEncoding.EncodeToString(key[:]) }

// formatNumber gives nothing for 0, which means the default.
func formatNumber(n int) string {
	if n == 0 {
		return ""
	}
	return strconv.Itoa(n)
}

func formatTable(table netconf.Table) string {
	switch table {
	case netconf.TableAuto:
		return ""
	case netconf.TableOff:
		return "off"
	}
	return strconv.FormatInt(int64(table), 10)
}

func formatEndpoint(peer *Peer) string {
	switch {
	case peer.EndpointName.Host != "":
		return peer.EndpointName.String()
	case peer.Endpoint.Port() != 0:
		return peer.Endpoint.String()
	}
	return ""
}

func join[T fmt.Stringer](list []T) string {
	words := make([]string, len(list))
	for i, item := range list {
		words[i] = item.String()
	}
	return strings.Join(words, ", ")
}
