package lab

import (
	"errors"
	"net"
	"net/netip"
	"sync/atomic"
	"time"
)

// A Recorder collects genuine initiations from an implementation, so that
// floods and benchmarks need to know no protocol's layout.
type Recorder struct {
	tunnel *Tunnel
	conn   *net.UDPConn
}

// Recorder starts an implementation on a host of its own, off the network.
func (l *Lab) Recorder(impl Implementation) *Recorder {
	l.t.Helper()
	h := l.BareHost("recorder")
	return &Recorder{tunnel: h.Start(impl), conn: h.ListenUDP(netip.MustParseAddrPort("127.0.0.1:0"))}
}

// Initiation returns a new first message from one identity to another.
func (r *Recorder) Initiation(from, to Identity) []byte {
	l := r.tunnel.Host.lab
	l.t.Helper()
	peer := to.At(r.conn.LocalAddr().(*net.UDPAddr).AddrPort())
	peer.Keepalive = time.Hour // the first one goes at once
	r.tunnel.SetKey(from.Key)
	r.tunnel.SetPeers(peer)
	buffer := make([]byte, 2048)
	l.Check(r.conn.SetReadDeadline(time.Now().Add(Patience)))
	n, err := r.conn.Read(buffer)
	l.Check(err)
	r.tunnel.ReplacePeers()
	return buffer[:n:n]
}

const (
	// FloodBurst is how many datagrams a flood sends at a time: enough to put
	// any implementation under load, too few to overflow its handshake queue.
	FloodBurst = 700

	floodPause = 35 * time.Millisecond
)

// A Flood repeats a stranger's initiation, whose MAC1 is valid, at one of the
// lab's hosts. The only answer that it can earn is a cookie reply.
type Flood struct {
	conn       *net.UDPConn
	target     netip.AddrPort
	initiation []byte

	sent, replies, replySize atomic.Int64
}

// Flood prepares a flood from a new host, in the protocol that impl speaks.
func (l *Lab) Flood(impl Implementation, target Identity) *Flood {
	l.t.Helper()
	h := l.Host("flooder")
	f := &Flood{
		conn:       h.ListenUDP(h.Endpoint4()),
		target:     target.Endpoint4(),
		initiation: l.Recorder(impl).Initiation(h.Identity, target),
	}
	l.Check(f.conn.SetReadBuffer(4 << 20))
	go func() {
		for buffer := make([]byte, 2048); ; {
			n, err := f.conn.Read(buffer)
			if err != nil {
				return
			}
			f.replySize.Store(int64(n))
			f.replies.Add(1)
		}
	}()
	return f
}

// run sends at most 20,000 datagrams a second, until done or for a duration.
func (f *Flood) run(limit time.Duration, done func() bool) error {
	tick := time.NewTicker(floodPause)
	defer tick.Stop()
	for end := time.Now().Add(limit); time.Now().Before(end) && !done(); <-tick.C {
		for range FloodBurst {
			if _, err := f.conn.WriteToUDPAddrPort(f.initiation, f.target); err != nil {
				return err
			}
		}
		f.sent.Add(FloodBurst)
	}
	return nil
}

// For floods for a while.
func (f *Flood) For(d time.Duration) error {
	return f.run(d, func() bool { return false })
}

// UntilLoaded floods until the target demands cookies, as it then will for a second.
func (f *Flood) UntilLoaded() error {
	before := f.Replies()
	loaded := func() bool { return f.Replies() > before }
	if err := f.run(Patience/3, loaded); err != nil || loaded() {
		return err
	}
	return errors.New("a flood of initiations earned no cookie reply")
}

// Sent counts the initiations so far.
func (f *Flood) Sent() int64 { return f.sent.Load() }

// Replies counts the cookie replies so far.
func (f *Flood) Replies() int64 { return f.replies.Load() }

// IsCookieReply reports whether a datagram has the size of the flood's replies.
func (f *Flood) IsCookieReply(datagram []byte) bool {
	return int64(len(datagram)) == f.replySize.Load()
}
