package modelcheck

import (
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/cutover-sdn/cutover/internal/pipeline"
	"github.com/cutover-sdn/cutover/internal/suggest"
	"github.com/cutover-sdn/cutover/modelcheck/internal/graph"
	"github.com/cutover-sdn/cutover/modelcheck/internal/ltl"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/topology"
)

// Validate returns every mistake in the properties.
func Validate(net *topology.Network, properties []Property) []PropertyError {
	if len(properties) == 0 {
		return nil
	}
	_, errs := compile(graph.NewWiring(net, nil), properties)
	return errs
}

// atom holds at a range of sites, or where a header test does.
type atom struct {
	lo, hi graph.Site
	test   int32 // -1 for sites
}

// promises are properties as formulas over the sites of one network.
type promises struct {
	wiring      *graph.Wiring
	names       []string
	formulas    []ltl.Formula
	ofCopies    []ltl.Formula // for a packet with several copies, which need not all arrive
	reach       []int         // the host that one of them must get to, or -1
	connections []Connection
	selectors   []graph.Selector

	pool      *ltl.Pool
	atoms     []atom
	tests     []flow.Match
	mentioned []bool       // by site: some atom holds there
	ports     []graph.Site // those that an atom names by themselves
}

// formula returns what each trace of a class must satisfy.
func (p *promises) formula(property int32, g *graph.Graph) ltl.Formula {
	if g.Copies {
		return p.ofCopies[property]
	}
	return p.formulas[property]
}

// applies reports whether a property is about packets of which trackers say some things.
// Of those that meet no tracker, there is only the scenario of a first packet.
func (p *promises) applies(property int32, says pipeline.Connection, tracked bool) bool {
	switch p.connections[property] {
	case EstablishedConnection:
		return says == pipeline.Established || says == pipeline.New && !tracked
	case AnyConnection:
		return says != pipeline.Established
	}
	return says == pipeline.New
}

type compiler struct {
	promises
	switches, hosts map[string]int
	atomIDs         map[atom]int
	testIDs         map[flow.Match]int32
	errs            []PropertyError
}

func compile(w *graph.Wiring, properties []Property) (*promises, []PropertyError) {
	c := &compiler{promises: promises{wiring: w, pool: ltl.NewPool(), mentioned: make([]bool, w.Sites())}}
	if len(properties) == 0 {
		return &c.promises, nil
	}
	c.switches, c.hosts = w.Network.SwitchIndex(), w.Network.HostIndex()
	c.atomIDs, c.testIDs = map[atom]int{}, map[flow.Match]int32{}
	for i := range properties {
		p := &properties[i]
		name := p.Name
		if name == "" {
			name = "property " + strconv.Itoa(i+1)
		}
		c.names = append(c.names, name)
		c.selectors = append(c.selectors, c.selector(p))
		c.addFormulas(p)
		c.connections = append(c.connections, p.Connection)
		if !slices.Contains([]Connection{"", NewConnection, EstablishedConnection, AnyConnection}, p.Connection) {
			c.fail("connection", fmt.Errorf("it is %q; use new, established or any", p.Connection))
		}
	}
	return &c.promises, c.errs
}

// fail records a mistake in the property at hand.
func (c *compiler) fail(key string, err error) {
	c.errs = append(c.errs, PropertyError{len(c.names) - 1, key, fmt.Sprintf("property %q: %s: %v", c.names[len(c.names)-1], key, err)})
}

// A hint costs a look at every name, so only the first mistakes get one.
const maxHints = 10

func (c *compiler) lookUp(kind, name string, indexes ...map[string]int) (int, error) {
	for _, index := range indexes {
		if i, ok := index[name]; ok {
			return i, nil
		}
	}
	var known []string
	for i := 0; i < len(indexes) && len(c.errs) < maxHints; i++ {
		known = slices.AppendSeq(known, maps.Keys(indexes[i]))
	}
	return 0, fmt.Errorf("there is no %s %q%s", kind, name, suggest.Hint(name, known))
}

