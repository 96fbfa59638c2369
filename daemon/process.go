package daemon

// What the daemon does to its own process, as a library could not.

import (
	"runtime"
	"runtime/debug"
	"sync"
	"time"

	"autotam/internal/datapath"
	"autotam/internal/shard"
)

// cores returns how many the process may use. It asks before any trick has changed the answer.
var cores = sync.OnceValue(func() int { return runtime.GOMAXPROCS(0) })

func (d *daemon) newShards() *shard.Set {
	count := len(d.device.Queues())
	tricks := datapath.DaemonTricks()
	tricks.AddProcessors(cores(), count)
	shared := &datapath.Cores{Count: cores(), Released: d.janitor.call}
	return shard.New(d.engine, count, shared, tricks)
}

// A janitor gives memory back to the system after a burst. The data path makes no garbage, so the
// collector would not run of its own accord for minutes.
type janitor struct {
	mu    sync.Mutex
	timer *time.Timer // nil unless it has been called
}

// call has it come soon, once for all who call until then.
func (j *janitor) call() {
	const delay = time.Second
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.timer == nil {
		j.timer = time.AfterFunc(delay, func() {
			j.dismiss()
			debug.FreeOSMemory()
		})
	}
}

func (j *janitor) dismiss() {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.timer != nil {
		j.timer.Stop()
		j.timer = nil
	}
}
