package flow

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/cutover-sdn/cutover/openflow/internal/tlv"
)

// The parts of a range that NXAST_NAT may hold, in their order.
const (
	natMinIPv4 = 1 << iota
	natMaxIPv4
	natMinIPv6
	natMaxIPv6
	natMinPort
	natMaxPort
)

func natForm() form {
	return form{
		parse:  map[string]parseFunc{"nat": (*actionParser).nat},
		print:  printNAT,
		encode: encodeNAT,
		decode: map[actionCode]decodeFunc{nx(36): decodeNAT},
	}
}

func (args NATArgs) addressField() Field {
	if args.Family == 6 {
		return IPv6Src
	}
	return IPv4Src
}

// finish gives the range its one form, and refuses what a switch would.
func (args *NATArgs) finish() error {
	if args.MaxAddr.IsZero() {
		args.MaxAddr = args.MinAddr
	}
	if args.MaxPort == 0 {
		args.MaxPort = args.MinPort
	}
	if args.MaxAddr.IsZero() {
		args.Family = 0 // the address zero stands for none
	}
	switch {
	case args.Src && args.Dst:
		return errors.New("nat translates src or dst, not both; use two ct actions")
	case !args.Src && !args.Dst && *args != NATArgs{}:
		return errors.New("the options of nat need src or dst")
	case args.Hash && args.Random:
		return errors.New("nat picks ports by hash or at random, not both")
	case args.MinAddr.IsZero() && (args.Family != 0 || args.MaxPort != 0), args.MinPort == 0 && args.MaxPort != 0:
		return errors.New("a range of nat starts above zero, and ports need an address")
	case args.MaxAddr.less(args.MinAddr) || args.MaxPort < args.MinPort:
		return errors.New("a range of nat runs backwards; put the lower end first")
	}
	return nil
}

func (p *actionParser) nat(text string) error {
	var args NATArgs
	err := eachPair(text, args.setOption)
	if err == nil {
		err = args.finish()
	}
	if err == nil && args.Family != 0 && !p.stored && !p.matchless && !p.carries(args.addressField()) {
		err = fmt.Errorf("nat to an IPv%d address needs %s in the flow's match", args.Family, needs(args.addressField()))
	}
	if err != nil {
		return err
	}
	return p.emit(Action{Kind: NAT, Args: args})
}

func (args *NATArgs) setOption(name, value string) error {
	flags := map[string]*bool{"src": &args.Src, "dst": &args.Dst, "persistent": &args.Persistent, "hash": &args.Hash, "random": &args.Random}
	if flags[name] == nil {
		return unknownOption("nat", name, "src", "dst", "persistent", "hash", "random")
	}
	*flags[name] = true
	if value == "" || name != "src" && name != "dst" {
		return noValue(name, value)
	}
	if !args.parseRange(value) {
		return fmt.Errorf("nat's %s takes ADDRESS[-ADDRESS][:PORT[-PORT]], with IPv6 addresses in brackets before a port, not %s", name, quote(value))
	}
	return nil
}

func (args *NATArgs) parseRange(text string) bool {
	addresses, ports, hasPorts := text, "", false
	switch {
	case strings.Count(text, ":") < 2:
		args.Family = 4
		addresses, ports, hasPorts = strings.Cut(text, ":")
	default:
		args.Family = 6
		if i := strings.LastIndex(text, "]:"); i >= 0 {
			addresses, ports, hasPorts = text[:i+1], text[i+2:], true
		}
	}
	as := args.addressField().Info().format
	address := func(s string) (Bits, bool) {
		if args.Family == 6 && strings.HasPrefix(s, "[") && strings.HasSuffix(s, "]") {
			s = s[1 : len(s)-1]
		}
		return as.parse(s)
	}
	var ok bool
	if args.MinAddr, args.MaxAddr, ok = parseEnds(addresses, address); !ok || !hasPorts {
		return ok
	}
	args.MinPort, args.MaxPort, ok = parseEnds(ports, func(s string) (uint16, bool) {
		n, err := strconv.ParseUint(s, 10, 16)
		return uint16(n), err == nil
	})
	return ok
}

