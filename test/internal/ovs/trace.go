package ovs

import (
	"errors"
	"fmt"
	"math/big"
	"net"
	"net/netip"
	"regexp"
	"slices"
	"strings"

	"github.com/cutover-sdn/cutover/openflow/flow"
)

// Copy is one packet that a bridge sends.
type Copy struct {
	Bridge string // empty for the controller
	Port   uint32
	Tunnel flow.Match // its tun_id, tun_dst and first Geneve option, if the port is a tunnel
	Frame  Frame
}

// inFlight is a packet inside the datapath.
type inFlight struct {
	Copy
	mark           uint64
	tracking, hash string // as terms of a flow, each after a comma
}

// ErrTTL means that a TTL ran out, which only a loop of resubmits brings about.
var ErrTTL = errors.New("a TTL ran out")

var errExpired = errors.New("the recirculation has expired")

// Tracer asks ofproto/trace what a bridge does, and carries out the datapath actions that it answers with.
type Tracer struct {
	Log string // what Open vSwitch said during the last Trace

	// History has the ct_state, ct_mark and ct_label that every tracker gives.
	// With none, a packet is the first of its connection.
	History flow.Match

	server  *Server
	bridge  string
	ports   map[string]Copy // by their numbers in the datapath
	inPort  uint32
	hash    uint32
	copies  []Copy
	entries []*entry
}

// Tracer returns a tracer for packets that come into a bridge.
func (s *Server) Tracer(bridge string) *Tracer {
	s.t.Helper()
	shown, err := s.Appctl("dpif/show")
	if err != nil {
		s.t.Fatal(err)
	}
	t := &Tracer{server: s, bridge: bridge, ports: make(map[string]Copy)}
	owner := ""
	for _, found := range regexp.MustCompile(`(?m)^  (\S+):$| (\d+)/(\d+):`).FindAllStringSubmatch(shown, -1) {
		switch found[2] {
		case "":
			owner = found[1]
		case "65534":
			t.ports[found[3]] = Copy{Bridge: owner, Port: flow.PortLocal}
		default:
			t.ports[found[3]] = Copy{Bridge: owner, Port: uint32(bits(found[2]).Lo)}
		}
	}
	return t
}

// Trace returns the copies of a frame that the switch sends, following every
// recirculation. Tunnel has the fields of the tunnel that it came through, if any.
func (t *Tracer) Trace(inPort uint32, tunnel flow.Match, frame Frame, hash uint32) ([]Copy, error) {
	metadata := ""
	if tunnel != (flow.Match{}) {
		metadata = "," + tunnel.String()
	}
	for tries := 1; ; tries++ { // the switch keeps a trace's recirculations for only a quarter of a second
		t.Log, t.inPort, t.hash, t.copies, t.entries = "", inPort, hash, nil, nil
		if err := t.pass(metadata, inFlight{Copy: Copy{Frame: frame}}); !errors.Is(err, errExpired) || tries == 10 {
			return t.copies, err
		}
	}
}

func (t *Tracer) pass(metadata string, p inFlight) error {
	said, err := t.server.Appctl("ofproto/trace", t.bridge, fmt.Sprintf("in_port=%d%s", t.inPort, metadata), p.Frame.String())
	// What follows the first pass is Open vSwitch's own guess at the trackers.
	said, actions, _ := strings.Cut(said, "\nDatapath actions: ")
	actions, _, _ = strings.Cut(actions, "\n")
	switch t.Log += said + "\nDatapath actions: " + actions + "\n"; {
	case err != nil:
		return err
	case strings.Contains(said, "No recirculation context"):
		return errExpired
	case strings.Contains(said, "TTL exception"):
		return ErrTTL
	}
	// A trace really commits, and a tracker whose translations clash searches all ports for a free one.
	if strings.Contains(actions, "ct(commit") {
		if _, err := t.server.Appctl("dpctl/flush-conntrack"); err != nil {
			return err
		}
	}
	return t.execute(split(actions), &p)
}

func (t *Tracer) execute(actions []string, p *inFlight) (err error) {
	for _, action := range actions {
		name, args := call(action)
		switch out, isPort := t.ports[name]; {
		case isPort:
			out.Tunnel, out.Frame = p.Tunnel, p.Frame
			t.copies = append(t.copies, out)
		case name == "userspace" && strings.Contains(action, "controller("):
			t.copies = append(t.copies, Copy{Port: flow.PortController, Frame: p.Frame})
		case name == "" || name == "meter" || name == "userspace" && strings.Contains(action, "flow_sample("):
		case name == "clone":
			own := *p
			err = t.execute(args, &own)
		case name == "sample":
			own := *p
			_, inner := call(args[1])
			err = t.execute(inner, &own)
		case name == "check_pkt_len":
			_, short := call(args[2])
			err = t.execute(short, p)
		case name == "ct":
			t.track(p, args)
		case name == "ct_clear":
			p.tracking = ""
		case name == "hash":
			p.hash = fmt.Sprintf(",dp_hash=%d", t.hash|1<<31)
		case name == "recirc":
			err = t.pass(fmt.Sprintf(",recirc_id=%s,pkt_mark=%d%s%s", args[0], p.mark, p.hash, p.tracking), *p)
		default:
			err = p.edit(name, args)
		}
		if err != nil {
			return fmt.Errorf("%s: %w", action, err)
		}
	}
	return nil
}

