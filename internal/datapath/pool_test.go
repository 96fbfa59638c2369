package datapath

import (
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

// A source gives numbered batches, whose processing takes some milliseconds.
type source struct {
	left    atomic.Int64
	closed  atomic.Bool
	read    int
	written []int
	made    int // batches

	processing, widest *atomic.Int32 // of all sources
}

func newSources(n int, batches int64) []*source {
	processing := new(atomic.Int32)
	widest := new(atomic.Int32)
	var sources []*source
	for range n {
		s := &source{processing: processing, widest: widest}
		s.left.Store(batches)
		s.closed.Store(true)
		sources = append(sources, s)
	}
	return sources
}

func (s *source) Ready() bool { return s.left.Load() > 0 || s.closed.Load() }

func (s *source) newBatch() Batch {
	s.made++
	return &numbered{source: s}
}

type numbered struct {
	*source
	number int // 0 if the read gave nothing
}

func (b *numbered) Read() (bool, error) {
	b.number = 0
	switch {
	case b.left.Load() > 0:
		b.read++
		b.number = b.read
		return b.left.Add(-1) > 0, nil
	case b.closed.Load():
		return false, io.EOF
	}
	return false, nil
}

func (b *numbered) Process() {
	if now := b.processing.Add(1); now > b.widest.Load() {
		b.widest.Store(now)
	}
	time.Sleep(time.Duration(1+b.number*7%5) * time.Millisecond)
	b.processing.Add(-1)
}

func (b *numbered) Write() {
	if b.number > 0 {
		b.written = append(b.written, b.number)
	}
}

func newPool(cores *Cores, bell Bell) *Pool {
	return cores.NewPool(func() (Poller, error) { return bell, nil })
}

func serve(t *testing.T, p *Pool, s *source) {
	if err := p.Serve(s, s.newBatch); !errors.Is(err, io.EOF) {
		t.Error(err)
	}
}

func TestABacklogTakesTheSpareCoresAndKeepsItsOrder(t *testing.T) {
	for cores, want := range map[int]int32{1: 1, 4: 4, 64: maxWidth} {
		t.Run(fmt.Sprint(cores), func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				s := newSources(1, 200)[0]
				serve(t, newPool(&Cores{Count: cores}, NewBell()), s)
				if len(s.written) != 200 || !slices.IsSorted(s.written) {
					t.Errorf("written: %v", s.written)
				}
				if s.widest.Load() != want || s.made > maxWidth+spareBatches {
					t.Errorf("%d batches were processed at once, of %d; want %d", s.widest.Load(), s.made, want)
				}
			})
		})
	}
}

func TestBusyPoolsBorrowNoCores(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cores := &Cores{Count: 4}
		sources := newSources(cores.Count, 1000)
		var pools sync.WaitGroup
		for _, s := range sources {
			pools.Go(func() { serve(t, newPool(cores, NewBell()), s) })
		}
		time.Sleep(time.Second)
		synctest.Wait()
		if got := sources[0].processing.Load(); got != int32(cores.Count) {
			t.Errorf("%d goroutines work", got)
		}
		pools.Wait()
		if got := cores.unclaimed(); got != cores.Count {
			t.Errorf("%d cores are free at the end", got)
		}
	})
}

func TestABacklogStarvesNoOtherSource(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		pool := newPool(&Cores{Count: 1}, NewBell())
		flood := newSources(1, math.MaxInt64)[0]
		go serve(t, pool, flood)
		time.Sleep(time.Second)
		other := newSources(1, 3)[0]
		serve(t, pool, other)
		flood.left.Store(0)
		time.Sleep(time.Second)
		if len(other.written) != 3 {
			t.Errorf("written: %v", other.written)
		}
	})
}

func TestBuffersGoOnceABurstIsOver(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var releases atomic.Int32
		bell := NewBell()
		pool := newPool(&Cores{Count: 2, Released: func() { releases.Add(1) }}, bell)
		s := newSources(1, 5000)[0]
		s.closed.Store(false)
		go serve(t, pool, s)
		for s.left.Load() > 0 {
			if releases.Load() > 0 {
				t.Fatal("they went during the burst")
			}
			time.Sleep(time.Second)
		}
		time.Sleep(time.Hour)
		pool.mu.Lock()
		kept := len(pool.pipelines[0].free)
		pool.mu.Unlock()
		if kept != 0 || releases.Load() != 1 {
			t.Errorf("%d batches are kept after %d releases", kept, releases.Load())
		}
		s.closed.Store(true)
		bell.Wake()
	})
}

func TestNothingDozesThatASignalCouldNotWake(t *testing.T) {
	for setting, want := range map[string]bool{"gctrace=1": true, "gctrace=1,asyncpreemptoff=1": false} {
		t.Setenv("GODEBUG", setting)
		if got := DaemonTricks().Doze; got != want {
			t.Errorf("with %s, Doze is %v", setting, got)
		}
	}
}
