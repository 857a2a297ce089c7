package flow

// Effects is what actions may do, as far as it shows without a packet. It
// includes nested actions, but not the flows and groups that they lead to.
type Effects struct {
	Reads  FieldSet // the fields that decide what happens, prerequisites included
	Writes FieldSet // the fields that may differ afterwards, in the packet or a copy of it

	Tables []uint8  // looked up next; SameTable for that of the flow itself
	Groups []uint32 // sent to
	Meters []uint32 // passed through
	Ports  []uint32 // output to, reserved ports included
	Learns []uint8  // the tables that get learned flows

	AnyPort      bool // it outputs to a port that a field holds
	Recirculates bool // the switch may take the packet up again, in a pass of its own
	Foreign      bool // a part is not modelled, so the rest says nothing
}

// Effects returns what the action may do.
func (a Action) Effects() (e Effects) {
	e.Add([]Action{a})
	return e
}

// Effects returns what the instructions may do.
func (in *Instructions) Effects() (e Effects) {
	if in == nil {
		return e
	}
	e.Foreign = in.Foreign != ""
	if in.Meter != 0 {
		e.Meters = append(e.Meters, in.Meter)
	}
	e.Add(in.Apply)
	e.Add(in.Write)
	if in.MetadataMask != 0 {
		e.Writes.Add(Metadata)
	}
	if in.Goto != 0 {
		e.Tables = append(e.Tables, in.Goto)
	}
	return e
}

// Effects returns what the group's buckets may do.
func (g *Group) Effects() Effects {
	e := Effects{Foreign: g.Foreign != "", Recirculates: g.Type == GroupSelect}
	for _, b := range g.Buckets {
		e.Add(b.Actions)
	}
	return e
}

// Add includes the effects of more actions.
func (e *Effects) Add(actions []Action) {
	for a := range Walk(actions) {
		row := a.Kind.row()
		if row == nil {
			e.Foreign = true
			continue
		}
		e.need(row.needs)
		e.Reads.Add(row.reads...)
		e.Writes.Add(row.writes...)
		if row.effects != nil {
			row.effects(e, a)
		}
	}
}

// need notes that the packet is tested for the protocol that carries a field.
func (e *Effects) need(f Field) {
	for _, need := range f.Info().Needs {
		e.Reads.AddMatch(need)
	}
	if f.isNeighborDiscovery() {
		e.Reads.Add(ICMPv6Code)
	}
}

func (f Field) isNeighborDiscovery() bool { return f == NDTarget || f == NDSLL || f == NDTLL }

func (e *Effects) read(s Subfield) {
	for _, part := range s.Parts() {
		e.need(part.Field)
		e.Reads.Add(part.Field)
	}
}

func (e *Effects) write(s Subfield) {
	for _, part := range s.Parts() {
		e.need(part.Field)
		e.Writes.Add(part.Field)
	}
}

func outputEffects(e *Effects, a Action)   { e.Ports = append(e.Ports, a.Port) }
func groupEffects(e *Effects, a Action)    { e.Groups = append(e.Groups, a.Arg) }
func setFieldEffects(e *Effects, a Action) { e.write(Whole(a.Set.Field)) }
func resubmitEffects(e *Effects, a Action) { e.Tables = append(e.Tables, uint8(a.Arg)) }
func popMPLSEffects(e *Effects, _ Action)  { e.Recirculates = true }
func readsSubfield(e *Effects, a Action)   { e.read(a.Args.(Subfield)) }
func writesSubfield(e *Effects, a Action)  { e.write(a.Args.(Subfield)) }

func multipathEffects(e *Effects, a Action) { e.write(a.Args.(MultipathArgs).Dst) }

func outputFieldEffects(e *Effects, a Action) {
	e.read(a.Args.(Subfield))
	e.AnyPort = true
}

func moveEffects(e *Effects, a Action) {
	args := a.Args.(MoveArgs)
	e.read(args.Src)
	e.write(args.Dst)
}

func conntrackEffects(e *Effects, a Action) {
	args := a.Args.(ConntrackArgs)
	e.read(args.ZoneFrom)
	if args.Table != NoTable {
		e.Tables = append(e.Tables, args.Table)
		e.Recirculates = true
	}
}

func controllerEffects(e *Effects, a Action) {
	args := a.Args.(ControllerArgs)
	e.Ports = append(e.Ports, PortController)
	e.Recirculates = e.Recirculates || args.Pause
	if args.Meter != 0 {
		e.Meters = append(e.Meters, args.Meter)
	}
}

func learnEffects(e *Effects, a Action) {
	args := a.Args.(LearnArgs)
	e.Learns = append(e.Learns, args.Table)
	e.write(args.Result)
	for spec := range args.Specs.All() {
		e.read(spec.Src)
	}
}

func bundleEffects(e *Effects, a Action) {
	args := a.Args.(BundleArgs)
	e.write(args.Dst)
	if args.Dst.Width == 0 {
		e.Ports = append(e.Ports, args.Members.Slice()...)
	}
}
