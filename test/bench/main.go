// Bench compares autotamd with wireguard-go and Tailscale's fork of it. Each sample comes
// from new processes in new namespaces, and the contenders take turns within
// each round, so that a drift in the machine's speed touches them alike.
package main

import (
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"autotam/test/internal/lab"
	"autotam/test/internal/report"
)

type options struct {
	measures        []measure
	rounds, seconds int
	extras          bool
	flags           string
	congestion      string
	write           string
}

func main() {
	o := options{measures: measures()}
	flag.Func("measure", "comma-separated `list` of: "+strings.Join(keys(measures()), ", ")+" (default all)", o.choose)
	flag.IntVar(&o.rounds, "rounds", 5, "samples of each figure")
	flag.IntVar(&o.seconds, "seconds", 3, "length of each sample")
	flag.BoolVar(&o.extras, "extras", true, "also measure the bare link, the cipher and the mixed pairs")
	flag.StringVar(&o.flags, "flags", "", "further flags for autotamd, such as -no-offload")
	flag.StringVar(&o.congestion, "congestion", report.Congestion(), "TCP congestion control `algorithm`")
	flag.StringVar(&o.write, "write", "", "put the table into this Markdown `file`, and the chart beside it")
	flag.Parse()
	if flag.NArg() > 0 || o.rounds < 1 || o.seconds < 1 {
		flag.Usage()
		os.Exit(2)
	}
	lab.FetchFork()
	lab.Isolate()
	if err := bench(o); err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func keys(all []measure) (keys []string) {
	for _, m := range all {
		keys = append(keys, m.key)
	}
	return keys
}

func (o *options) choose(list string) error {
	all := measures()
	o.measures = nil
	for key := range strings.SplitSeq(list, ",") {
		i := slices.Index(keys(all), key)
		if i < 0 {
			return fmt.Errorf("no measure is called %q", key)
		}
		o.measures = append(o.measures, all[i])
	}
	return nil
}

func bench(o options) error {
	for program, pkg := range map[string]string{"iperf3": "iperf3", "ping": "iputils-ping"} {
		if _, err := exec.LookPath(program); err != nil {
			return fmt.Errorf("needs %s: install the package %s", program, pkg)
		}
	}
	p := newPlan(o)
	for round := range o.rounds {
		for _, s := range p.turns(round) {
			var result sample
			start := time.Now()
			if err := lab.Run(func(l *lab.Lab) { result = s.measure.take(trial{l, s.contender, o.seconds, o.congestion}) }); err != nil {
				return fmt.Errorf("%s, %s: %w", s.measure.title, s.contender.name, err)
			}
			s.samples = append(s.samples, result)
			fmt.Fprintf(os.Stderr, "round %d  %4.1f s  %-13s  %-24s  %s %s\n", round+1, time.Since(start).Seconds(),
				s.measure.key, s.contender.name, number(result.value), s.measure.unit)
		}
	}
	text := p.tables() + fmt.Sprintf("Median (least to most) of %d rounds of %d s, TCP with %s. %s.\n", o.rounds, o.seconds, o.congestion, report.Machine())
	fmt.Print("\n", text)
	if o.write == "" {
		return nil
	}
	return publish(o.write, text, p.peer)
}

// publish puts the tables into a page, and the chart into a file beside it.
func publish(page, text string, rows []comparison) error {
	picture := strings.TrimSuffix(page, filepath.Ext(page)) + ".svg"
	text = fmt.Sprintf("![The first table below, as a chart](%s)\n\n%s", filepath.Base(picture), text)
	if err := report.Replace(page, "bench", text); err != nil {
		return err
	}
	return os.WriteFile(picture, []byte(chart(rows)), 0o644)
}
