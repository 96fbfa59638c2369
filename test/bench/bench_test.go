package main

import (
	"encoding/xml"
	"slices"
	"strings"
	"testing"
)

func TestOutputGivesMediansAndRatio(t *testing.T) {
	m := measures()[0]
	rows := []comparison{{
		&series{m, contender{name: "a & b"}, []sample{{3000, 1}, {9000, 5}, {2000, 2}}},
		&series{m, contender{name: "c"}, []sample{{1000, 4}, {1400, 6}}},
	}}
	const want = "| 3000 (2000 to 9000) | 1200 (1000 to 1400) | 2.50  | 2.00, 5.00 "
	if got := (plan{peer: rows}).tables(); !strings.Contains(got, want) {
		t.Errorf("the table lacks %q:\n%s", want, got)
	}
	var svg struct {
		Texts []string `xml:"text"`
	}
	if err := xml.Unmarshal([]byte(chart(rows)), &svg); err != nil {
		t.Fatal(err)
	}
	if got, want := strings.Join(svg.Texts, "|"), "ratio|TCP, one stream|a & b|3000 Mbit/s|c|1200 Mbit/s|2.50"; got != want {
		t.Errorf("the chart says %q, want %q", got, want)
	}
}

func TestIperfCountsWhatWasReceived(t *testing.T) {
	bytes, seconds, err := parseIperf(`{"end": {"sum_sent": {"bytes": 900, "seconds": 1},
		"sum_received": {"bytes": 500, "seconds": 2}, "sum_received_bidir_reverse": {"bytes": 30, "seconds": 2}}}`)
	if bytes != 530 || seconds != 2 || err != nil {
		t.Errorf("got %v bytes in %v s (%v), want 530 in 2", bytes, seconds, err)
	}
	for _, output := range []string{"", `{"end": {}}`, `{"error": "refused"}`} {
		if _, _, err := parseIperf(output); err == nil {
			t.Errorf("%q gave no error", output)
		}
	}
}

func TestPingCountsALostRequestAsASecond(t *testing.T) {
	const output = `64 bytes from 192.0.2.1: icmp_seq=1 ttl=64 time=0.125 ms
64 bytes from 192.0.2.1: icmp_seq=1 ttl=64 time=0.5 ms (DUP!)
64 bytes from 192.0.2.1: icmp_seq=3 ttl=64 time=12.0 ms
3 packets transmitted, 2 received, +1 duplicates, 33.3333% packet loss, time 41ms
`
	if got, err := parsePing(output, 3); !slices.Equal(got, []float64{0.125, 12, 1000}) {
		t.Errorf("got %v (%v)", got, err)
	}
	if _, err := parsePing("ping: connect: Network is unreachable", 3); err == nil {
		t.Error("no reply gave no error")
	}
}
