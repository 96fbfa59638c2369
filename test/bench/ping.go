package main

import (
	"fmt"
	"os/exec"
	"regexp"
	"strconv"
	"time"
)

// At 10 ms or less, ping would spin between requests and keep a core awake.
const pingInterval = 20 * time.Millisecond

func (t trial) idlePing() sample { return t.ping(t.link(), t.duration()*2/3) }

// pingCost returns the processor time that both daemons spend on a ping and its answer.
func (t trial) pingCost() sample {
	k := t.link()
	d := t.duration() * 2 / 3
	before := cpu(k.daemons)
	t.ping(k, d)
	return sample{value: float64((cpu(k.daemons) - before).Microseconds()) / float64(d/pingInterval)}
}

func (t trial) busyPing() sample {
	k := t.link()
	finish := t.startIperf(k)
	time.Sleep(t.duration() / 6)
	result := t.ping(k, t.duration()*2/3)
	finish()
	return result
}

// ping returns the median round trip. It runs the real program, since a Go one wakes
// threads of its own while it waits, which take about as long as the tunnel does.
func (t trial) ping(k link, d time.Duration) sample {
	count := int(d / pingInterval)
	p := k.client.Spawn(exec.Command("env", "LC_ALL=C", "ping", "-n", "-W", "1",
		"-i", fmt.Sprint(pingInterval.Seconds()), "-c", fmt.Sprint(count), k.target.String()))
	select {
	case <-p.Done():
	case <-time.After(d):
	}
	p.Wait()
	times, err := parsePing(p.Log(), count)
	t.Check(err)
	return sample{value: median(times)}
}

var pingTime = regexp.MustCompile(`(?m)time=([0-9.]+) ms$`)

// parsePing returns a round trip in milliseconds for each request. A lost one counts as a second.
func parsePing(output string, count int) (times []float64, err error) {
	for _, match := range pingTime.FindAllStringSubmatch(output, -1) {
		ms, err := strconv.ParseFloat(match[1], 64)
		if err != nil {
			return nil, fmt.Errorf("reading ping's report: %w", err)
		}
		times = append(times, ms)
	}
	if len(times) == 0 {
		return nil, fmt.Errorf("ping reports no reply: %s", output)
	}
	for len(times) < count {
		times = append(times, 1000)
	}
	return times, nil
}
