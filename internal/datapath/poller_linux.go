package datapath

import "autotam/tun"

// A Descriptor is the Input for a socket or a device queue.
type Descriptor struct{ Source *tun.Source }

// Ready implements Input.
func (d Descriptor) Ready() bool { return d.Source.Ready }

type descriptorPoller struct {
	*tun.Poller
	sources []*tun.Source
}

// NewPoller returns a Poller for inputs that are Descriptors.
func (t Tricks) NewPoller() (Poller, error) {
	poller, err := tun.NewPoller()
	if err != nil {
		return nil, err
	}
	if t.Doze {
		poller.Sleep = new(dozer).sleep
	}
	return &descriptorPoller{Poller: poller}, nil
}

func (p *descriptorPoller) Poll(inputs []Input, wait bool) {
	p.sources = p.sources[:0]
	for _, input := range inputs {
		p.sources = append(p.sources, input.(Descriptor).Source)
	}
	p.Poller.Poll(p.sources, wait)
}
