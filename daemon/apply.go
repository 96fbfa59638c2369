package daemon

import (
	"errors"
	"fmt"
	"runtime/debug"

	"go.uber.org/zap"

	"autotam/daemon/internal/config"
	"autotam/daemon/internal/engine"
	"autotam/tun/netconf"
)

// Reload reads the roles and the configuration again. Sessions carry on, under
// the roles that they began with. If it fails, the old state stays.
func (d *daemon) Reload() error {
	defer debug.FreeOSMemory()
	d.mu.Lock()
	defer d.mu.Unlock()
	if !d.running {
		return errors.New("the daemon is starting or stopping; try again")
	}
	announceReloading()
	defer announceReloaded()
	d.refused = d.reload()
	if d.refused != nil {
		d.Logger.Error("reload refused, and the old state stays:\n" + d.refused.Error())
	}
	return d.refused
}

func (d *daemon) reload() error {
	if d.file != nil && !d.file.Mode().IsRegular() {
		return fmt.Errorf("%s is not a regular file, so it cannot be read again", d.Config)
	}
	in, err := d.load()
	if err != nil {
		return err
	}
	if d.file != nil && in.file.Blank && !d.blank {
		return fmt.Errorf("%s is now missing or empty; to remove every peer, leave an [Interface] line in it", d.Config)
	}
	in.logWarnings(d.Logger)
	if !in.file.Blank {
		if err := d.reconfigure(in); err != nil {
			return err
		}
	}
	d.engine.SetRoles(in.compiled)
	d.roles = in.roles
	d.logRoles()
	d.Logger.Info("reloaded", zap.Int("peers", len(in.file.Peers)))
	return nil
}

// reconfigure does first what can fail, and takes that back if it does.
func (d *daemon) reconfigure(in *inputs) error {
	file := in.file
	plan := planFor(file)
	oldUDP := d.udp
	oldPlan := d.plan
	err := d.chooseMark(file, &plan)
	if err == nil && file.ListenPort != 0 {
		err = d.setPort(file.ListenPort)
	}
	if err == nil {
		err = d.applyPlan(plan)
	}
	if err == nil {
		err = d.engine.Apply(updateFor(file, d.engine.State().Peers))
	}
	if err != nil {
		return errors.Join(err, d.setMarks(oldUDP.mark, oldUDP.policyMark), d.setPort(oldUDP.port), d.applyPlan(oldPlan))
	}
	d.resolver.Replace(file.Peers)
	d.hooks.replace(file.Hooks)
	d.adopt(in)
	return nil
}

// adopt keeps the part of a file that the engine and the kernel do not.
func (d *daemon) adopt(in *inputs) {
	d.settings = in.file.Interface
	d.file = in.info
	d.blank = in.file.Blank
	d.settings.PrivateKey = engine.Key{}
}

func planFor(file *config.File) netconf.Plan {
	plan := netconf.Plan{Addresses: file.Addresses, Table: file.Table, MTU: file.MTU, DNS: file.DNS}
	for i := range file.Peers {
		peer := &file.Peers[i]
		if file.Table != netconf.TableOff {
			plan.Routes = append(plan.Routes, peer.AllowedIPs...)
		}
		if file.MTU == 0 && peer.Endpoint.IsValid() {
			plan.Endpoints = append(plan.Endpoints, peer.Endpoint.Addr())
		}
	}
	return plan
}

// chooseMark marks the tunnel's datagrams as the file says, or as a default route needs.
func (d *daemon) chooseMark(file *config.File, plan *netconf.Plan) (err error) {
	if plan.TakesDefault() {
		plan.Mark = file.FwMark
		if plan.Mark == 0 {
			plan.Mark, err = d.link.Mark()
			if err != nil {
				return err
			}
		}
	}
	return d.setMarks(file.FwMark, plan.Mark)
}

func (d *daemon) applyPlan(plan netconf.Plan) error {
	d.setDetour(&plan)
	if err := d.link.Apply(plan); err != nil {
		return err
	}
	d.followMTU()
	plan.Endpoints = nil // the MTU is derived once
	d.plan = plan
	return nil
}

// updateFor makes the engine's peers those of the file, as `wg syncconf` does.
// A private key that the file lacks stays, since a hook may have set it.
func updateFor(file *config.File, present []engine.PeerState) engine.Update {
	update := engine.Update{Peers: make([]engine.PeerUpdate, 0, len(file.Peers))}
	if file.PrivateKey != (engine.Key{}) {
		update.PrivateKey = &file.PrivateKey
	}
	if len(present) > 0 {
		wanted := make(map[engine.Key]bool, len(file.Peers))
		for i := range file.Peers {
			wanted[file.Peers[i].PublicKey] = true
		}
		for i := range present {
			if key := present[i].PublicKey; !wanted[key] {
				update.Peers = append(update.Peers, engine.PeerUpdate{PublicKey: key, Remove: true})
			}
		}
	}
	for i := range file.Peers {
		update.Peers = append(update.Peers, peerUpdateFor(&file.Peers[i]))
	}
	return update
}

func peerUpdateFor(peer *config.Peer) engine.PeerUpdate {
	update := engine.PeerUpdate{
		PublicKey:         peer.PublicKey,
		PresharedKey:      &peer.PresharedKey,
		Keepalive:         &peer.Keepalive,
		ReplaceAllowedIPs: true,
		AllowedIPs:        make([]engine.PrefixUpdate, len(peer.AllowedIPs)),
	}
	if peer.Endpoint.IsValid() {
		update.Endpoint = &peer.Endpoint
	}
	for i, prefix := range peer.AllowedIPs {
		update.AllowedIPs[i].Prefix = prefix
	}
	return update
}
