package uapi

import (
	"encoding/hex"
	"errors"
	"fmt"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"autotam/dsl/param"
	"autotam/internal/engine"
)

// A Change is one set request. Nil fields stay as they are.
type Change struct {
	engine.Update
	ListenPort *uint16
	Mark       *uint32
	// Parameters holds every other key of the interface, which the device must know or refuse.
	Parameters []param.Setting
}

var (
	errNoEquals = errors.New("a line has no =")
	// errValue does not repeat the value, which may be a key.
	errValue = errors.New("the value is not valid")
)

// parseLine adds one key=value line to the change.
func (c *Change) parseLine(line string) error {
	key, value, ok := strings.Cut(line, "=")
	if !ok {
		return errNoEquals
	}
	var known bool
	var err error
	switch {
	case key == "public_key":
		c.Peers = append(c.Peers, engine.PeerUpdate{})
		known = true
		err = parseKey(&c.Peers[len(c.Peers)-1].PublicKey, value)
	case len(c.Peers) == 0:
		known = true
		err = c.parseDevice(key, value)
	default:
		known, err = parsePeer(&c.Peers[len(c.Peers)-1], key, value)
	}
	if !known {
		return errors.New("a key is unknown or out of place")
	}
	if err != nil {
		return fmt.Errorf("%s: %w", key, errValue)
	}
	return nil
}

func (c *Change) parseDevice(key, value string) (err error) {
	var n uint64
	switch key {
	case "private_key":
		c.PrivateKey = new(engine.Key)
		err = parseKey(c.PrivateKey, value)
	case "listen_port":
		n, err = strconv.ParseUint(value, 10, 16)
		c.ListenPort = new(uint16(n))
	case "fwmark":
		n, err = strconv.ParseUint(value, 10, 32)
		c.Mark = new(uint32(n))
	case "replace_peers":
		err = parseFlag(&c.ReplacePeers, value)
	default:
		c.Parameters = append(c.Parameters, param.Setting{Name: key, Text: strings.TrimSpace(value)})
	}
	return err
}

func parsePeer(peer *engine.PeerUpdate, key, value string) (known bool, err error) {
	switch key {
	case "remove":
		err = parseFlag(&peer.Remove, value)
	case "update_only":
		err = parseFlag(&peer.UpdateOnly, value)
	case "preshared_key":
		peer.PresharedKey = new(engine.Key)
		err = parseKey(peer.PresharedKey, value)
	case "endpoint":
		var endpoint netip.AddrPort
		endpoint, err = netip.ParseAddrPort(value)
		peer.Endpoint = new(netip.AddrPortFrom(endpoint.Addr().Unmap(), endpoint.Port()))
	case "persistent_keepalive_interval":
		var seconds uint64
		seconds, err = strconv.ParseUint(value, 10, 16)
		peer.Keepalive = new(time.Duration(seconds) * time.Second)
	case "replace_allowed_ips":
		peer.AllowedIPs = nil
		err = parseFlag(&peer.ReplaceAllowedIPs, value)
	case "allowed_ip":
		var update engine.PrefixUpdate
		value, update.Remove = strings.CutPrefix(value, "-")
		update.Prefix, err = netip.ParsePrefix(value)
		update.Prefix = update.Prefix.Masked()
		peer.AllowedIPs = append(peer.AllowedIPs, update)
	case "protocol_version":
		if value != "1" {
			err = errValue
		}
	default:
		return false, nil
	}
	return true, err
}

func parseKey(key *engine.Key, value string) error {
	if len(value) != hex.EncodedLen(engine.KeySize) {
		return errValue
	}
	_, err := hex.Decode(key[:], []byte(value))
	return err
}

func parseFlag(flag *bool, value string) error {
	if value != "true" {
		return errValue
	}
	*flag = true
	return nil
}
