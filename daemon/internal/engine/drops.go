package engine

import (
	"cmp"
	"fmt"
	"slices"
	"sync"

	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"

	"autotam/dsl/host"
	"autotam/dsl/text"
)

// Why the engine itself drops a packet. A role names its own causes, with else.
const (
	causeUnknownMessage   = "unknown message"
	causeUnknownSession   = "unknown session"
	causeExpiredSession   = "expired session"
	causeUnexpected       = "unexpected message"
	causeQueueFull        = "handshake queue full"
	causeChallenged       = "challenged under load"
	causeTooFrequent      = "initiations too frequent"
	causeMalformedPacket  = "malformed packet"
	causeSourceNotAllowed = "source not allowed"
	causeNoRoute          = "no peer for destination"
	causeLoop             = "endpoint inside the tunnel"
	causeTooLong          = "packet too long"
	causeWaitingFull      = "too many packets waiting"
	causeNoHandshake      = "no handshake"
	causeNoEndpoint       = "no endpoint"
	causeNoPrivateKey     = "no private key"
	causeNoInitiator      = "no initiator role"
	causeNoResponder      = "unknown message, and no responder role"
	causeRoleFailed       = "role failed"
	causeSendFailed       = "send failed"
	causeDeliveryFailed   = "delivery failed"
)

// advice holds the causes that show a mistake at our own end, and so are errors
// in the log. A stranger can cause any other.
var advice = map[string]string{
	causeNoPrivateKey: "cannot handshake without a private key; set PrivateKey",
	causeNoInitiator:  "cannot start a handshake: only a responder role is loaded, so the peer must call first; add an initiator with -role",
	causeNoResponder:  "cannot answer a handshake: only an initiator role is loaded, so this end must call first; add a responder with -role",
	causeLoop:         "the peer's endpoint is routed into the tunnel, so its datagrams would loop; add a route for it, or change AllowedIPs",
	causeRoleFailed:   "a role's run failed, which ends its session",
}

// A reason is a cause, and the place in a role that gave it.
type reason struct {
	cause string
	file  string
	line  int
}

func reasonAt(cause string, pos text.Pos) reason { return reason{cause, pos.File.Name, pos.Line} }

func refusal(f host.Failure) reason {
	return reasonAt(cmp.Or(f.Stmt.Cause, causeUnexpected), f.Stmt.CausePos)
}

func (r reason) where() string {
	if r.file == "" {
		return ""
	}
	return fmt.Sprintf("%s:%d", r.file, r.line)
}

// dropCounts has an entry for each reason that has occurred.
type dropCounts struct {
	mu     sync.Mutex
	counts []dropCount
}

type dropCount struct {
	reason
	count uint64
}

// add reports whether the count has reached another power of two.
func (d *dropCounts) add(r reason, n int) (total uint64, doubled bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	i := slices.IndexFunc(d.counts, func(c dropCount) bool { return c.reason == r })
	if i < 0 {
		i = len(d.counts)
		d.counts = append(d.counts, dropCount{reason: r})
	}
	before := d.counts[i].count
	total = before + uint64(n)
	d.counts[i].count = total
	return total, before^total > before
}

func (d *dropCounts) list() []Drop {
	d.mu.Lock()
	defer d.mu.Unlock()
	var drops []Drop
	for _, c := range d.counts {
		drops = append(drops, Drop{Cause: c.cause, Where: c.where(), Count: c.count})
	}
	return drops
}

// drop counts one packet, for p or for no known peer if p is nil.
func (e *Engine) drop(p *peer, cause string) { e.count(p, reason{cause: cause}, 1, nil) }

// count counts n packets. It logs the first, and then only when the total has
// doubled, so that a flood does not become a flood of log lines.
func (e *Engine) count(p *peer, r reason, n int, err error) {
	if n == 0 {
		return
	}
	counts := &e.drops
	if p != nil {
		counts = &p.drops
	}
	total, doubled := counts.add(r, n)
	if !doubled {
		return
	}
	level := zapcore.DebugLevel
	message := "dropped"
	if remedy, ok := advice[r.cause]; ok {
		level = zapcore.ErrorLevel
		message = remedy
	} else if err != nil {
		level = zapcore.WarnLevel
	}
	if entry := e.log.Check(level, message); entry != nil {
		fields := []zap.Field{zap.String("cause", r.cause), zap.Uint64("total", total), zap.Error(err)}
		if p != nil {
			fields = append(fields, p.field())
		}
		if r.file != "" {
			fields = append(fields, zap.String("at", r.where()))
		}
		entry.Write(fields...)
	}
}
