package ofscript

import (
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/cutover-sdn/cutover/configs"
	"github.com/cutover-sdn/cutover/internal/suggest"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/topology"
)

// bridge is what the script has put on one switch so far.
type bridge struct {
	topology.Switch
	used   bool // by ovs-ofctl
	flows  []flow.Flow
	groups []flow.Group
	meters []flow.Meter
}

func (s *script) bridgeNamed(name string) *bridge {
	if s.bridges[name] == nil {
		b := &bridge{Switch: topology.Switch{Name: name, Ports: make(map[string]uint32)}}
		s.bridges[name], s.order = b, append(s.order, b)
	}
	return s.bridges[name]
}

// bridge returns the switch that a command of ovs-ofctl names.
func (s *script) bridge(name string) (*bridge, error) {
	if socket, ok := strings.CutPrefix(name, "unix:"); ok {
		name = strings.TrimSuffix(filepath.Base(socket), ".mgmt")
	}
	if !configs.ValidName(name) {
		return nil, fmt.Errorf("%.80q cannot name a switch; write the bridge's name there", name)
	}
	b := s.bridgeNamed(name)
	if s.base != nil && !b.used {
		index := s.base.Network.SwitchIndex()
		i, ok := index[name]
		if s.work += len(index); !ok {
			return nil, fmt.Errorf("the network has no switch %q%s", name, suggest.Hint(name, slices.Collect(maps.Keys(index))))
		}
		b.Ports = make(map[string]uint32)
		maps.Copy(b.Ports, s.base.Network.Switches[i].Ports)
	}
	b.used = true
	return b, nil
}

// vsctl notes the dpids and port numbers that the script asks for.
func (s *script) vsctl(words []string) {
	var b *bridge
	port := ""
	for i, word := range words {
		key, value, _ := strings.Cut(word, "=")
		value = strings.Trim(value, `"`)
		switch rest := words[i+1:]; {
		case word == "add-port" && len(rest) >= 2:
			b, port = s.bridgeNamed(rest[0]), rest[1]
		case strings.EqualFold(word, "bridge") && len(rest) >= 1:
			b, port = s.bridgeNamed(rest[0]), ""
		case b == nil:
		case key == "ofport_request" && port != "":
			if number, err := strconv.ParseUint(value, 10, 16); err == nil {
				b.Ports[port] = uint32(number)
			}
		case strings.HasSuffix(key, "config:datapath-id"):
			b.DPID, _ = strconv.ParseUint(strings.TrimPrefix(value, "0x"), 16, 64)
		}
	}
}

var mininetPort = regexp.MustCompile(`([\w.]+)-eth(\d{1,4})\b`)

// ports adds the names in some text that follow Mininet's rule: s1-eth2 is port 2 of s1.
func (b *bridge) ports(text string) map[string]uint32 {
	for _, found := range mininetPort.FindAllStringSubmatch(text, -1) {
		if number, _ := strconv.Atoi(found[2]); found[1] == b.Name && b.Ports[found[0]] == 0 && number > 0 {
			b.Ports[found[0]] = uint32(number)
		}
	}
	return b.Ports
}

func (b *bridge) addFlow(text string) error {
	f, err := flow.Parse(text, b.ports(text))
	if err == nil {
		b.flows = append(b.flows, f)
	}
	return err
}

func (b *bridge) addGroup(text string) error {
	g, err := flow.ParseGroup(text, b.ports(text))
	if err == nil {
		b.groups = append(b.groups, g)
	}
	return err
}

func (b *bridge) addMeter(text string) error {
	m, err := flow.ParseMeter(text)
	if err == nil {
		b.meters = append(b.meters, m)
	}
	return err
}

var (
	namesTable  = regexp.MustCompile(`(^|[\s,])table=`)
	namesFilter = regexp.MustCompile(`(^|[\s,])(cookie|out_port|out_group)=`)
)

// deleteFlows follows del-flows: without a table it applies to all, and unless strict to all narrower matches.
func (b *bridge) deleteFlows(match string, strict bool) error {
	if namesFilter.MatchString(match) {
		return errors.New("import does not follow del-flows by cookie, out_port or out_group; add only the flows that should stay")
	}
	pattern, err := flow.Parse(match+" actions=drop", b.ports(match))
	if err != nil {
		return err
	}
	everyTable := !namesTable.MatchString(match)
	b.flows = slices.DeleteFunc(b.flows, func(f flow.Flow) bool {
		switch {
		case !everyTable && f.Table != pattern.Table:
			return false
		case strict:
			return f.Priority == pattern.Priority && f.Match == pattern.Match
		}
		return f.Match.Implies(pattern.Match)
	})
	return nil
}

// deleteAll follows del-groups or del-meters, which take with them the flows that use any.
func (b *bridge) deleteAll(command string) {
	uses := (*flow.Flow).Meters
	if command == "del-groups" {
		b.groups, uses = nil, (*flow.Flow).Groups
	} else {
		b.meters = nil
	}
	b.flows = slices.DeleteFunc(flow.NewTable(b.flows, nil).Flows, func(f flow.Flow) bool { return len(uses(&f)) > 0 })
}

func (s *script) config() (*configs.Config, error) {
	used := slices.DeleteFunc(s.order, func(b *bridge) bool { return !b.used })
	if len(used) == 0 {
		return nil, fmt.Errorf("%s: no ovs-ofctl command in it changes a table; import takes a script of add-flow lines, or a GML or GraphML file", s.path)
	}
	var c configs.Config
	if s.base != nil {
		c = *s.base
		network := *c.Network
		c.Network, network.Switches = &network, slices.Clone(network.Switches)
	} else {
		c.Network = &topology.Network{Switches: switchesOf(used)}
		s.warnings = append(s.warnings, configs.Diagnostic{File: s.path, Message: "a script names no links or hosts, and seldom dpids; " +
			"correct and complete the result, or give --network a file that has them"})
	}
	// A switch that the script leaves alone keeps what the base gives it.
	tables := make([]flow.Table, len(c.Network.Switches))
	copy(tables, c.Tables)
	index := c.Network.SwitchIndex()
	for _, b := range used {
		i := index[b.Name]
		tables[i] = flow.NewTable(b.flows, b.groups).WithMeters(b.meters)
		c.Network.Switches[i].Ports = b.Ports
	}
	c.Tables, c.Warnings = tables, s.warnings
	if _, err := configs.Parse("the result", c.Marshal()); err != nil {
		var causes []string
		if mistakes, ok := errors.AsType[*configs.Error](err); ok {
			for _, d := range mistakes.Diagnostics {
				causes = append(causes, s.path+": "+d.Message)
			}
		}
		return nil, errors.New(strings.Join(causes, "\n"))
	}
	return &c, nil
}

var firstNumber = regexp.MustCompile(`\d+`)

// switchesOf gives a bridge with no dpid the number in its name, as Mininet does, or else a free one.
func switchesOf(bridges []*bridge) []topology.Switch {
	taken := map[uint64]bool{0: true}
	for _, b := range bridges {
		taken[b.DPID] = true
	}
	for _, b := range bridges {
		if number, _ := strconv.ParseUint(firstNumber.FindString(b.Name), 10, 64); b.DPID == 0 && !taken[number] {
			b.DPID, taken[number] = number, true
		}
	}
	var switches []topology.Switch
	free := uint64(1)
	for _, b := range bridges {
		for ; b.DPID == 0; free++ {
			if !taken[free] {
				b.DPID = free
			}
		}
		switches = append(switches, b.Switch)
	}
	return switches
}
