package pipeline

import "github.com/cutover-sdn/cutover/openflow/flow"

func (r *run) perform(a *flow.Action) {
	switch a.Kind {
	case flow.Output:
		r.output(a.Port)
	case flow.OutputField:
		r.outputField(a.Args.(flow.Subfield))
	case flow.Controller:
		r.controller(a.Args.(flow.ControllerArgs))
	case flow.ToGroup:
		r.group(a)
	case flow.Resubmit:
		r.resubmit(r.h.Fields, a.Port, uint8(a.Arg))
	case flow.Clone:
		r.clone(a.Args.(flow.List[flow.Action]))
	case flow.Exit:
		r.exited = true

	case flow.SetField:
		r.setField(a.Set)
	case flow.Move:
		r.move(a.Args.(flow.MoveArgs))
	case flow.Push:
		r.push(a.Args.(flow.Subfield))
	case flow.Pop:
		r.pop(a.Args.(flow.Subfield))
	case flow.PushVLAN:
		r.pushVLAN(a.Arg)
	case flow.PopVLAN:
		r.popVLAN()
	case flow.ClearVLAN:
		r.clearVLAN()
	case flow.PushMPLS:
		r.pushMPLS(a.Arg)
	case flow.PopMPLS:
		r.popMPLS(a.Arg)
	case flow.DecTTL:
		r.decrementTTL(flow.IPTTL)
	case flow.DecMPLSTTL:
		r.decrementTTL(flow.MPLSTTL)
	case flow.SetTTL:
		r.setTTL(flow.IPTTL, a.Arg)
	case flow.SetMPLSTTL:
		r.setTTL(flow.MPLSTTL, a.Arg)

	case flow.Conntrack:
		r.conntrack(a)
	case flow.ClearConntrack:
		r.untrack()
	case flow.ResubmitCT:
		r.resubmitOriginal(a.Port, uint8(a.Arg))

	case flow.Multipath:
		r.multipath(a.Args.(flow.MultipathArgs))
	case flow.Bundle:
		r.bundle(a.Args.(flow.BundleArgs))
	case flow.CheckLength:
		r.Met |= MetLength
		r.load(a.Args.(flow.Subfield), 0)
	case flow.Learn:
		r.Met |= MetLearn
		if result := a.Args.(flow.LearnArgs).Result; result.Width > 0 {
			r.load(result, 1)
		}
	case flow.Sample:
		r.Met |= MetSample
	case flow.Note, flow.Conjunction, flow.FinTimeout, flow.SetQueue, flow.PopQueue:
	default:
		r.Unmodelled = true
	}
}

func (r *run) output(port uint32) {
	r.Unmodelled = r.Unmodelled || r.translation.unknown
	r.Sends = append(r.Sends, Send{Port: port, InPort: r.h.Fields.InPort(), Header: r.depart()})
}

func (r *run) outputField(s flow.Subfield) {
	number, ok := r.number(s)
	if !ok || number.Hi != 0 || number.Lo > 0xffff {
		return
	}
	const portTable = flow.PortInPort + 1
	switch port := widePort(uint16(number.Lo)); port {
	case portTable:
		r.resubmit(r.h.Fields, flow.PortInPort, 0)
	case flow.PortAny:
	default:
		r.output(port)
	}
}

// widePort gives the OpenFlow 1.3 number of a port that a field holds in 16 bits.
func widePort(port uint16) uint32 {
	if port >= 0xff00 {
		return 0xffff0000 | uint32(port)
	}
	return uint32(port)
}

func (r *run) controller(args flow.ControllerArgs) {
	r.output(flow.PortController)
	if args.Meter != 0 {
		r.Met |= MetMeter
	}
	if args.Pause { // whether the rest runs is up to that controller
		r.Met |= MetPause
		r.exited = true
	}
}

// clone runs actions, and then the action set, on a copy of the packet.
func (r *run) clone(actions flow.List[flow.Action]) {
	outer, set, stack := r.branch, r.set, r.stack
	r.set = set[:len(set):len(set)]
	tracks := false
	for a := range actions.All() {
		tracks = tracks || a.Kind == flow.Conntrack
		r.act(&a)
	}
	r.expired = false
	r.runSet()
	r.cutShort = r.cutShort || r.frozen != nil
	r.endBranch()
	r.rejoin(outer, tracks)
	r.set, r.stack = set, stack
}

// maxLinks bounds the choices of one multipath action.
const maxLinks = 256

func (r *run) multipath(args flow.MultipathArgs) {
	if args.Links == 0 || args.Links > maxLinks {
		r.Unmodelled = true
		return
	}
	r.load(args.Dst, uint64(r.sw.Choose(int(args.Links))))
}

func (r *run) bundle(args flow.BundleArgs) {
	var live []uint32
	for port := range args.Members.All() {
		if r.sw.Live(port) {
			live = append(live, port)
			if args.ActiveBackup {
				break
			}
		}
	}
	port := flow.PortAny
	if len(live) > 0 {
		port = live[r.sw.Choose(len(live))]
	}
	if args.Dst.Width > 0 {
		r.load(args.Dst, uint64(uint16(port)))
	} else if port != flow.PortAny {
		r.output(port)
	}
}
