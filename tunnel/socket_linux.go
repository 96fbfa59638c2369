package tunnel

import (
	"autotam/internal/datapath"
	"autotam/internal/shard"
	"autotam/tun"
)

// listen opens the socket that autotamd has, with its batches and lanes. One shard is enough, since
// all packets pass one device.
func (t *Tunnel) listen(number uint16, cores *datapath.Cores) (serve func() error, err error) {
	port, err := tun.OpenPort(number, 1, tun.SocketOptions{})
	if err != nil {
		return nil, err
	}
	t.socket = port
	t.port = port.Number()
	return shard.New(t.engine, 1, cores, datapath.Tricks{}).UsePort(port), nil
}
