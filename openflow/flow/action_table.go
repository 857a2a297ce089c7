package flow

// actionRow is all that this package knows of one kind of action.
type actionRow struct {
	name  string
	needs Field // it has the prerequisite of this field; InPort for none
	inSet bool  // it may stand in an action set: write_actions or a bucket

	reads, writes []Field                // whatever its arguments
	effects       func(*Effects, Action) // what depends on them
}

var actionTable [numActionKinds]actionRow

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

var (
	vlanFields    = []Field{VLANVID, VLANPCP, VLANService}
	mplsFields    = []Field{EthType, MPLSLabel, MPLSTC, MPLSBOS, MPLSTTL}
	trackedFields = []Field{CTState, CTZone, CTMark, CTLabel, CTProto, CTIPv4Src, CTIPv4Dst, CTIPv6Src, CTIPv6Dst, CTSrcPort, CTDstPort}
	natFields     = []Field{IPv4Src, IPv4Dst, IPv6Src, IPv6Dst, TCPSrc, TCPDst, UDPSrc, UDPDst, SCTPSrc, SCTPDst}
)

func init() {
	actionTable = [...]actionRow{
		Output:     {name: "output", inSet: true, effects: outputEffects},
		ToGroup:    {name: "group", inSet: true, effects: groupEffects},
		SetField:   {name: "set_field", inSet: true, effects: setFieldEffects},
		PushVLAN:   {name: "push_vlan", inSet: true, reads: vlanFields, writes: vlanFields},
		PopVLAN:    {name: "pop_vlan", inSet: true, reads: vlanFields, writes: vlanFields},
		ClearVLAN:  {name: "set_field:0->vlan_tci", inSet: true, writes: vlanFields},
		PushMPLS:   {name: "push_mpls", inSet: true, reads: append([]Field{IPDSCP, IPTTL}, mplsFields...), writes: mplsFields},
		PopMPLS:    {name: "pop_mpls", needs: MPLSLabel, inSet: true, writes: mplsFields, effects: popMPLSEffects},
		DecTTL:     {name: "dec_ttl", needs: IPTTL, inSet: true, reads: []Field{IPTTL}, writes: []Field{IPTTL}},
		SetTTL:     {name: "mod_nw_ttl", needs: IPTTL, inSet: true, writes: []Field{IPTTL}},
		DecMPLSTTL: {name: "dec_mpls_ttl", needs: MPLSTTL, inSet: true, reads: []Field{MPLSTTL}, writes: []Field{MPLSTTL}},
		SetMPLSTTL: {name: "set_mpls_ttl", needs: MPLSTTL, inSet: true, writes: []Field{MPLSTTL}},
		SetQueue:   {name: "set_queue", inSet: true},
		PopQueue:   {name: "pop_queue"},
		Resubmit:   {name: "resubmit", inSet: true, effects: resubmitEffects},

		Conntrack:      {name: "ct", needs: IPProto, inSet: true, writes: trackedFields, effects: conntrackEffects},
		ClearConntrack: {name: "ct_clear", inSet: true, writes: trackedFields},
		NAT:            {name: "nat", needs: IPProto, reads: []Field{IPProto}, writes: natFields},
		Move:           {name: "move", inSet: true, effects: moveEffects},
		Push:           {name: "push", effects: readsSubfield},
		Pop:            {name: "pop", effects: writesSubfield},
		OutputField:    {name: "output", effects: outputFieldEffects},
		Controller:     {name: "controller", effects: controllerEffects},
		Clone:          {name: "clone"},
		Conjunction:    {name: "conjunction", writes: []Field{ConjID}},
		Learn:          {name: "learn", effects: learnEffects},
		Note:           {name: "note"},
		Sample:         {name: "sample"},
		Exit:           {name: "exit"},
		FinTimeout:     {name: "fin_timeout", needs: TCPSrc},
		Multipath:      {name: "multipath", effects: multipathEffects},
		Bundle:         {name: "bundle", effects: bundleEffects},
		CheckLength:    {name: "check_pkt_larger", effects: writesSubfield},
		ResubmitCT:     {name: "resubmit", needs: CTProto, inSet: true, reads: trackedFields, effects: resubmitEffects},
	}
}
