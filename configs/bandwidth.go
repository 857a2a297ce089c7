package configs

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/cutover-sdn/cutover/configs/internal/tree"
	"github.com/cutover-sdn/cutover/internal/suggest"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/synth"
	"github.com/cutover-sdn/cutover/topology"
)

var (
	demandKeys = []string{"from", "to", "match", "rate"}
	matrixKeys = []string{"matrix", "unit"}
)

const (
	maxDemands = 100_000 // written out, they fit in maxValues
	maxRate    = 1e13    // the sum of all demands is then far from overflow
	// maxOverload allows for links that are oversubscribed, and catches a percentage written as 90.
	maxOverload = 5
)

var (
	rateSyntax = regexp.MustCompile(`^\+?(\d[\d_]*\.?\d*|\.\d+)([eE][-+]?\d+)?\s*(?:([kKmMgGtT]?)(bit|bit/s|bits/s|bps|b/s|b)?)$`)
	rateUnits  = map[string]float64{"": 1, "k": 1e3, "M": 1e6, "G": 1e9, "T": 1e12}
)

// parseRate reads bits per second. Unit applies to a bare number.
func parseRate(text string, unit float64) (int64, error) {
	parts := rateSyntax.FindStringSubmatch(strings.TrimSpace(text))
	if parts == nil {
		return 0, fmt.Errorf(`%.40q is not a rate; write bit/s as a number, or with k, M, G or T, as in "2.5G"`, text)
	}
	if prefix := parts[3]; prefix != "" || parts[4] != "" {
		unit = cmp.Or(rateUnits[strings.ToUpper(prefix)], rateUnits["k"])
	}
	value, _ := strconv.ParseFloat(strings.ReplaceAll(parts[1], "_", "")+parts[2], 64) // too large gives infinity
	switch rate := value * unit; {
	case rate > maxRate:
		return 0, fmt.Errorf("%.40q is over the limit of 10 Tbit/s; check its unit", text)
	case unit == 1 && rate != math.Trunc(rate):
		return 0, fmt.Errorf("%.40q is not a whole number of bit/s; give its unit: k, M, G or T", text)
	default:
		return int64(math.Round(rate)), nil
	}
}

// rateText writes a rate with the largest unit that keeps it whole.
func rateText(rate int64) string {
	for _, prefix := range []string{"T", "G", "M", "k"} {
		if unit := int64(rateUnits[prefix]); rate != 0 && rate%unit == 0 {
			return fmt.Sprintf(`"%d%s"`, rate/unit, prefix)
		}
	}
	return strconv.FormatInt(rate, 10)
}

func (l *loader) rate(n *tree.Node) (int64, bool) {
	rate, err := parseRate(n.Text, 1)
	if err != nil {
		l.errorf(n, "%v", err)
	}
	return rate, err == nil
}

func (l *loader) utilization(n *tree.Node) {
	if n.Text == "least" {
		l.config.Bandwidth.Least = true
		return
	}
	text, isPercent := strings.CutSuffix(strings.TrimSpace(n.Text), "%")
	share, err := strconv.ParseFloat(strings.TrimSpace(text), 64)
	if isPercent {
		share /= 100
	}
	if inRange := share > 0 && share <= maxOverload; err != nil || !inRange {
		l.errorf(n, `max_utilization must be a share of a link's rate, above 0 and at most %d, such as 0.9; or "least"`, maxOverload)
	}
	l.config.Bandwidth.MaxUtilization = share
}

func (l *loader) bandwidth() {
	b := &l.config.Bandwidth
	for _, n := range l.entries("bandwidth") {
		rate, ok := l.rate(n)
		switch {
		case ok && rate == 0:
			l.errorf(n, "a bandwidth of 0 carries nothing; give the link's rate, or remove the line for no limit")
		case n.Key == "default":
			b.Default = rate
		case !strings.Contains(n.Key, ":"):
			l.errorf(n, `unknown key %.64q in [bandwidth]; write default, or a port in quotes such as "S1:2"`, n.Key)
		default:
			l.portBandwidth(n, rate)
		}
	}
	l.demands()
	if demands := l.sections["demand"]; len(demands) > 0 && len(l.sections["bandwidth"]) == 0 {
		l.warnf(demands[0], `there are demands, but no link has a limit; add [bandwidth], with default = "10G" for instance`)
	}
}