func (c *compiler) selector(p *Property) graph.Selector {
	s, net := graph.Selector{NotHost: -1, Except: p.Except}, c.wiring.Network
	if i, ok := c.hosts[p.Reach]; ok {
		s.NotHost, s.Match, s.Reply = i, addressedTo(net.Hosts[i]), p.Reply
	}
	if p.Reply && p.Reach == "" {
		c.fail("reply", errors.New(`it needs "reach" in the same property, to say who answers`))
	}
	for _, name := range p.From {
		if i, err := c.lookUp("host", name, c.hosts); err != nil {
			c.fail("from", err)
		} else {
			s.Hosts = append(s.Hosts, i)
		}
	}
	slices.Sort(s.Hosts)
	s.Hosts = slices.Compact(s.Hosts)
	if p.From != nil && len(p.From) == 0 || p.From == nil && len(net.Hosts) <= min(s.NotHost+1, 1) {
		c.fail("from", errors.New("no host sends these packets, so the property says nothing; name a sender"))
	}
	if p.Match != nil {
		s.Match = *p.Match
		if err := onTheWire(s.Match); err != nil {
			c.fail("match", err)
		}
	}
	for _, m := range p.Except {
		if err := onTheWire(m); err != nil {
			c.fail("except", err)
		}
	}
	return s
}

// onTheWire refuses a match that is not about a frame as a host sends it.
func onTheWire(m flow.Match) error {
	for t := range m.Terms() {
		if t.Field.Info().Pipeline {
			return fmt.Errorf("%s exists only inside a switch; describe the packet as its host sends it", t.Field)
		}
	}
	if m.Foreign() != "" {
		return errors.New("it names a field that Cutover does not model")
	}
	return nil
}

func addressedTo(h topology.Host) flow.Match {
	switch ip := h.IP.AsSlice(); len(ip) {
	case 4:
		return flow.NewMatch(flow.Exact(flow.EthType, 0x0800), flow.Exact(flow.IPv4Dst, uint64(binary.BigEndian.Uint32(ip))))
	case 16:
		address := flow.Bits{Hi: binary.BigEndian.Uint64(ip), Lo: binary.BigEndian.Uint64(ip[8:])}
		return flow.NewMatch(flow.Exact(flow.EthType, 0x86dd), flow.Term{Field: flow.IPv6Dst, Value: address, Mask: flow.IPv6Dst.FullMask()})
	}
	return flow.Match{}
}

func (c *compiler) addFormulas(p *Property) {
	arrives, host := ltl.True, -1
	named := func(key string, resolve func(string) (ltl.Formula, error), name string) ltl.Formula {
		f, err := resolve(name)
		if err != nil {
			c.fail(key, err)
		}
		return f
	}
	switch {
	case p.Reach != "":
		arrives, host = c.pool.Eventually(named("reach", c.atHost, p.Reach)), c.hosts[p.Reach]
	case len(p.Via) > 0:
		c.fail("via", errors.New(`it needs "reach" in the same property, to say where the packets end`))
	case len(p.Avoid) == 0 && p.LTL == "":
		c.fail("name", errors.New("the property demands nothing; give it reach, avoid or ltl"))
	}
	stops := make([][]ltl.Formula, len(p.Via))
	for i, names := range p.Via {
		if len(names) == 0 {
			c.fail("via", errors.New("no packet can pass one of an empty list; name a switch in it"))
		}
		for _, name := range names {
			stops[i] = append(stops[i], named("via", c.atSwitch, name))
		}
	}
	way, f := c.way(stops, arrives), ltl.True
	for _, name := range p.Avoid {
		f = c.pool.And(f, c.pool.Always(c.pool.Not(named("avoid", c.atSwitchOrHost, name))))
	}
	if p.LTL != "" {
		f = c.pool.And(f, named("ltl", func(text string) (ltl.Formula, error) { return c.pool.Parse(text, c.resolve) }, p.LTL))
	}
	c.formulas = append(c.formulas, c.pool.And(way, f))
	c.ofCopies = append(c.ofCopies, c.pool.And(c.pool.Or(c.pool.Not(arrives), way), f))
	c.reach = append(c.reach, host)
}

