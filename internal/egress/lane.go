package egress

import (
	"net/netip"
	"time"

	"autotam/tun"
)

const (
	// A lane's buffer holds what it has carried in the last queueTime, within these bounds. That
	// is enough for TCP to fill a link, and adds little delay to a slow one.
	queueTime    = 100 * time.Millisecond
	smallestLane = 128 << 10
	largestLane  = 2 << 20
	// holdTime is how long a destination keeps a lane that it has filled.
	holdTime = 10 * time.Second
)

// A lane is a socket that one destination at a time has for itself. It is guarded by Lanes.mu.
type lane struct {
	socket Socket
	writer SocketWriter

	heldUntil time.Time
	since     time.Time
	carried   int // bytes since then
}

// note takes account of a write, and of whether the lane was then full.
func (l *lane) note(sent []tun.Datagram, full bool, now time.Time) {
	for i := range sent {
		l.carried += len(sent[i].Data)
	}
	if full {
		l.heldUntil = now.Add(holdTime)
	}
	if elapsed := now.Sub(l.since); elapsed >= queueTime {
		l.resize(int(int64(l.carried)*int64(queueTime)/int64(elapsed)), now)
	}
}

func (l *lane) resize(bytes int, now time.Time) {
	l.socket.SetSendBuffer(min(max(bytes, smallestLane), largestLane))
	l.since = now
	l.carried = 0
}

// laneOf returns a destination's lane, or nil if it has none or needs it no longer.
func (l *Lanes) laneOf(to netip.AddrPort, now time.Time) *lane {
	own := l.taken[to]
	if own != nil && now.After(own.heldUntil) && own.socket.IsDrained() {
		l.release(to)
		return nil
	}
	return own
}

// Move lets the lane of a peer follow it to a new endpoint, so that roaming gains it no further room.
func (l *Lanes) Move(from, to netip.AddrPort) {
	if !l.anyTaken.Load() {
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if own := l.taken[from]; own != nil && l.taken[to] == nil {
		delete(l.taken, from)
		l.taken[to] = own
	}
}

func (l *Lanes) release(to netip.AddrPort) {
	l.free = append(l.free, l.taken[to])
	delete(l.taken, to)
	l.anyTaken.Store(len(l.taken) > 0)
}

// take gives a destination a lane, or returns nil if there is none to be had.
func (l *Lanes) take(to netip.AddrPort, now time.Time) *lane {
	if len(l.free) == 0 {
		l.reclaim(now)
	}
	if len(l.free) == 0 && !l.open() {
		return nil
	}
	last := len(l.free) - 1
	own := l.free[last]
	l.free = l.free[:last]
	own.heldUntil = time.Time{}
	own.resize(SharedBuffer, now)
	l.taken[to] = own
	l.anyTaken.Store(true)
	return own
}

// reclaim frees the lanes that are not needed among a few, which the map's order picks at random.
// Once there can be no more, a lane that is drained is not held for its destination either.
func (l *Lanes) reclaim(now time.Time) {
	const few = 8
	if len(l.taken) == maxLanes {
		now = now.Add(holdTime)
	}
	looked := 0
	for to := range l.taken {
		l.laneOf(to, now)
		looked++
		if looked == few {
			return
		}
	}
}

// open adds a free lane, and reports whether it could.
func (l *Lanes) open() bool {
	if len(l.taken) == maxLanes {
		return false
	}
	socket, err := l.newLane()
	if err != nil {
		return false
	}
	l.free = append(l.free, &lane{socket: socket, writer: socket.NewWriter()})
	if l.sweeper == nil {
		l.sweeper = time.AfterFunc(holdTime, l.sweep)
	}
	return true
}

// sweep closes the lanes that are not needed.
func (l *Lanes) sweep() {
	l.mu.Lock()
	defer l.mu.Unlock()
	now := time.Now()
	for to := range l.taken {
		l.laneOf(to, now)
	}
	for _, unused := range l.free {
		_ = unused.socket.Close()
	}
	l.free = nil
	l.sweeper = nil
	if len(l.taken) > 0 {
		l.sweeper = time.AfterFunc(holdTime, l.sweep)
	}
}
