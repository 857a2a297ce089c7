package drain

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/cutover-sdn/cutover/internal/suggest"
	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/topology"
)

// Part is a switch or a link.
type Part struct {
	Switch int
	Link   *topology.Link // nil for a switch
}

// Find looks up a switch by its name, or a link by one of its ports, as in "A1:3".
func Find(net *topology.Network, what string) (Part, error) {
	name, port, isLink := strings.Cut(what, ":")
	switches := net.SwitchIndex()
	sw, ok := switches[name]
	if !ok {
		return Part{}, fmt.Errorf("there is no switch %q%s", name, suggest.Hint(name, slices.Sorted(maps.Keys(switches))))
	}
	if !isLink {
		return Part{Switch: sw}, nil
	}
	number, named := net.Switches[sw].Ports[port]
	if n, err := strconv.ParseUint(port, 10, 32); !named && err == nil {
		number = uint32(n)
	}
	var linked []string
	for i, l := range net.Links {
		for _, end := range []topology.Port{l.A, l.B} {
			if end == (topology.Port{Switch: sw, Number: number}) {
				return Part{Switch: sw, Link: &net.Links[i]}, nil
			}
			if end.Switch == sw {
				linked = append(linked, net.PortName(end))
			}
		}
	}
	if len(linked) == 0 {
		return Part{}, fmt.Errorf("no link is at %q, or at any other port of %s", what, name)
	}
	return Part{}, fmt.Errorf("no link is at %q; name one of %s", what, strings.Join(linked, ", "))
}

// FindAll is Find for a list. It leaves out repeats.
func FindAll(net *topology.Network, whats []string) (parts []Part, err error) {
	for _, what := range whats {
		p, err := Find(net, what)
		if err != nil {
			return nil, err
		}
		if !slices.ContainsFunc(parts, p.Is) {
			parts = append(parts, p)
		}
	}
	return parts, nil
}

// Is reports whether both are the same part, by whichever end a link was named.
func (p Part) Is(o Part) bool { return p.Link == o.Link && (p.Link != nil || p.Switch == o.Switch) }

// Name is a text that Find takes.
func (p Part) Name(net *topology.Network) string {
	switch {
	case p.Link == nil:
		return net.Switches[p.Switch].Name
	case p.Link.B.Switch == p.Switch:
		return net.PortName(p.Link.B)
	}
	return net.PortName(p.Link.A)
}

// property says that no packet passes through the part. Packets may start or end at a switch.
func (p Part) property(net *topology.Network) modelcheck.Property {
	property := modelcheck.Property{Name: p.Name(net) + " is drained"}
	if p.Link != nil {
		property.LTL = fmt.Sprintf(`G (port != "%s" & port != "%s")`, net.PortName(p.Link.A), net.PortName(p.Link.B))
		return property
	}
	next := []string{"false"}
	for _, ports := range newWiring(net)[p.Switch].cables {
		for _, far := range ports {
			next = append(next, fmt.Sprintf(`port = "%s"`, net.PortName(far)))
		}
	}
	slices.Sort(next)
	property.LTL = fmt.Sprintf(`X G (switch = "%s" -> X !(%s))`, p.Name(net), strings.Join(next, " | "))
	return property
}

// Present looks up the parts that a network still has.
func Present(net *topology.Network, names []string) (parts []Part) {
	for _, name := range names {
		if p, err := Find(net, name); err == nil {
			parts = append(parts, p)
		}
	}
	return parts
}

// Crossings returns a packet for each of the named parts that tables send traffic through.
func Crossings(ctx context.Context, net *topology.Network, tables []flow.Table, names []string) ([]modelcheck.Crossing, error) {
	var properties []modelcheck.Property
	for _, p := range Present(net, names) {
		properties = append(properties, p.property(net))
		properties[len(properties)-1].Name = p.Name(net)
	}
	if len(properties) == 0 || len(net.Hosts) == 0 {
		return nil, nil
	}
	report, err := modelcheck.Check(ctx, net, tables, properties)
	if err != nil {
		return nil, err
	}
	var crossings []modelcheck.Crossing
	for _, v := range report.Violations {
		if slices.Contains(names, v.Property) {
			crossings = append(crossings, modelcheck.Crossing{Part: v.Property, Path: v.Path})
		}
	}
	return crossings, nil
}
