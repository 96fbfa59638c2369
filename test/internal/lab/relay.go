package lab

import (
	"bytes"
	"net"
	"net/netip"
	"slices"
	"sync"
)

// maxRecorded caps a relay's memory: it keeps only the first datagrams.
const maxRecorded = 1 << 14

// A Datagram is one that reached a relay.
type Datagram struct {
	ToServer bool
	Data     []byte
}

// A Filter returns what to pass on in a datagram's place: nothing to drop it.
// It must not change d.Data.
type Filter func(d Datagram) [][]byte

// A Relay stands between a server and whoever else last sent to it. It records
// datagrams, and can drop, change and add them.
type Relay struct {
	Endpoint netip.AddrPort // what the client should call

	conn   *net.UDPConn
	server netip.AddrPort

	mu       sync.Mutex
	client   netip.AddrPort
	filter   Filter
	recorded []Datagram
}

// Relay starts a relay to a server, on a new host.
func (l *Lab) Relay(server netip.AddrPort) *Relay {
	l.t.Helper()
	h := l.Host("relay")
	r := &Relay{Endpoint: h.Endpoint4(), server: server}
	if server.Addr().Is6() {
		r.Endpoint = h.Endpoint6()
	}
	r.conn = h.ListenUDP(r.Endpoint)
	l.Check(r.conn.SetReadBuffer(4 << 20))
	go r.serve()
	return r
}

func (r *Relay) serve() {
	buffer := make([]byte, 1<<16)
	for {
		n, from, err := r.conn.ReadFromUDPAddrPort(buffer)
		if err != nil {
			return
		}
		d := Datagram{ToServer: from != r.server, Data: bytes.Clone(buffer[:n])}
		for _, data := range r.admit(d, from) {
			r.Inject(Datagram{d.ToServer, data})
		}
	}
}

func (r *Relay) admit(d Datagram, from netip.AddrPort) [][]byte {
	r.mu.Lock()
	defer r.mu.Unlock()
	if d.ToServer {
		r.client = from
	}
	if len(r.recorded) < maxRecorded {
		r.recorded = append(r.recorded, d)
	}
	if r.filter == nil {
		return [][]byte{d.Data}
	}
	return r.filter(d)
}

// Inject sends a datagram as if the other side had. Like any, it may be lost.
func (r *Relay) Inject(d Datagram) {
	r.mu.Lock()
	to := r.client
	r.mu.Unlock()
	if d.ToServer {
		to = r.server
	}
	_, _ = r.conn.WriteToUDPAddrPort(d.Data, to)
}

// SetFilter replaces the filter; nil passes everything.
func (r *Relay) SetFilter(f Filter) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.filter = f
}

// Recorded returns the datagrams so far, in order, as they arrived.
func (r *Relay) Recorded() []Datagram {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.recorded)
}
