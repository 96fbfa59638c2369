// Soak keeps tunnels busy through rekeys, packet loss and a flood of
// initiations. It runs autotamd, wireguard-go and both mixed pairs side by side
// at a bounded rate, prints their figures, and fails if autotamd misbehaves.
package main

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"time"

	"autotam/test/internal/lab"
	"autotam/test/internal/report"
)

type options struct {
	steady, loss, flood time.Duration
	write               string
}

func main() {
	var o options
	flag.DurationVar(&o.steady, "duration", 10*time.Minute, "length of the steady phase")
	flag.DurationVar(&o.loss, "loss", 30*time.Second, "length of the phase with packet loss")
	flag.DurationVar(&o.flood, "flood", 15*time.Second, "length of each pair's flood; above 5s, since a cookie is used by the next retry")
	flag.StringVar(&o.write, "write", "", "put the figures into this Markdown `file`")
	flag.Parse()
	lab.Isolate()
	if err := soak(o); err != nil {
		fmt.Fprintln(os.Stderr, "soak:", err)
		os.Exit(1)
	}
}

func soak(o options) error {
	if _, err := exec.LookPath("nft"); err != nil {
		return errors.New("needs nft on the PATH: install the package nftables")
	}
	var pairs []*pair
	err := lab.Run(func(l *lab.Lab) {
		ours := lab.Autotamd()
		theirs := lab.WireGuardGo()
		pairs = []*pair{start(l, ours, ours), start(l, theirs, theirs), start(l, ours, theirs), start(l, theirs, ours)}
		fmt.Fprintf(os.Stderr, "steady traffic for %v\n", o.steady)
		steady(l, pairs, o.steady)
		fmt.Fprintf(os.Stderr, "%d%% loss for %v\n", lossPercent, o.loss)
		lossy(l, pairs, o.loss)
		for _, p := range pairs {
			fmt.Fprintf(os.Stderr, "flooding %s for %v\n", p.name, o.flood)
			p.flooded(l, o.flood)
		}
	})
	if err != nil {
		return err
	}
	text := table(pairs) + fmt.Sprintf("\nSteady for %v, loss for %v, flood for %v, TCP with %s. %s.\n",
		o.steady, o.loss, o.flood, report.Congestion(), report.Machine())
	fmt.Print("\n", text)
	for _, p := range pairs {
		err = errors.Join(append(p.faults, err)...)
	}
	if err != nil || o.write == "" {
		return err
	}
	return report.Replace(o.write, "soak", text)
}

func table(pairs []*pair) string {
	rows := [][]string{{""}}
	for _, f := range pairs[0].figures {
		rows = append(rows, []string{f.name})
	}
	for _, p := range pairs {
		rows[0] = append(rows[0], p.name)
		for i, f := range p.figures {
			rows[i+1] = append(rows[i+1], f.value)
		}
	}
	return report.Table(rows)
}
