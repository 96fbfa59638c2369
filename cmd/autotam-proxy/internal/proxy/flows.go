package proxy

import (
	"context"
	"errors"
	"io"
	"net"
	"slices"
	"sync"
	"time"
)

const (
	maxDatagram = 65535
	// flowQueue is how many datagrams of a flow may wait, as they do while its target is looked up.
	flowQueue = 64
)

// forwardUDP gives each source that writes to socket a flow to the target.
func (s *Server) forwardUDP(socket net.PacketConn, target string, dial dialer) {
	context.AfterFunc(s.ctx, func() { _ = socket.Close() })
	flows := s.newFlows(s.ctx, dial)
	defer flows.wait()
	readDatagrams(s.ctx, socket, func(datagram []byte, from net.Addr) {
		flows.send(route{from: from, target: target}, datagram, func(answer []byte, _ net.Addr) { _, _ = socket.WriteTo(answer, from) })
	})
}

// readDatagrams calls handle for each, until ctx has ended and the socket is closed.
func readDatagrams(ctx context.Context, socket net.PacketConn, handle func([]byte, net.Addr)) {
	const pause = time.Millisecond
	buffer := make([]byte, maxDatagram)
	for {
		n, from, err := socket.ReadFrom(buffer)
		switch {
		case err == nil:
			handle(buffer[:n], from)
		case ctx.Err() != nil || errors.Is(err, net.ErrClosed) || errors.Is(err, io.EOF):
			return
		default: // an ICMP error about an earlier datagram
			time.Sleep(pause)
		}
	}
}

// A route is whose datagrams a flow carries, and where to.
type route struct {
	from   net.Addr
	target string
}

// flows holds a socket for each route, until that has been idle. Each counts as a connection.
type flows struct {
	server  *Server
	ctx     context.Context
	dial    dialer
	running sync.WaitGroup

	mu     sync.Mutex
	queues map[[2]string]chan []byte
}

func (s *Server) newFlows(ctx context.Context, dial dialer) *flows {
	return &flows{server: s, ctx: ctx, dial: dial, queues: map[[2]string]chan []byte{}}
}

// wait returns when all flows have ended, which they do with their context.
func (f *flows) wait() { f.running.Wait() }

// send passes a datagram on, or drops it. If that starts a flow, answer gets what comes back.
func (f *flows) send(r route, datagram []byte, answer func([]byte, net.Addr)) {
	key := [2]string{r.from.String(), r.target}
	f.mu.Lock()
	defer f.mu.Unlock()
	queue := f.queues[key]
	if queue == nil {
		if !tryTake(f.server.admitted) {
			f.server.refuse(r.from, f.server.tooMany())
			return
		}
		queue = make(chan []byte, flowQueue)
		f.queues[key] = queue
		f.running.Go(func() {
			defer f.end(key)
			f.carry(r, queue, answer)
		})
	}
	select {
	case queue <- slices.Clone(datagram):
	default:
	}
}

func (f *flows) end(key [2]string) {
	f.mu.Lock()
	defer f.mu.Unlock()
	delete(f.queues, key)
	<-f.server.admitted
}

func (f *flows) carry(r route, queue chan []byte, answer func([]byte, net.Addr)) {
	far, err := f.dial(f.ctx, "udp", r.target)
	if err != nil {
		f.server.refuse(r.from, err)
		return
	}
	ctx, cancel := context.WithCancel(f.ctx)
	defer cancel()
	watch := watchIdle(udpIdleTime, cancel)
	defer watch.stop()
	var back sync.WaitGroup
	back.Go(func() {
		readDatagrams(ctx, far.(net.PacketConn), func(datagram []byte, origin net.Addr) {
			watch.touch()
			answer(datagram, origin)
		})
	})
	defer back.Wait()
	defer far.Close()
	for {
		select {
		case <-ctx.Done():
			return
		case datagram := <-queue:
			watch.touch()
			_, _ = far.Write(datagram) // it may be lost anywhere else too
		}
	}
}
