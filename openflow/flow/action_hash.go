package flow

import (
	"cmp"
	"fmt"
	"math/bits"
	"strings"

	"github.com/cutover-sdn/cutover/openflow/internal/tlv"
)

// The actions here pick one of several links by a hash of the packet.

// These names are listed by Open vSwitch's numbers.
var (
	hashNames           = []string{"eth_src", "symmetric_l4", "symmetric_l3l4", "symmetric_l3l4+udp", "nw_src", "nw_dst", "symmetric_l3"}
	multipathAlgorithms = []string{"modulo_n", "hash_threshold", "hrw", "iter_hash"}
	bundleAlgorithms    = []string{"active_backup", "hrw"}
)

// maxMembers is Open vSwitch's limit for one bundle.
const maxMembers = 2048

func multipathForm() form {
	return form{
		parse: map[string]parseFunc{"multipath": (*actionParser).multipath},
		print: func(b []byte, a Action) []byte {
			args := a.Args.(MultipathArgs)
			b = appendChoice(append(b, "multipath("...), args.Hash, hashNames)
			b = appendChoice(appendDecimal(b, "", uint64(args.Basis)), args.Algorithm, multipathAlgorithms)
			return append(args.Dst.append(fmt.Appendf(b, "%d,%d,", args.Links, args.Arg)), ')')
		},
		encode: func(e *encoder, a Action) {
			args := a.Args.(MultipathArgs)
			e.open(nx(10))
			e.u16(args.Hash)
			e.u16(args.Basis)
			e.pad(2)
			e.u16(args.Algorithm)
			e.u16(uint16(args.Links - 1))
			e.u32(args.Arg)
			e.pad(2)
			e.spanAndField(args.Dst)
		},
		decode: map[actionCode]decodeFunc{nx(10): func(d *decoder, r *tlv.Reader) (ok bool) {
			args := MultipathArgs{Hash: r.U16(), Basis: r.U16()}
			r.Take(2)
			args.Algorithm, args.Links, args.Arg = r.U16(), uint32(r.U16())+1, r.U32()
			r.Take(2)
			span := r.U16()
			args.Dst, ok = d.spanOf(readOXMHeader(r), span)
			d.emit(Action{Kind: Multipath, Args: args})
			return ok && args.fits() && args.Dst.isWritable() && int(args.Hash) < len(hashNames) && int(args.Algorithm) < len(multipathAlgorithms)
		}},
	}
}

func (args MultipathArgs) fits() bool {
	return args.Links >= 1 && args.Links <= 1<<16 && bits.Len32(args.Links-1) <= int(args.Dst.Width) && args.Dst.Width <= 64
}

func (p *actionParser) multipath(text string) error {
	parts := splitArguments(text)
	if len(parts) != 6 {
		return fmt.Errorf("multipath takes FIELDS,BASIS,ALGORITHM,LINKS,ARG,FIELD[FROM..TO], not %s", quote(text))
	}
	var args MultipathArgs
	var errs [6]error
	args.Hash, errs[0] = parseChoice("multipath's hash", parts[0], hashNames)
	errs[1] = parseInto(&args.Basis, "multipath's basis", trimOctalZeros(parts[1]))
	args.Algorithm, errs[2] = parseChoice("multipath's algorithm", parts[2], multipathAlgorithms)
	errs[3] = parseInto(&args.Links, "multipath's count of links", trimOctalZeros(parts[3]))
	errs[4] = parseInto(&args.Arg, "multipath's argument", trimOctalZeros(parts[4]))
	args.Dst, errs[5] = p.destination("multipath", parts[5])
	if err := cmp.Or(errs[:]...); err != nil {
		return err
	}
	if !args.fits() {
		return fmt.Errorf("multipath takes 1 to 65536 links, and at most 64 bits that can hold their numbers; %s and %d do not fit", args.Dst, args.Links)
	}
	return p.emit(Action{Kind: Multipath, Args: args})
}

func bundleForm() form {
	return form{
		parse: map[string]parseFunc{
			"bundle":      func(p *actionParser, text string) error { return p.bundle(text, false) },
			"bundle_load": func(p *actionParser, text string) error { return p.bundle(text, true) },
		},
		print:  printBundle,
		encode: encodeBundle,
		decode: map[actionCode]decodeFunc{
			nx(12): func(d *decoder, r *tlv.Reader) bool { return d.bundle(r, false) },
			nx(13): func(d *decoder, r *tlv.Reader) bool { return d.bundle(r, true) },
		},
	}
}

