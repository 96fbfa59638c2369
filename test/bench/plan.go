package main

import (
	"fmt"
	"os"
	"slices"
	"strings"

	"autotam/test/internal/lab"
)

// A contender is what runs at the two ends. The client sends.
type contender struct {
	name           string
	client, server lab.Implementation
	bare           bool         // no tunnel at all
	initiations    *initiations // in the contender's protocol
	stackFlags     []string     // for the program that has a netstack
}

// A series is the samples of one measure for one contender.
type series struct {
	measure   measure
	contender contender
	samples   []sample
}

// A comparison is one row of a table.
type comparison struct{ subject, baseline *series }

// A plan is every series of a run, by the table that it goes into.
type plan struct {
	peer    []comparison // autotamd and wireguard-go
	fork    []comparison // autotamd and Tailscale's fork of that
	library []comparison // the library and wireguard-go's device
	hybrid  []comparison // the hybrid roles and the plain ones
	amnezia []comparison // autotamd and amneziawg-go
	tricks  []comparison // autotamd, and the same without a scheduling trick
	extras  []*series    // figures that only give scale

	rivals [][]*series // those of each measure, which take turns
}

// amneziaParameters gives each packet a prefix and a random type, and still lets it fit the link.
var amneziaParameters = lab.Parameters{"S1": "45", "S2": "87", "S4": "16", "H1": "10-19", "H2": "20-29", "H3": "30-39", "H4": "1000-4000000000"}

func newPlan(o options) (p plan) {
	flags := strings.Fields(o.flags)
	ours := lab.Autotamd(flags...)
	theirs := lab.WireGuardGo()
	pq := lab.Autotamd(append(flags, "-role", "wgpq_initiator.at", "-role", "wgpq_responder.at")...)
	plain := &initiations{source: theirs}
	postQuantum := &initiations{source: pq}
	for _, m := range o.measures {
		var rivals []*series
		enter := func(name string, both lab.Implementation, r *initiations) *series {
			s := &series{measure: m, contender: contender{name: name, client: both, server: both, initiations: r}}
			rivals = append(rivals, s)
			return s
		}
		switch {
		case m.hybrid:
			p.hybrid = append(p.hybrid, comparison{enter("hybrid roles", pq, postQuantum), enter("plain roles", ours, plain)})
		case m.amnezia && os.Getenv(lab.AmneziaWGGoVariable) == "":
			fmt.Fprintf(os.Stderr, "%s is left out, as %s is not set\n", m.key, lab.AmneziaWGGoVariable)
			continue
		case m.amnezia:
			peer := lab.AmneziaWGGo().With(amneziaParameters)
			p.amnezia = append(p.amnezia, comparison{enter(ours.Name, ours.With(amneziaParameters), plain), enter(peer.Name, peer, plain)})
		case m.library:
			c := comparison{enter("autotam/tunnel", ours, plain), enter("wireguard-go's device", theirs, plain)}
			c.baseline.contender.stackFlags = []string{"-wireguard-go"}
			p.library = append(p.library, c)
		case m.trick != "":
			p.tricks = append(p.tricks, comparison{enter("with the trick", ours, plain), enter("without it", lab.AutotamdWithout(m.trick, flags...), plain)})
		default:
			subject := enter(ours.Name, ours, plain)
			p.peer = append(p.peer, comparison{subject, enter(theirs.Name, theirs, plain)})
			if m.fork {
				p.fork = append(p.fork, comparison{subject, enter(lab.Fork().Name, lab.Fork(), plain)})
			}
		}
		p.rivals = append(p.rivals, rivals)
		if o.extras {
			p.extras = append(p.extras, extrasFor(m, ours, theirs)...)
		}
	}
	return p
}

func extrasFor(m measure, ours, theirs lab.Implementation) (extras []*series) {
	if m.bare {
		extras = append(extras, &series{measure: m, contender: contender{name: "bare link", bare: true}})
	}
	if m.key == "tcp" {
		extras = append(extras,
			&series{measure: m, contender: contender{name: "autotamd to wireguard-go", client: ours, server: theirs}},
			&series{measure: m, contender: contender{name: "wireguard-go to autotamd", client: theirs, server: ours}},
			&series{measure: cipherMeasure(), contender: contender{name: "cipher alone"}})
	}
	return extras
}

// turns orders one round. Who goes first changes from each round to the next.
func (p plan) turns(round int) (turns []*series) {
	for _, rivals := range p.rivals {
		first := round % len(rivals)
		turns = slices.Concat(turns, rivals[first:], rivals[:first])
	}
	return append(turns, p.extras...)
}
