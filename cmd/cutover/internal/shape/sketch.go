package shape

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strconv"

	"github.com/cutover-sdn/cutover/configs"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/topology"
)

// sides is a set of the two ends of an update.
type sides uint8

const (
	before sides = 1 << iota
	after
	both = before | after
)

// sketch is a problem being drawn.
type sketch struct {
	Spec
	random *rand.Rand
	update configs.Update
	err    error // the first

	net      topology.Network
	lastPort []uint32
	toward   map[[2]int]uint32 // the port of one switch that leads to another
	tables   map[sides][]flow.Table
	parser   flow.Parser
}

// addSwitches returns the numbers of some new switches.
func (k *sketch) addSwitches(prefix string, count int) (added []int) {
	if k.tables == nil {
		k.tables = map[sides][]flow.Table{}
	}
	for i := range count {
		sw := len(k.net.Switches)
		k.net.Switches = append(k.net.Switches, topology.Switch{Name: prefix + strconv.Itoa(i+1), DPID: uint64(sw + 1)})
		k.lastPort = append(k.lastPort, 0)
		k.tables[before] = append(k.tables[before], flow.Table{})
		k.tables[after] = append(k.tables[after], flow.Table{})
		added = append(added, sw)
	}
	return added
}

func (k *sketch) newPort(sw int) topology.Port {
	k.lastPort[sw]++
	return topology.Port{Switch: sw, Number: k.lastPort[sw]}
}

// addHost returns the port of a new host.
func (k *sketch) addHost(sw int) uint32 {
	host := topology.Host{Name: "H" + strconv.Itoa(len(k.net.Hosts)+1), At: k.newPort(sw)}
	k.net.Hosts = append(k.net.Hosts, host)
	return host.At.Number
}

// portTo cables two switches the first time that it is asked.
func (k *sketch) portTo(from, to int) uint32 {
	if k.toward[[2]int{from, to}] == 0 {
		link := topology.Link{A: k.newPort(from), B: k.newPort(to)}
		k.net.Links = append(k.net.Links, link)
		k.toward[[2]int{from, to}] = link.A.Number
		k.toward[[2]int{to, from}] = link.B.Number
	}
	return k.toward[[2]int{from, to}]
}

func (k *sketch) eachTable(on sides, sw int, edit func(*flow.Table)) {
	for _, side := range [...]sides{before, after} {
		if on&side != 0 {
			edit(&k.tables[side][sw])
		}
	}
}

func (k *sketch) flow(on sides, sw int, format string, args ...any) {
	f, err := k.parser.Parse(fmt.Sprintf(format, args...), nil)
	k.err = cmp.Or(k.err, err)
	k.eachTable(on, sw, func(t *flow.Table) { t.Flows = append(t.Flows, f) })
}

func (k *sketch) group(on sides, sw int, format string, args ...any) {
	g, err := k.parser.ParseGroup(fmt.Sprintf(format, args...), nil)
	k.err = cmp.Or(k.err, err)
	k.eachTable(on, sw, func(t *flow.Table) { t.Groups = append(t.Groups, g) })
}

func (k *sketch) config(side sides) *configs.Config {
	c := &configs.Config{Network: &k.net, Update: k.update}
	for _, t := range k.tables[side] {
		c.Tables = append(c.Tables, flow.NewTable(slices.Clip(t.Flows), t.Groups))
	}
	return c
}

// prefix returns the IPv4 prefix of some length that holds an address.
func prefix(address uint32, length int) netip.Prefix {
	bytes := [4]byte{byte(address >> 24), byte(address >> 16), byte(address >> 8), byte(address)}
	return netip.PrefixFrom(netip.AddrFrom4(bytes), length).Masked()
}

// subnet returns the nth /24 of a /8.
func subnet(first byte, n int) netip.Prefix { return prefix(uint32(first)<<24|uint32(n)<<8, 24) }

func mac(host int) string {
	return fmt.Sprintf("02:00:00:%02x:%02x:%02x", byte(host>>16), byte(host>>8), byte(host))
}

func pick[T any](random *rand.Rand, choices ...T) T { return choices[random.IntN(len(choices))] }