func (args BundleArgs) algorithm() uint16 { return flagsOf(!args.ActiveBackup) }

func (p *actionParser) bundle(text string, load bool) error {
	head, list, found := strings.Cut(text, "members:")
	if !found {
		head, list, found = strings.Cut(text, "slaves:") // as releases before 2.15 print it
	}
	parts := splitArguments(head)
	if !found || len(parts) != 4+int(flagsOf(load)) || !strings.EqualFold(parts[3], "ofport") {
		return fmt.Errorf("bundle takes FIELDS,BASIS,ALGORITHM,ofport,members:PORT,... and bundle_load a field before the members, not %s", quote(text))
	}
	var args BundleArgs
	var algorithm uint16
	var errs [4]error
	args.Hash, errs[0] = parseChoice("bundle's hash", parts[0], hashNames)
	errs[1] = parseInto(&args.Basis, "bundle's basis", trimOctalZeros(parts[1]))
	algorithm, errs[2] = parseChoice("bundle's algorithm", parts[2], bundleAlgorithms)
	if load {
		args.Dst, errs[3] = p.destination("bundle_load", parts[4])
	}
	if err := cmp.Or(errs[:]...); err != nil {
		return err
	}
	if load && (args.Dst.Width < 16 || args.Dst.Width > 64) {
		return fmt.Errorf("bundle_load writes a port to 16 to 64 bits, not to %s", args.Dst)
	}
	var members []uint32
	for _, name := range splitArguments(strings.Trim(list, "[] ")) {
		port, err := p.shortPort(name)
		if err != nil {
			return err
		}
		members = append(members, port)
	}
	if len(members) > maxMembers {
		return fmt.Errorf("a bundle has at most %d members; remove some", maxMembers)
	}
	args.ActiveBackup, args.Members = algorithm == 0, NewList(members...)
	return p.emit(Action{Kind: Bundle, Args: args})
}

func printBundle(b []byte, a Action) []byte {
	args := a.Args.(BundleArgs)
	b = append(b, "bundle"...)
	if args.Dst.Width > 0 {
		b = append(b, "_load"...)
	}
	b = appendChoice(append(b, '('), args.Hash, hashNames)
	b = appendChoice(appendDecimal(b, "", uint64(args.Basis)), args.algorithm(), bundleAlgorithms)
	b = appendWord(b, "ofport")
	if args.Dst.Width > 0 {
		b = append(args.Dst.append(b), ',')
	}
	b = append(b, "members:"...)
	for port := range args.Members.All() {
		b = append(appendPort(b, port), ',')
	}
	return closeBracket(b)
}

// memberType says that a bundle's members are ports.
const memberType = nxmInPort | 2

func encodeBundle(e *encoder, a Action) {
	args := a.Args.(BundleArgs)
	members, load := args.Members.Slice(), args.Dst.Width > 0
	e.open(nx(12 + flagsOf(load)))
	e.u16(args.algorithm())
	e.u16(args.Hash)
	e.u16(args.Basis)
	e.u32(memberType)
	e.u16(uint16(len(members)))
	if load {
		e.spanAndField(args.Dst)
	} else {
		e.pad(6)
	}
	e.pad(4)
	for _, port := range members {
		e.u16(uint16(port))
	}
}

func (d *decoder) bundle(r *tlv.Reader, load bool) bool {
	algorithm := r.U16()
	args := BundleArgs{ActiveBackup: algorithm == 0, Hash: r.U16(), Basis: r.U16()}
	kind, n, span, field := r.U32(), int(r.U16()), r.U16(), oxm{header: r.U32()}
	r.Take(4)
	ok := kind == memberType && n <= maxMembers && int(algorithm) < len(bundleAlgorithms) && int(args.Hash) < len(hashNames)
	if load {
		args.Dst, _ = d.spanOf(field, span)
		ok = ok && args.Dst.Width >= 16 && args.Dst.isWritable()
	}
	var members []uint32
	for len(members) < n && ok && !r.Short {
		port := widenPort(r.U16())
		members, ok = append(members, port), hasName(port)
	}
	args.Members = NewList(members...)
	d.emit(Action{Kind: Bundle, Args: args})
	return ok
}