// parseEnds reads LOW-HIGH, or one value for both.
func parseEnds[T any](text string, parse func(string) (T, bool)) (low, high T, ok bool) {
	first, last, isRange := strings.Cut(text, "-")
	if !isRange {
		last = first
	}
	low, lowOK := parse(first)
	high, highOK := parse(last)
	return low, high, lowOK && highOK
}

func printNAT(b []byte, a Action) []byte {
	args := a.Args.(NATArgs)
	if args == (NATArgs{}) {
		return append(b, "nat"...)
	}
	b = appendIf(append(b, "nat("...), args.Src, "src")
	b = appendIf(b, args.Dst, "dst")
	if args.Family != 0 {
		b = append(args.appendRange(append(trimComma(b), '=')), ',')
	}
	b = appendIf(b, args.Persistent, "persistent")
	b = appendIf(b, args.Hash, "hash")
	return closeBracket(appendIf(b, args.Random, "random"))
}

func (args NATArgs) appendRange(b []byte) []byte {
	address := func(b []byte, v Bits) []byte {
		as := args.addressField().Info().format
		if args.Family == 6 && args.MinPort != 0 {
			return append(as.append(append(b, '['), v), ']')
		}
		return as.append(b, v)
	}
	b = address(b, args.MinAddr)
	if args.MaxAddr != args.MinAddr {
		b = address(append(b, '-'), args.MaxAddr)
	}
	if args.MinPort != 0 {
		b = fmt.Appendf(b, ":%d", args.MinPort)
	}
	if args.MaxPort != args.MinPort {
		b = fmt.Appendf(b, "-%d", args.MaxPort)
	}
	return b
}

func encodeNAT(e *encoder, a Action) {
	args := a.Args.(NATArgs)
	v4, v6 := args.Family == 4, args.Family == 6
	addresses, ports := args.MaxAddr != args.MinAddr, args.MaxPort != args.MinPort
	e.open(nx(36))
	e.pad(2)
	e.u16(flagsOf(args.Src, args.Dst, args.Persistent, args.Hash, args.Random))
	e.u16(flagsOf(v4, v4 && addresses, v6, v6 && addresses, args.MinPort != 0, ports))
	size := args.addressField().Info().Bytes
	if v4 || v6 {
		e.buf = appendBits(e.buf, args.MinAddr, size)
	}
	if addresses {
		e.buf = appendBits(e.buf, args.MaxAddr, size)
	}
	if args.MinPort != 0 {
		e.u16(args.MinPort)
	}
	if ports {
		e.u16(args.MaxPort)
	}
}

func decodeNAT(d *decoder, r *tlv.Reader) bool {
	r.Take(2)
	flags, present := r.U16(), r.U16()
	args := NATArgs{Src: flags&1 != 0, Dst: flags&2 != 0, Persistent: flags&4 != 0, Hash: flags&8 != 0, Random: flags&16 != 0}
	take := func(part uint16, size int) Bits {
		if present&part == 0 {
			return Bits{}
		}
		return unpackBits(r.Take(size))
	}
	v4, v6 := present&(natMinIPv4|natMaxIPv4) != 0, present&(natMinIPv6|natMaxIPv6) != 0
	switch {
	case v4:
		args.Family, args.MinAddr, args.MaxAddr = 4, take(natMinIPv4, 4), take(natMaxIPv4, 4)
	case v6:
		args.Family, args.MinAddr, args.MaxAddr = 6, take(natMinIPv6, 16), take(natMaxIPv6, 16)
	}
	args.MinPort, args.MaxPort = uint16(take(natMinPort, 2).Lo), uint16(take(natMaxPort, 2).Lo)
	err := args.finish()
	d.emit(Action{Kind: NAT, Args: args})
	return err == nil && flags < 1<<5 && present < natMaxPort<<1 && (!v4 || !v6)
}
