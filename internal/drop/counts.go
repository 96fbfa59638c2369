package drop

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

// A Reason is a cause, and the place in a role that gave it, if one did.
type Reason struct {
	Cause string
	file  string
	line  int
}

// At returns the reason for a cause that a statement of a role has led to.
func At(cause string, pos text.Pos) Reason { return Reason{cause, pos.File.Name, pos.Line} }

// Refusal returns the reason for which a role has ignored its input.
func Refusal(f host.Failure) Reason { return At(cmp.Or(f.Stmt.Cause, Unexpected), f.Stmt.CausePos) }

func (r Reason) where() string {
	if r.file == "" {
		return ""
	}
	return fmt.Sprintf("%s:%d", r.file, r.line)
}

// Log reports that so many packets have been dropped for r. err may be nil.
func (r Reason) Log(log *zap.Logger, total uint64, err error, more ...zap.Field) {
	level := zapcore.DebugLevel
	message := "dropped"
	if mistake := remedies[r.Cause].mistake; mistake != "" {
		level = zapcore.ErrorLevel
		message = mistake
	} else if err != nil {
		level = zapcore.WarnLevel
	}
	entry := log.Check(level, message)
	if entry == nil {
		return
	}
	fields := append([]zap.Field{zap.String("cause", r.Cause), zap.Uint64("total", total), zap.Error(err)}, more...)
	if r.file != "" {
		fields = append(fields, zap.String("at", r.where()))
	}
	entry.Write(fields...)
}

// A Total counts the packets that were dropped for one reason.
type Total struct {
	Cause string // such as "unknown peer"
	Where string // file:line of the role statement that refused them; empty if the engine did
	Count uint64
}

// Counts has an entry for each reason that has occurred. The zero value is empty, and safe for concurrent use.
type Counts struct {
	mu      sync.Mutex
	entries []entry
}

type entry struct {
	reason Reason
	count  uint64
}

// Add counts n packets, and reports whether the total has reached another power of two. Only
// that is worth a line in the log, so that a flood does not become a flood of lines.
func (c *Counts) Add(r Reason, n int) (total uint64, doubled bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	i := slices.IndexFunc(c.entries, func(e entry) bool { return e.reason == r })
	if i < 0 {
		i = len(c.entries)
		c.entries = append(c.entries, entry{reason: r})
	}
	before := c.entries[i].count
	total = before + uint64(n)
	c.entries[i].count = total
	return total, before^total > before
}

// Totals returns them in the order of their first drops.
func (c *Counts) Totals() []Total {
	c.mu.Lock()
	defer c.mu.Unlock()
	var totals []Total
	for _, e := range c.entries {
		totals = append(totals, Total{Cause: e.reason.Cause, Where: e.reason.where(), Count: e.count})
	}
	return totals
}
