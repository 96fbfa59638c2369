package main

// Handshakes are counted with genuine initiations from many known peers, which
// are recorded once and played to each new responder. So the sender costs next
// to nothing, and works for any protocol. It keeps too few in flight to put the
// responder under load, where it would answer with cookies.

import (
	"errors"
	"net"
	"net/netip"
	"os"
	"time"

	"autotam/test/internal/lab"
)

const (
	callers  = 1000
	inFlight = 32
	// An initiation from each caller makes a pass; the first is warm-up.
	passesPerSecond = 3

	cookieReplySize = 64
)

// initiations is a recording, made on first use.
type initiations struct {
	source lab.Implementation

	responder lab.Identity
	peers     []lab.Peer
	messages  [][]byte
}

func (r *initiations) record(t trial) {
	recorder := t.Recorder(r.source)
	r.responder = t.Identity()
	var identities []lab.Identity
	for range callers {
		id := t.Identity()
		identities = append(identities, id)
		r.peers = append(r.peers, id.Peer())
	}
	for range 1 + passesPerSecond*t.seconds {
		for _, id := range identities {
			r.messages = append(r.messages, recorder.Initiation(id, r.responder))
		}
	}
}

func (t trial) handshakes() sample {
	client, server := t.hosts()
	r := t.initiations
	if r.messages == nil {
		r.record(t)
	}
	server.Key = r.responder.Key
	server.Start(t.server, r.peers...)
	conn := client.ListenUDP(client.Endpoint4())
	t.play(conn, server.Endpoint4(), r.messages[:callers])
	return sample{value: t.play(conn, server.Endpoint4(), r.messages[callers:])}
}

// play returns the responses per second.
func (t trial) play(conn *net.UDPConn, to netip.AddrPort, messages [][]byte) float64 {
	send := func(n int) {
		for ; n > 0 && len(messages) > 0; n-- {
			_, err := conn.WriteToUDPAddrPort(messages[0], to)
			t.Check(err)
			messages = messages[1:]
		}
	}
	total := len(messages)
	buffer := make([]byte, 2048)
	start := time.Now()
	t.Check(conn.SetReadDeadline(start.Add(lab.Patience)))
	send(inFlight)
	for range total {
		n, err := conn.Read(buffer)
		if errors.Is(err, os.ErrDeadlineExceeded) {
			err = errors.New("genuine initiations went unanswered")
		} else if n == cookieReplySize {
			err = errors.New("the responder asked for a cookie, though few initiations were in flight")
		}
		t.Check(err)
		send(1)
	}
	return float64(total) / time.Since(start).Seconds()
}