func (l *loader) portBandwidth(n *tree.Node, rate int64) {
	b := &l.config.Bandwidth
	port, ok := l.port(n.Key, n)
	if !ok {
		return
	}
	_, plugged := slices.BinarySearchFunc(l.plugs[port.Switch], port.Number, func(p plug, number uint32) int { return cmp.Compare(p.number, number) })
	switch _, twice := b.Ports[port]; {
	case twice: // by number and by name
		l.errorf(n, "port %s is in [bandwidth] twice; keep one", l.config.Network.PortName(port))
	case !plugged && !l.misplaced && !l.doubtful[port.Switch]:
		l.errorf(n, "port %s has no link or host; correct the port, or remove the line", l.config.Network.PortName(port))
	}
	if b.Ports == nil {
		b.Ports = make(map[topology.Port]int64)
	}
	b.Ports[port] = rate
}

func (l *loader) demands() {
	for _, list := range l.sections["demand"] {
		if !l.isKind(list, tree.List, "written [[demand]], with two brackets, above each demand") {
			continue
		}
		for _, n := range list.Items {
			if n.Kind == tree.Table && n.Get("matrix") != nil {
				l.matrix(n)
			} else if l.keys(n, "a demand", `{ from = "H1", to = "H3", rate = "400M" }`, demandKeys...) {
				l.demand(n)
			}
			if len(l.config.Bandwidth.Demands) > maxDemands {
				l.errorf(n, "there are more demands than the limit of %d; join them by destination prefix", maxDemands)
				return
			}
		}
	}
}

func (l *loader) demand(n *tree.Node) {
	from, to, match, rate := n.Get("from"), n.Get("to"), n.Get("match"), n.Get("rate")
	if from == nil || rate == nil {
		l.errorf(n, `a demand needs the host that sends and its rate, as in from = "H1" and rate = "400M"`)
		return
	}
	var d synth.TrafficDemand
	var err error
	if d.From, err = l.hostNamed(from.Text); err != nil {
		l.errorf(from, "%v", err)
	}
	switch {
	case to != nil && match != nil:
		l.errorf(to, "to is short for a match on the destination; give one of the two")
	case to != nil:
		if d.Match, err = l.destination(to.Text); err != nil {
			l.errorf(to, "%v", err)
		}
	case match != nil:
		d.Match = l.match(match)
	}
	d.Rate, _ = l.rate(rate)
	l.config.Bandwidth.Demands = append(l.config.Bandwidth.Demands, d)
}

func (l *loader) hostNamed(name string) (int, error) {
	if l.hosts == nil {
		l.hosts = l.config.Network.HostIndex()
	}
	if i, ok := l.hosts[name]; ok {
		return i, nil
	}
	hint := ""
	if l.mayHint(len(l.hosts)) {
		hint = suggest.Hint(name, slices.Collect(maps.Keys(l.hosts)))
	}
	return 0, fmt.Errorf("unknown host %.64q%s", name, cmp.Or(hint, "; name one of [hosts]"))
}

// destination matches the packets to a host's address, to an address, or to a prefix.
func (l *loader) destination(text string) (flow.Match, error) {
	i, err := l.hostNamed(text)
	if err == nil {
		ip := l.config.Network.Hosts[i].IP
		if !ip.IsValid() {
			return flow.Match{}, errors.New("host " + text + " has no ip to send to; give it one, or write a prefix in its place")
		}
		text = ip.String()
	}
	address, _, _ := strings.Cut(text, "/")
	switch ip, ipErr := netip.ParseAddr(address); {
	case ipErr != nil:
		return flow.Match{}, err
	case strings.ContainsAny(text, ", \t"):
		return flow.Match{}, fmt.Errorf(`%.64q is not a prefix; write one such as "10.0.3.0/24"`, text)
	case ip.Is4():
		return flow.ParseMatch("ip,nw_dst="+text, nil)
	}
	return flow.ParseMatch("ipv6,ipv6_dst="+text, nil)
}

func (c *Config) writeBandwidth(b *bytes.Buffer) {
	limits := &c.Bandwidth
	if limits.Default != 0 || len(limits.Ports) > 0 {
		b.WriteString("\n[bandwidth]\n")
	}
	if limits.Default != 0 {
		fmt.Fprintf(b, "default = %s\n", rateText(limits.Default))
	}
	inOrder := func(p, q topology.Port) int {
		return cmp.Or(cmp.Compare(p.Switch, q.Switch), cmp.Compare(p.Number, q.Number))
	}
	for _, port := range slices.SortedFunc(maps.Keys(limits.Ports), inOrder) {
		fmt.Fprintf(b, "%s = %s\n", quote(c.Network.PortName(port)), rateText(limits.Ports[port]))
	}
	for _, d := range limits.Demands {
		fmt.Fprintf(b, "\n[[demand]]\nfrom = %s\nmatch = %s\nrate = %s\n", quote(c.Network.Hosts[d.From].Name), quote(d.Match.String()), rateText(d.Rate))
	}
}
