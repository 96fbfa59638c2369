//go:build !linux

package tunnel

import (
	"fmt"
	"net"

	"autotam/internal/datapath"
)

func (t *Tunnel) listen(number uint16, cores *datapath.Cores) (serve func() error, err error) {
	const buffer = 4 << 20
	conn, err := net.ListenUDP("udp", &net.UDPAddr{Port: int(number)})
	if err != nil {
		return nil, fmt.Errorf("cannot listen on UDP port %d: %w; stop the program that holds it, or choose another ListenPort", number, err)
	}
	// A system may refuse so much, and its default will do.
	_ = conn.SetReadBuffer(buffer)
	_ = conn.SetWriteBuffer(buffer)
	return t.useSocket(&Config{Socket: conn}, cores)
}
