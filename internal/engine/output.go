package engine

import (
	"errors"
	"net"
	"os"
	"slices"

	"autotam/internal/drop"
	"autotam/internal/egress"
	"autotam/tun"
)

// output is what the steps of a worker's turn have made, and where that goes.
type output struct {
	datagrams  []tun.Datagram // for peers
	recipients []recipient    // of those
	answers    []tun.Datagram // for whoever has sent something
	packets    [][]byte       // to deliver

	shard        int
	class        egress.Class // of datagrams
	socketInUse  *Socket
	socketWriter DatagramWriter
	deviceInUse  *Device
	deviceWriter PacketWriter
}

type recipient struct {
	peer *peer
	path tun.Endpoint
}

// flush writes out what the steps of a turn have made.
func (w *worker) flush() {
	w.writeDatagrams(w.datagrams, w.class, w.recipients)
	w.writeDatagrams(w.answers, egress.Stranger, nil)
	w.writePackets()
	clear(w.recipients)
	w.datagrams = w.datagrams[:0]
	w.recipients = w.recipients[:0]
	w.answers = w.answers[:0]
	w.packets = w.packets[:0]
	w.machine.Reset()
}

func (w *worker) writeDatagrams(datagrams []tun.Datagram, class egress.Class, recipients []recipient) {
	socket := w.socket.Load()
	if len(datagrams) == 0 || socket == nil {
		return
	}
	if socket != w.socketInUse {
		w.socketInUse = socket
		w.socketWriter = (*socket).NewWriter(w.shard)
	}
	excess, err := w.socketWriter.Write(datagrams, class)
	w.countExcess(excess, recipients)
	if err != nil && !errors.Is(err, net.ErrClosed) {
		w.noteSendFailure(err, recipients)
	}
}

func (w *worker) countExcess(excess []tun.Datagram, recipients []recipient) {
	for len(excess) > 0 {
		path := excess[0].Path
		n := 1
		for n < len(excess) && excess[n].Path == path {
			n++
		}
		var p *peer
		if i := slices.IndexFunc(recipients, func(r recipient) bool { return r.path == path }); i >= 0 {
			p = recipients[i].peer
		}
		w.count(p, drop.Reason{Cause: drop.Congested}, n, nil)
		excess = excess[n:]
	}
}

func (w *worker) noteSendFailure(err error, recipients []recipient) {
	gone := tun.SourcesGone(err)
	for _, r := range recipients {
		r.peer.mu.Lock()
		if slices.Contains(gone, r.peer.endpoint) {
			r.peer.forgetSource()
		}
		r.peer.mu.Unlock()
	}
	if len(gone) > 0 {
		return
	}
	var p *peer
	if len(recipients) == 1 {
		p = recipients[0].peer
	}
	w.count(p, drop.Reason{Cause: drop.SendFailed}, 1, err)
}

func (w *worker) writePackets() {
	device := w.device.Load()
	if len(w.packets) == 0 || device == nil {
		return
	}
	if device != w.deviceInUse {
		w.deviceInUse = device
		w.deviceWriter = (*device).NewWriter(w.shard)
	}
	err := w.deviceWriter.Write(w.packets)
	if err != nil && !errors.Is(err, os.ErrClosed) {
		w.count(nil, drop.Reason{Cause: drop.DeliveryFailed}, 1, err)
	}
}
