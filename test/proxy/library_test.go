package proxy

import (
	"testing"

	"golang.zx2c4.com/wireguard/tun"

	"autotam/test/internal/lab"
	"autotam/tunnel"
)

func TestTheLibraryOnATUNDevice(t *testing.T) {
	t.Parallel()
	l := lab.New(t)
	ours := l.Host("ours")
	theirs := l.Host("theirs")
	theirs.Start(lab.WireGuardGo(), ours.Peer())
	config, err := tunnel.ParseConfig("wg0.conf", []byte(ours.Config(theirs.At(theirs.Endpoint4()))))
	l.Check(err)
	var running *tunnel.Tunnel
	l.Check(ours.Do(func() error {
		device, err := tun.CreateTUN("wg0", lab.MTU)
		if err == nil {
			running, err = tunnel.Start(device, config)
		}
		return err
	}))
	ours.AddAddress("wg0", lab.Subnet(ours.Inner4), lab.Subnet(ours.Inner6))
	ours.Up("wg0")

	ours.MustPing(theirs.Inner4, theirs.Inner6)
	ours.MustSend(theirs, theirs.Inner4, 10*lab.MB)
	theirs.MustSend(ours, ours.Inner6, 10*lab.MB)
	l.Check(running.Close())
	if ours.HasLink("wg0") {
		t.Error("the device has outlived its tunnel")
	}
}
