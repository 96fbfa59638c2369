package daemon

import (
	"fmt"
	"os"

	"go.uber.org/zap"

	"autotam/internal/config"
)

// saveConfig writes the interface's present state to its configuration file.
func (d *daemon) saveConfig() error {
	state := d.engine.State()
	file := config.File{Interface: d.settings, Peers: make([]config.Peer, len(state.Peers))}
	file.PrivateKey = state.PrivateKey
	file.Parameters = d.roles.Settings
	file.ListenPort = d.udp.port
	file.FwMark = d.udp.mark
	// A link that is down has lost some addresses, and a deleted one all.
	if addresses, err := d.link.Addresses(); err == nil && d.udp.socket != nil {
		file.Addresses = addresses
	}
	if mtu, err := d.device.MTU(); err == nil && file.MTU != 0 {
		file.MTU = mtu
	}
	for i, peer := range state.Peers {
		name, _ := d.resolver.Name(peer.PublicKey)
		file.Peers[i] = config.Peer{
			PublicKey: peer.PublicKey, PresharedKey: peer.PresharedKey, AllowedIPs: peer.AllowedIPs,
			Endpoint: peer.Endpoint, EndpointName: name, Keepalive: peer.Keepalive,
		}
	}

	path := d.Config
	if !d.file.Mode().IsRegular() {
		return fmt.Errorf("SaveConfig: %s is not a regular file, so nothing was saved", path)
	}
	if now, err := os.Stat(path); err == nil && (!now.ModTime().Equal(d.file.ModTime()) || now.Size() != d.file.Size()) {
		path += ".saved"
		d.Logger.Warn("the configuration file was edited since it was read, so it is left as it is", zap.String("saving to", path))
	}
	if err := file.Save(path); err != nil {
		return fmt.Errorf("SaveConfig: %w; %s is unchanged", err, d.Config)
	}
	d.Logger.Info("saved the configuration", zap.String("file", path))
	return nil
}
