package flow

import "slices"

// actionRow is all that this package knows of one kind of action. To add an
// action, add its row here and its form in one of the action_*.go files.
type actionRow struct {
	name  string
	needs Field // it has the prerequisite of this field; InPort for none
	inSet bool  // it runs in an action set: write_actions or a bucket

	reads, writes []Field                // whatever its arguments
	effects       func(*Effects, Action) // what depends on them

	form
}

// form is how a kind of action is written, in text and on the wire.
type form struct {
	parse  map[string]parseFunc            // by each name in text; nil if another kind's name covers it
	print  func(b []byte, a Action) []byte // with no comma after it
	encode func(*encoder, Action)
	decode map[actionCode]decodeFunc
}

var (
	vlanFields    = []Field{VLANVID, VLANPCP, VLANService}
	mplsFields    = []Field{EthType, MPLSLabel, MPLSTC, MPLSBOS, MPLSTTL}
	trackedFields = []Field{CTState, CTZone, CTMark, CTLabel, CTProto, CTIPv4Src, CTIPv4Dst, CTIPv6Src, CTIPv6Dst, CTSrcPort, CTDstPort}
	natFields     = []Field{IPv4Src, IPv4Dst, IPv6Src, IPv6Dst, TCPSrc, TCPDst, UDPSrc, UDPDst, SCTPSrc, SCTPDst}
)

func actionRows() [numActionKinds]actionRow {
	ttl, mplsTTL := []Field{IPTTL}, []Field{MPLSTTL}
	// plain is a kind with at most a number as its argument.
	plain := func(kind ActionKind, code actionCode, most uint32, row actionRow, aliases ...string) actionRow {
		row.form = plainForm(kind, code, most, append([]string{row.name}, aliases...))
		return row
	}
	return [...]actionRow{
		Output:      {name: "output", inSet: true, effects: outputEffects, form: outputForm()},
		OutputField: {name: "output", effects: outputFieldEffects, form: outputFieldForm()},
		Controller:  {name: "controller", effects: controllerEffects, form: controllerForm()},
		Bundle:      {name: "bundle", effects: bundleEffects, form: bundleForm()},
		ToGroup:     plain(ToGroup, standard(22), maxGroup, actionRow{name: "group", inSet: true, effects: groupEffects}),
		SetQueue:    plain(SetQueue, standard(21), 1<<32-1, actionRow{name: "set_queue", inSet: true}),
		PopQueue:    plain(PopQueue, nx(5), 0, actionRow{name: "pop_queue"}),

		SetField:    {name: "set_field", inSet: true, effects: setFieldEffects, form: setFieldForm()},
		Move:        {name: "move", inSet: true, effects: moveEffects, form: moveForm()},
		Push:        {name: "push", effects: readsSubfield, form: stackForm(Push, "push", nx(27))},
		Pop:         {name: "pop", effects: writesSubfield, form: stackForm(Pop, "pop", nx(28))},
		Multipath:   {name: "multipath", effects: multipathEffects, form: multipathForm()},
		CheckLength: {name: "check_pkt_larger", effects: writesSubfield, form: checkLengthForm()},

		PushVLAN:  plain(PushVLAN, standard(17), 0xffff, actionRow{name: "push_vlan", inSet: true, reads: vlanFields, writes: vlanFields}),
		PopVLAN:   plain(PopVLAN, standard(18), 0, actionRow{name: "pop_vlan", inSet: true, reads: vlanFields, writes: vlanFields}, "strip_vlan"),
		ClearVLAN: {name: "set_field", inSet: true, writes: vlanFields, form: clearVLANForm()},
		PushMPLS: plain(PushMPLS, standard(19), 0xffff,
			actionRow{name: "push_mpls", inSet: true, reads: slices.Concat(mplsFields, []Field{IPDSCP, IPTTL}), writes: mplsFields}),
		PopMPLS: plain(PopMPLS, standard(20), 0xffff,
			actionRow{name: "pop_mpls", needs: MPLSLabel, inSet: true, writes: mplsFields, effects: popMPLSEffects}),

		DecTTL:     {name: "dec_ttl", needs: IPTTL, inSet: true, reads: ttl, writes: ttl, form: decTTLForm()},
		SetTTL:     plain(SetTTL, standard(23), 255, actionRow{name: "mod_nw_ttl", needs: IPTTL, inSet: true, writes: ttl}, "set_nw_ttl"),
		DecMPLSTTL: plain(DecMPLSTTL, standard(16), 0, actionRow{name: "dec_mpls_ttl", needs: MPLSTTL, inSet: true, reads: mplsTTL, writes: mplsTTL}),
		SetMPLSTTL: plain(SetMPLSTTL, standard(15), 255, actionRow{name: "set_mpls_ttl", needs: MPLSTTL, inSet: true, writes: mplsTTL}),

		Resubmit:    {name: "resubmit", inSet: true, effects: resubmitEffects, form: resubmitForm()},
		ResubmitCT:  {name: "resubmit", needs: CTProto, inSet: true, reads: trackedFields, effects: resubmitEffects, form: resubmitCTForm()},
		Clone:       {name: "clone", form: cloneForm()},
		Conjunction: {name: "conjunction", writes: []Field{ConjID}, form: conjunctionForm()},
		Exit:        plain(Exit, nx(17), 0, actionRow{name: "exit"}),

		Conntrack:      {name: "ct", needs: IPProto, inSet: true, writes: trackedFields, effects: conntrackEffects, form: conntrackForm()},
		NAT:            {name: "nat", needs: IPProto, reads: []Field{IPProto}, writes: natFields, form: natForm()},
		ClearConntrack: plain(ClearConntrack, nx(43), 0, actionRow{name: "ct_clear", inSet: true, writes: trackedFields}),

		Learn:      {name: "learn", effects: learnEffects, form: learnForm()},
		FinTimeout: {name: "fin_timeout", needs: TCPSrc, form: finTimeoutForm()},
		Note:       {name: "note", form: noteForm()},
		Sample:     {name: "sample", form: sampleForm()},
	}
}

// wireForm is one of the ways in which a switch sends a kind.
type wireForm struct {
	kind   ActionKind
	decode decodeFunc
}

// The table and its indexes. They refer to functions that read them, so init fills them.
var (
	actionTable [numActionKinds]actionRow
	textForms   = make(map[string]parseFunc)
	wireForms   = make(map[actionCode]wireForm)
)

func init() {
	actionTable = actionRows()
	for kind, row := range actionTable {
		for name, parse := range row.parse {
			textForms[name] = parse
		}
		for code, decode := range row.decode {
			wireForms[code] = wireForm{ActionKind(kind), decode}
		}
	}
}

// row returns nil for a number that is no kind.
func (k ActionKind) row() *actionRow {
	if k == 0 || k >= numActionKinds {
		return nil
	}
	return &actionTable[k]
}

// String returns the name that flow text has for the kind.
func (k ActionKind) String() string {
	if row := k.row(); row != nil {
		return row.name
	}
	return "unknown"
}
