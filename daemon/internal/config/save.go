package config

import (
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"time"

	"autotam/daemon/internal/engine"
	"autotam/tun/netconf"
)

// Format returns the file's text, in the order that wg-quick saves it.
func (f *File) Format() []byte {
	var b bytes.Buffer
	put := func(key, value string) {
		if value != "" && value != "0" {
			fmt.Fprintf(&b, "%s = %s\n", key, value)
		}
	}
	b.WriteString("[Interface]\n")
	put("Address", join(f.Addresses))
	put("DNS", join(f.DNS.Servers))
	put("DNS", strings.Join(f.DNS.Search, ", "))
	put("MTU", strconv.Itoa(f.MTU))
	if f.Table == netconf.TableOff {
		put("Table", "off")
	} else {
		put("Table", strconv.FormatInt(int64(f.Table), 10))
	}
	if f.SaveConfig {
		put("SaveConfig", "true")
	}
	for _, hook := range f.Hooks {
		fmt.Fprintf(&b, "%s = %s\n", hook.Phase, hook.Command)
	}
	put("ListenPort", strconv.Itoa(int(f.ListenPort)))
	if f.FwMark != 0 {
		put("FwMark", fmt.Sprintf("%#x", f.FwMark))
	} else if f.HasFwMark {
		put("FwMark", "off")
	}
	put("PrivateKey", formatKey(f.PrivateKey))

	for _, peer := range f.Peers {
		b.WriteString("\n[Peer]\n")
		put("PublicKey", base64.StdEncoding.EncodeToString(peer.PublicKey[:]))
		if peer.HasPresharedKey || peer.PresharedKey != (engine.Key{}) {
			put("PresharedKey", base64.StdEncoding.EncodeToString(peer.PresharedKey[:]))
		}
		put("AllowedIPs", join(peer.AllowedIPs))
		if peer.EndpointName.Host != "" {
			put("Endpoint", peer.EndpointName.String())
		} else if peer.Endpoint.Port() != 0 {
			put("Endpoint", peer.Endpoint.String())
		}
		if peer.Keepalive != 0 {
			put("PersistentKeepalive", strconv.Itoa(int(peer.Keepalive/time.Second)))
		} else if peer.HasKeepalive {
			put("PersistentKeepalive", "off")
		}
	}
	return b.Bytes()
}

func formatKey(key engine.Key) string {
	if key == (engine.Key{}) {
		return ""
	}
	return base64.StdEncoding.EncodeToString(key[:])
}

func join[T fmt.Stringer](list []T) string {
	words := make([]string, len(list))
	for i, item := range list {
		words[i] = item.String()
	}
	return strings.Join(words, ", ")
}

// Save replaces the file at path, or the target of the link there, in one step:
// whatever happens, it holds either the old text or the new. Only its owner can
// read it afterwards.
func (f *File) Save(path string) error {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	dir, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	defer dir.Close()
	temp, err := os.CreateTemp(dir.Name(), filepath.Base(path)+".*.tmp")
	if err != nil {
		return err
	}
	if info, err := os.Stat(path); err == nil {
		old := info.Sys().(*syscall.Stat_t)
		_ = temp.Chown(int(old.Uid), int(old.Gid)) // without CAP_CHOWN it becomes ours
	}
	_, err = temp.Write(f.Format())
	err = errors.Join(err, temp.Sync(), temp.Close())
	if err == nil {
		err = os.Rename(temp.Name(), path)
	}
	if err != nil {
		return errors.Join(err, os.Remove(temp.Name()))
	}
	return dir.Sync()
}
