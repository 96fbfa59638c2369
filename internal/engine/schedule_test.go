package engine

import (
	"maps"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"
)

type alarmRecorder struct {
	stoppedClock
	at time.Duration
}

func (a *alarmRecorder) SetAlarm(at time.Duration) { a.at = at }

func TestScheduleAgainstAMap(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		alarm, peers, booked := new(alarmRecorder), make([]peer, 20), map[*peer]time.Duration{}
		s := schedule{clock: alarm}
		moment := rapid.Map(rapid.IntRange(0, 50), func(n int) time.Duration { return time.Duration(n) })
		first := func() time.Duration {
			if len(booked) == 0 {
				return 0
			}
			return slices.Min(slices.Collect(maps.Values(booked)))
		}
		t.Repeat(map[string]func(*rapid.T){
			"set": func(t *rapid.T) {
				p, at := &peers[rapid.IntRange(0, len(peers)-1).Draw(t, "peer")], moment.Draw(t, "at")
				s.set(p, at)
				if booked[p] = at; at == 0 {
					delete(booked, p)
				}
			},
			"serve": func(t *rapid.T) {
				now := moment.Draw(t, "now")
				for p := s.due(now); p != nil; p = s.due(now) {
					if at, ok := booked[p]; !ok || at > now || at != first() {
						t.Fatalf("at %v, got a peer that was booked for %v", now, at)
					}
					delete(booked, p)
				}
				if len(booked) > 0 && first() <= now {
					t.Fatalf("at %v, a visit at %v was missed", now, first())
				}
			},
			"": func(t *rapid.T) {
				if alarm.at != first() {
					t.Fatalf("the alarm is set for %v, not %v", alarm.at, first())
				}
			},
		})
	})
}