// datapathFields names the fields as the datapath does.
var datapathFields = map[string]flow.Field{
	"eth.src": flow.EthSrc, "eth.dst": flow.EthDst, "ipv4.src": flow.IPv4Src, "ipv4.dst": flow.IPv4Dst,
	"ipv6.src": flow.IPv6Src, "ipv6.dst": flow.IPv6Dst, "ipv6.label": flow.IPv6Label,
	"arp.op": flow.ARPOp, "arp.sip": flow.ARPSPA, "arp.tip": flow.ARPTPA, "arp.sha": flow.ARPSHA, "arp.tha": flow.ARPTHA,
	"tcp.src": flow.TCPSrc, "tcp.dst": flow.TCPDst, "udp.src": flow.UDPSrc, "udp.dst": flow.UDPDst,
	"sctp.src": flow.SCTPSrc, "sctp.dst": flow.SCTPDst, "icmp.type": flow.ICMPType, "icmp.code": flow.ICMPCode,
	"icmpv6.type": flow.ICMPv6Type, "icmpv6.code": flow.ICMPv6Code,
	"nd.target": flow.NDTarget, "nd.sll": flow.NDSLL, "nd.tll": flow.NDTLL,
	"mpls.label": flow.MPLSLabel, "mpls.tc": flow.MPLSTC, "mpls.bos": flow.MPLSBOS, "mpls.eth_type": flow.EthType,
	"vlan.vid": flow.VLANVID, "vlan.pcp": flow.VLANPCP, "tunnel.tun_id": flow.TunnelID, "tunnel.dst": flow.TunnelDst,
	"ct.mark": flow.CTMark, "ct.label": flow.CTLabel, "skb_mark.value": flow.PktMark,
}

// write gives m the values of one header's arguments, such as "dst=10.0.0.0/255.0.0.0".
func write(m flow.Match, header string, args []string) flow.Match {
	for _, arg := range args {
		key, text, _ := strings.Cut(arg, "=")
		value, maskText, masked := strings.Cut(text, "/")
		t := flow.Term{Value: bits(value), Mask: flow.Bits{Hi: ^uint64(0), Lo: ^uint64(0)}}
		if masked {
			t.Mask = bits(maskText)
		}
		var known bool
		switch t.Field, known = datapathFields[header+"."+key]; {
		case known:
			m = m.With(t)
		case (key == "ttl" && header == "ipv4" || key == "hlimit") && lo(m, flow.IPTTL) != 0:
			t.Field = flow.IPTTL
			m = m.With(t)
		case strings.HasPrefix(arg, "geneve("):
			m = m.With(flow.Exact(flow.TunnelMetadata0, bits(strings.Trim(arg[strings.LastIndex(arg, ",")+1:], "})")).Lo))
		case key == "tos" || key == "tclass":
			m = m.With(flow.Term{Field: flow.IPECN, Value: t.Value, Mask: t.Mask},
				flow.Term{Field: flow.IPDSCP, Value: flow.Bits{Lo: t.Value.Lo >> 2}, Mask: flow.Bits{Lo: t.Mask.Lo >> 2}})
		case arg == "tpid=0x88a8":
			m = m.With(flow.Exact(flow.VLANService, 1))
		}
	}
	return m
}

func (c *inFlight) edit(action string, args []string) error {
	switch f := &c.Frame; action {
	case "drop":
	case "push_vlan":
		f.Tags = slices.Concat([]flow.Match{write(flow.Match{}, "vlan", args)}, f.Tags)
	case "pop_vlan":
		f.Tags = f.Tags[1:]
	case "push_mpls":
		label := write(flow.Match{}, "mpls", args)
		f.Labels, f.MPLS = slices.Concat([]flow.Match{label}, f.Labels), lo(label, flow.EthType)
	case "pop_mpls":
		f.Labels, f.MPLS = f.Labels[1:], lo(write(flow.Match{}, "mpls", args), flow.EthType)
		if len(f.Labels) == 0 {
			f.Fields = f.Fields.With(flow.Exact(flow.EthType, f.MPLS))
		}
	case "set":
		switch header, args := call(args[0]); header {
		case "mpls":
			f.Labels = slices.Concat([]flow.Match{write(f.Labels[0], header, args)}, f.Labels[1:])
		case "tunnel":
			c.Tunnel = write(flow.Match{}, header, args)
		case "skb_mark":
			mark := flow.NewMatch(flow.Exact(flow.PktMark, c.mark))
			c.mark = lo(write(mark, header, []string{"value=" + args[0]}), flow.PktMark)
		default:
			f.Fields = write(f.Fields, header, args)
		}
	default:
		return errors.ErrUnsupported
	}
	return nil
}

func bits(text string) (b flow.Bits) {
	var data []byte
	if address, err := netip.ParseAddr(text); err == nil {
		data = address.AsSlice()
	} else if data, err = net.ParseMAC(text); err != nil {
		if number, ok := new(big.Int).SetString(text, 0); ok { // what is no number belongs to no field
			data = number.Bytes()
		}
	}
	for _, x := range data {
		b = flow.Bits{Hi: b.Hi<<8 | b.Lo>>56, Lo: b.Lo<<8 | uint64(x)}
	}
	return b
}

// call takes "name(a,b)" apart.
func call(text string) (name string, args []string) {
	name, rest, _ := strings.Cut(text, "(")
	return name, split(strings.TrimSuffix(rest, ")"))
}

// split cuts at the commas outside brackets.
func split(text string) (parts []string) {
	depth, start := 0, 0
	for i, c := range text + "," {
		switch {
		case c == '(':
			depth++
		case c == ')':
			depth--
		case c == ',' && depth == 0:
			parts, start = append(parts, text[start:i]), i+1
		}
	}
	return parts
}
