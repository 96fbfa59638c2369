package main

import (
	"context"
	"fmt"

	systemd "github.com/coreos/go-systemd/v22/daemon"
	"go.uber.org/zap"

	"autotam/cmd/autotam-proxy/internal/proxy"
	"autotam/cmd/autotam-proxy/internal/setup"
	"autotam/cmd/internal/logging"
	"autotam/tunnel"
)

// serve runs the plan until ctx ends or the tunnel fails.
func serve(ctx context.Context, c *call, plan *setup.Plan) error {
	log := logging.New().Named(c.name)
	for _, warning := range plan.Tunnel.Warnings {
		log.Warn(warning)
	}
	plan.Tunnel.Logger = log
	network, err := tunnel.Open(plan.Tunnel)
	if err != nil {
		return err
	}
	defer network.Close()

	server := proxy.New(network, func() string { return diagnose(network.Status()) }, c.limits, log)
	defer server.Close()
	for _, service := range plan.Services {
		at, err := server.Start(service)
		if err != nil {
			return err
		}
		log.Info("serving "+service.String(), zap.Stringer("address", at))
	}
	control, err := serveStatus(c, network.Tunnel)
	if err != nil {
		log.Warn(fmt.Sprintf("-status will not find this proxy: %v; give -control another path", err))
	} else {
		defer control.Close()
	}
	log.Info("ready", zap.Uint16("port", network.Status().ListenPort), zap.Int("peers", len(plan.Tunnel.Peers)))
	_, _ = systemd.SdNotify(false, systemd.SdNotifyReady) // if systemd does not hear it, it says so itself

	select {
	case <-ctx.Done():
		log.Info("stopping", zap.NamedError("cause", context.Cause(ctx)))
		return nil
	case <-network.Done():
		return network.Err()
	}
}

// diagnose says why the first peer that has packets waiting, or leaves calls unanswered, does not connect.
func diagnose(status tunnel.Status) string {
	for i := range status.Peers {
		if p := &status.Peers[i]; p.Waiting > 0 || p.Unanswered > 0 {
			return fmt.Sprintf("peer %s: %s", p.PublicKey, p.Diagnosis)
		}
	}
	return ""
}
