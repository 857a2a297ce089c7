package flow

import (
	"errors"
	"fmt"
	"slices"

	"github.com/cutover-sdn/cutover/openflow/internal/tlv"
)

// The flags of NXAST_CT.
const (
	ctCommit = 1 << iota
	ctForce
)

// The helpers that ct knows, by their ports.
const (
	algFTP  = 21
	algTFTP = 69
)

var algNames = map[uint16]string{algFTP: "ftp", algTFTP: "tftp"}

func conntrackForm() form {
	return form{
		parse:  map[string]parseFunc{"ct": (*actionParser).conntrack},
		print:  printConntrack,
		encode: encodeConntrack,
		decode: map[actionCode]decodeFunc{nx(35): decodeConntrack},
	}
}

func isNAT(a Action) bool { return a.Kind == NAT }

// setExec puts the NAT first, since its place among the others means nothing.
func (args *ConntrackArgs) setExec(actions []Action) error {
	if i := slices.IndexFunc(actions, isNAT); i >= 0 {
		if slices.ContainsFunc(actions[i+1:], isNAT) {
			return errors.New("ct has two nat actions; keep one")
		}
		actions = slices.Concat(actions[i:i+1], actions[:i], actions[i+1:])
	}
	args.Exec = NewList(actions...)
	return nil
}

func (p *actionParser) conntrack(text string) error {
	args := ConntrackArgs{Table: NoTable}
	var exec []Action
	err := eachPair(text, func(name, value string) error {
		if name != "nat" && name != "exec" {
			return p.conntrackOption(&args, name, value)
		}
		if name == "nat" {
			value = "nat(" + value + ")"
		}
		actions, err := p.nested(value, inConntrack)
		exec = append(exec, actions...)
		return err
	})
	if err == nil {
		err = args.setExec(exec)
	}
	if err == nil && !p.stored {
		err = p.checkConntrack(args, exec)
	}
	if err != nil {
		return err
	}
	return p.emit(Action{Kind: Conntrack, Args: args})
}

func (p *actionParser) conntrackOption(args *ConntrackArgs, name, value string) (err error) {
	switch name {
	case "commit":
		args.Commit = true
		return noValue(name, value)
	case "force":
		args.Force = true
		return noValue(name, value)
	case "table":
		args.Table, err = p.table("ct's table", value, min(lastTable(p.stored), NoTable-1))
		return err
	case "zone":
		args.Zone, args.ZoneFrom = 0, Subfield{}
		if value == "" || hexDigit(value[0]) <= 9 {
			return parseInto(&args.Zone, name, value)
		}
		if args.ZoneFrom, err = p.source("ct's zone", value); err == nil && args.ZoneFrom.Width != 16 {
			err = fmt.Errorf("a zone has 16 bits, as in zone=reg0[0..15], not %s", quote(value))
		}
		return err
	case "alg":
		for port, alg := range algNames {
			if alg == value {
				args.ALG = port
				return nil
			}
		}
		return fmt.Errorf("alg is ftp or tftp, not %s", quote(value))
	}
	return unknownOption("ct", name, "commit", "force", "table", "zone", "alg", "nat", "exec")
}

// checkConntrack refuses what a switch would refuse, or take and then ignore.
func (p *actionParser) checkConntrack(args ConntrackArgs, exec []Action) error {
	switch {
	case args.Force && !args.Commit:
		return errors.New(`ct's "force" needs "commit"; add it`)
	case !args.Commit && slices.ContainsFunc(exec, func(a Action) bool { return !isNAT(a) }):
		return errors.New(`ct writes ct_mark and ct_label only with "commit"; add it, or remove exec`)
	case p.place == inBucket:
	case args.Commit && p.protocols.Get(CTState).Value.Lo&CTInvalid != 0:
		return errors.New("an invalid packet (ct_state=+inv) cannot be committed; remove commit")
	case args.ALG == algFTP && !p.carries(TCPSrc):
		return errors.New(`alg=ftp needs "tcp" or "tcp6" in the flow's match`)
	case args.ALG == algTFTP && !p.carries(UDPSrc):
		return errors.New(`alg=tftp needs "udp" or "udp6" in the flow's match`)
	}
	return nil
}

func printConntrack(b []byte, a Action) []byte {
	args := a.Args.(ConntrackArgs)
	b = appendIf(append(b, "ct("...), args.Commit, "commit")
	b = appendIf(b, args.Force, "force")
	if args.Table != NoTable {
		b = appendDecimal(b, "table=", uint64(args.Table))
	}
	b = appendUnlessZero(b, "zone=", args.Zone)
	if args.ZoneFrom.Width > 0 {
		b = append(args.ZoneFrom.append(append(b, "zone="...)), ',')
	}
	exec := args.Exec.Slice()
	if len(exec) > 0 && isNAT(exec[0]) {
		b, exec = appendActions(b, exec[:1]), exec[1:]
	}
	if len(exec) > 0 {
		b = append(closeBracket(appendActions(append(b, "exec("...), exec)), ',')
	}
	return closeBracket(appendIf(b, args.ALG != 0, "alg="+algNames[args.ALG]))
}

// flagsOf returns a number with bit i set if the i-th value is.
func flagsOf(set ...bool) (flags uint16) {
	for i, isSet := range set {
		if isSet {
			flags |= 1 << i
		}
	}
	return flags
}

func encodeConntrack(e *encoder, a Action) {
	args := a.Args.(ConntrackArgs)
	e.open(nx(35))
	e.u16(flagsOf(args.Commit, args.Force))
	if args.ZoneFrom.Width > 0 {
		e.u32(args.ZoneFrom.header())
		e.u16(args.ZoneFrom.span())
	} else {
		e.u32(0)
		e.u16(args.Zone)
	}
	e.u8(args.Table)
	e.pad(3)
	e.u16(args.ALG)
	e.actions(args.Exec.Slice())
}

func decodeConntrack(d *decoder, r *tlv.Reader) bool {
	flags, zoneField, zone := r.U16(), oxm{header: r.U32()}, r.U16()
	args := ConntrackArgs{Commit: flags&ctCommit != 0, Force: flags&ctForce != 0, Table: r.U8()}
	r.Take(3)
	args.ALG = r.U16()
	ok := flags&^(ctCommit|ctForce) == 0 && (args.ALG == 0 || algNames[args.ALG] != "")
	if zoneField.header == 0 {
		args.Zone = zone
	} else {
		args.ZoneFrom, _ = d.spanOf(zoneField, zone)
		ok = ok && args.ZoneFrom.Width == 16
	}
	err := args.setExec(d.list(r, inConntrack))
	d.emit(Action{Kind: Conntrack, Args: args})
	return ok && err == nil
}
