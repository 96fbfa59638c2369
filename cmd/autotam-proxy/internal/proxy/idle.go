package proxy

import (
	"sync"
	"sync/atomic"
	"time"
)

// An idleWatch calls a function once it has not been touched for some time.
type idleWatch struct {
	start   time.Time
	touched atomic.Int64 // the time since start

	mu    sync.Mutex
	timer *time.Timer // nil once it is stopped
}

func watchIdle(limit time.Duration, expire func()) *idleWatch {
	w := &idleWatch{start: time.Now()}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.timer = time.AfterFunc(limit, func() {
		if w.isDue(limit) {
			expire()
		}
	})
	return w
}

// isDue sets the timer again if it is not.
func (w *idleWatch) isDue(limit time.Duration) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	left := time.Duration(w.touched.Load()) + limit - time.Since(w.start)
	if w.timer != nil && left > 0 {
		w.timer.Reset(left)
	}
	return w.timer != nil && left <= 0
}

func (w *idleWatch) touch() { w.touched.Store(int64(time.Since(w.start))) }

func (w *idleWatch) stop() {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.timer != nil {
		w.timer.Stop()
		w.timer = nil
	}
}