// way is the paper's formula for a chain: each stop comes before any later
// one. A switch that is named twice may be passed from its first mention on.
func (c *compiler) way(stops [][]ltl.Formula, end ltl.Formula) ltl.Formula {
	first := map[ltl.Formula]int{}
	for i, stop := range slices.Backward(stops) {
		for _, at := range stop {
			first[at] = i
		}
	}
	f, notLater := end, ltl.True
	for i, stop := range slices.Backward(stops) {
		here, before := ltl.False, notLater
		for _, at := range stop {
			if here = c.pool.Or(here, at); first[at] == i {
				notLater = c.pool.And(notLater, c.pool.Not(at))
			}
		}
		f = c.pool.Until(before, c.pool.And(here, f))
	}
	return f
}

func (c *compiler) atom(a atom) ltl.Formula {
	id, ok := c.atomIDs[a]
	if !ok {
		id, c.atomIDs[a], c.atoms = len(c.atoms), len(c.atoms), append(c.atoms, a)
		for s := a.lo; s < a.hi; s++ {
			c.mentioned[s] = true
		}
	}
	return c.pool.Atom(id)
}

func (c *compiler) atSites(lo, hi graph.Site) ltl.Formula { return c.atom(atom{lo, hi, -1}) }

func (c *compiler) atHost(name string) (ltl.Formula, error) {
	i, err := c.lookUp("host", name, c.hosts)
	if err != nil {
		return ltl.False, err
	}
	return c.atSites(graph.HostSite(i), graph.HostSite(i)+1), nil
}

func (c *compiler) atSwitch(name string) (ltl.Formula, error) {
	i, err := c.lookUp("switch", name, c.switches)
	if err != nil {
		return ltl.False, err
	}
	return c.atSites(c.wiring.SwitchSites(i)), nil
}

func (c *compiler) atSwitchOrHost(name string) (ltl.Formula, error) {
	if _, ok := c.hosts[name]; ok {
		return c.atHost(name)
	}
	if _, err := c.lookUp("switch or host", name, c.switches, c.hosts); err != nil {
		return ltl.False, err
	}
	return c.atSwitch(name)
}

func (c *compiler) atPort(text string) (ltl.Formula, error) {
	name, port, _ := strings.Cut(text, ":")
	sw, err := c.lookUp("switch", name, c.switches)
	if err != nil {
		return ltl.False, err
	}
	number, ok := c.wiring.Network.Switches[sw].Ports[port]
	if strings.EqualFold(port, "local") {
		number = topology.LocalPort
	} else if !ok {
		n, err := strconv.ParseUint(port, 10, 32)
		if number = uint32(n); err != nil {
			return ltl.False, fmt.Errorf("%q is no port; write it as %s:1", text, name)
		}
	}
	site, ok := c.wiring.PortSite(topology.Port{Switch: sw, Number: number})
	if !ok {
		return ltl.False, fmt.Errorf("no link or host is at %s, so no packet arrives there", text)
	}
	c.ports = append(c.ports, site)
	return c.atSites(site, site+1), nil
}

func (c *compiler) resolve(name, value string) (ltl.Formula, error) {
	switch {
	case name == "dropped" && value == "":
		return c.atSites(graph.Dropped, graph.DeadLink+1), nil
	case name == "controller" && value == "":
		return c.atSites(graph.Controller, graph.Controller+1), nil
	case name == "switch":
		return c.atSwitch(value)
	case name == "host":
		return c.atHost(value)
	case name == "port":
		return c.atPort(value)
	}
	alternatives, err := flow.ParseTerm(name, value)
	if hint := suggest.Hint(name, []string{"switch", "host", "port", "dropped", "controller"}); err != nil && hint != "" {
		err = fmt.Errorf("%q is no test%s", name, hint)
	}
	f, selector := ltl.False, &c.selectors[len(c.selectors)-1]
	for _, m := range alternatives {
		if err := onTheWire(m.Filter(func(f flow.Field) bool { return f != flow.TunnelID })); err != nil {
			return f, fmt.Errorf("%s exists only inside a switch; test a header field, or port = SWITCH:PORT", name)
		}
		id, ok := c.testIDs[m]
		if !ok {
			id, c.testIDs[m], c.tests = int32(len(c.tests)), int32(len(c.tests)), append(c.tests, m)
		}
		f, selector.Tests = c.pool.Or(f, c.atom(atom{test: id})), append(selector.Tests, id)
	}
	return f, err
}
