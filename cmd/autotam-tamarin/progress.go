package main

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"
	"time"
)

const progressInterval = 10 * time.Second

// A progress says which lemma is begun, and now and then how a long run stands.
type progress struct {
	out   io.Writer
	total int
	start time.Time

	mu      sync.Mutex
	timer   *time.Timer // nil once stopped
	done    int
	running []string
}

func showProgress(out io.Writer, total int) *progress {
	p := &progress{out: out, total: total, start: time.Now()}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.timer = time.AfterFunc(progressInterval, p.report)
	return p
}

func (p *progress) started(lemma string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.running = append(p.running, lemma)
	fmt.Fprintf(p.out, "proving %s ...\n", lemma)
}

func (p *progress) finished(lemma string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.done++
	p.running = slices.DeleteFunc(p.running, func(name string) bool { return name == lemma })
}

func (p *progress) report() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.timer == nil {
		return
	}
	fmt.Fprintf(p.out, "%d of %d lemmas done after %s; running: %s\n", p.done, p.total, time.Since(p.start).Round(time.Second), strings.Join(p.running, ", "))
	p.timer.Reset(progressInterval)
}

func (p *progress) stop() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.timer.Stop()
	p.timer = nil
}
