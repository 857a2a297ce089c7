package graph

import (
	"cmp"
	"encoding/binary"
	"math"
	"slices"

	"github.com/cutover-sdn/cutover/internal/guard"
	"github.com/cutover-sdn/cutover/internal/pipeline"
	"github.com/cutover-sdn/cutover/internal/update"
	"github.com/cutover-sdn/cutover/internal/versiontag"
	"github.com/cutover-sdn/cutover/openflow/flow"
)

// maxRuns bounds the ways for one class through one pass. Real pipelines stay a thousand times below.
const maxRuns = 1 << 18

// pass is all that a packet can do from one state, in every mixture of old and new tables.
// Equal passes are one value.
type pass struct {
	ways  []way
	edges []guarded[Node] // the ways' copies, with the guards of each merged

	outs    []Site  // the ports that copies leave by, in order
	without []*pass // by position in outs, once it is needed: see atPort

	watched  []uint32 // the ports that it asks after
	trackers []tracker
	nats     []int32 // in Builder.translatings
	tracks   bool    // in some mixture
	expires  bool    // it meets a flow with a timeout

	guarded  bool // some way has a guard
	unknown  bool // some way that has a guard meets what is not modelled
	copying  bool // some way has more than one copy
	resumes  bool // some copy is a later pass
	rewrites bool // some copy has a header

	source stamped // the source of the graph at hand that starts with it
}

// way is the copies that one choice of tables, ties and buckets makes.
type way struct {
	guard  []guard.Lit
	copies []copyTo // never empty: a packet that is not sent ends in a drop

	sawDeadLink bool // a group has asked after one, which is then to blame for a drop

	group, bucket uint16 // as in guard.Way
	share         float64
}

type copyTo struct {
	to  Node // a later pass has the site of the tree, which may stand for any port
	out Site // the port that it leaves by, or -1
}

// tracker is a connection tracker that a pass asks before the update, or after it.
type tracker struct {
	id    uint64
	after bool
}

// interpret runs the pipeline in every way, and grows the tree from a decision that has no question yet.
func (x *explorer) interpret(t *tree, d *decision) *decision {
	o := &x.oracle
	o.sw, o.holds, o.at, o.stuck = x.sw, x.tables.load(x.sw), d, false
	o.answers = o.answers[:0]
	for ; d.parent != nil; d = d.parent {
		o.answers = append(o.answers, answer{d.parent.question, d.value})
	}
	if x.Met != nil {
		x.Met(x.sw, nil)
	}
	draft := x.draft.reset()
	o.Reset()
	for count, more := 1, true; more; count, more = count+1, o.Next() {
		if count > maxRuns {
			x.fail(update.TooLarge("switch %s: one packet can go through it in more than %d ways; remove ties in priority, or change fewer tables at once",
				x.Network.Switches[x.sw].Name, maxRuns))
		}
		draft.add(o, t)
		if o.stuck || x.space.Spend(len(o.answers)+runSteps) {
			return o.at
		}
	}
	o.at.pass = x.intern(draft.finish(o))
	return o.at
}

// About what it costs to start the pipeline, and to run one flow, in the steps of a diagram.
const runSteps, lookupSteps = 8, 32

// draft gathers the ways of one pass in buffers that the next one reuses.
type draft struct {
	pass
	lits   []guard.Lit
	copies []copyTo
	groups []*flow.Group // the versions of select groups
	merged []way
	guards [][]guard.Lit
	key    []byte
}

func (d *draft) reset() *draft {
	d.pass = pass{ways: d.ways[:0]}
	d.lits, d.copies, d.groups = d.lits[:0], d.copies[:0], d.groups[:0]
	return d
}

// add runs the pipeline once, with the oracle's present choices.
func (d *draft) add(o *oracle, t *tree) {
	from, inPort := t.node, o.Wiring.Port(t.node.Site).Number
	if o.skip = t.skip; t.anyPort {
		inPort = flow.PortAny
	}
	o.assumed, o.trackers, o.selected, o.sawDeadLink = o.assumed[:0], o.trackers[:0], nil, false
	var run pipeline.Run
	if from.Pass == 0 {
		run = pipeline.Process(o, inPort, o.headers.values[from.Header])
	} else {
		run = pipeline.Continue(o, o.resumes.values[from.Pass].Resume)
	}
	o.Assumed |= run.Met
	first, end := len(d.copies), Node{Site: Dropped, Header: from.Header}
	switch {
	case o.stuck:
		return
	case run.Unmodelled:
		end.Site = NotCovered
		if run.Aborts {
			end.Mark = Aborts
		}
		d.unknown = d.unknown || len(o.assumed) > 0
	case run.Overflow:
		end.Site = Overflow
	default:
		d.addCopies(o, t, &run)
	}
	if end.Site == Dropped && o.sawDeadLink {
		end.Site = DeadLink
	}
	if len(d.copies) == first {
		d.copies = append(d.copies, copyTo{end, -1})
	}
	slices.Sort(o.assumed)
	d.lits = append(d.lits, o.assumed...)
	w := way{guard: d.lits[len(d.lits)-len(o.assumed):], copies: d.copies[first:], sawDeadLink: o.sawDeadLink}
	if o.selected != nil {
		if !slices.Contains(d.groups, o.selected) {
			d.groups = append(d.groups, o.selected)
		}
		w.group, w.bucket, w.share = uint16(slices.Index(d.groups, o.selected)+1), uint16(o.bucket), o.share
	}
	d.ways = append(d.ways, w)
	d.addTrackers(o.trackers, o.assumed)
}

func (d *draft) addCopies(o *oracle, t *tree, run *pipeline.Run) {
	from := t.node
	for _, send := range run.Sends {
		o.Wiring.Deliver(o, from.Site, send, func(to Site, h pipeline.Header, out Site) {
			d.copies = append(d.copies, copyTo{o.arrival(to, h), out})
		})
	}
	for _, r := range run.Resumes {
		d.copies = append(d.copies, copyTo{Node{Site: from.Site, Header: from.Header, Pass: o.resumes.of(&resume{r, t.anyPort})}, -1})
	}
}

// arrival returns the state of a copy that gets to a site.
func (o *oracle) arrival(to Site, h pipeline.Header) Node {
	n := Node{Site: to}
	if o.Wiring.IsPort(to) {
		if n.Header = o.headers.of(&h); n.Header != 0 && o.showsInnerTag(&h) {
			n.Site = NotCovered
		}
		return n
	}
	host, isHost := o.Wiring.Host(to)
	switch {
	case !isHost:
	case h.Tracked.IsReply():
		if pipeline.Answers(o, pipeline.Header{}, h) {
			n.Mark = Answered
		}
	case o.selection.answers[host] && o.Replies():
		reply := pipeline.Reply(o, h)
		return Node{Site: o.Wiring.Entry(host), Header: o.headers.of(&reply), Mark: Answering}
	case o.Tag != 0 && h.Fields != (pipeline.Values{}) && o.Test(h.Fields, flow.NewMatch(versiontag.Term(o.Tag))):
		n.Mark = Tagged
	}
	h.Tracked = pipeline.Tracked{}
	n.Header = o.headers.of(&h)
	return n
}

func (d *draft) addTrackers(ids []uint64, assumed []guard.Lit) {
	d.tracks = d.tracks || len(ids) > 0
	for _, after := range [...]bool{false, true} {
		onSide := !slices.ContainsFunc(assumed, func(l guard.Lit) bool { return l.IsNew() != after })
		for _, id := range ids {
			if t := (tracker{id, after}); onSide && !slices.Contains(d.trackers, t) {
				d.trackers = append(d.trackers, t)
			}
		}
	}
}

var innerTags = [...]flow.Match{flow.NewMatch(flow.Exact(flow.EthType, 0x8100)), flow.NewMatch(flow.Exact(flow.EthType, 0x88a8))}

// showsInnerTag reports whether a host sent two VLAN tags and the first is
// gone. The next switch would read the second, of which the class says nothing.
func (o *oracle) showsInnerTag(h *pipeline.Header) bool {
	now := h.Fields.Known.Get(flow.VLANVID)
	return now.Mask.AndNot(now.Value).Lo&flow.VLANPresent != 0 && h.Tags.Len == 0 &&
		(o.Test(h.Fields, innerTags[0]) || o.Test(h.Fields, innerTags[1])) && o.Test(pipeline.Values{}, tagged)
}

// finish notes what the scenario can change.
func (d *draft) finish(o *oracle) *draft {
	for _, a := range o.answers {
		d.expires = d.expires || a.kind == mayExpire
		if a.kind == isLive {
			d.watched = append(d.watched, a.arg)
		}
	}
	slices.Sort(d.watched)
	return d.mergeWays()
}

// mergeWays merges the guards of the ways that do the same.
func (d *draft) mergeWays() *draft {
	slices.SortStableFunc(d.ways, compareWays)
	d.merged = d.merged[:0]
	for rest := d.ways; len(rest) > 0; {
		w := rest[0]
		for d.guards = d.guards[:0]; len(rest) > 0 && compareWays(w, rest[0]) == 0; rest = rest[1:] {
			d.guards = append(d.guards, rest[0].guard)
		}
		for _, w.guard = range simplify(d.guards) {
			d.merged = append(d.merged, w)
		}
	}
	d.ways, d.merged = d.merged, d.ways
	return d
}

func compareWays(a, b way) int {
	return cmp.Or(cmp.Compare(a.group, b.group), cmp.Compare(a.bucket, b.bucket), cmp.Compare(a.share, b.share),
		cmp.Compare(bit(a.sawDeadLink), bit(b.sawDeadLink)),
		slices.CompareFunc(a.copies, b.copies, func(c, d copyTo) int { return cmp.Or(compareNodes(c.to, d.to), cmp.Compare(c.out, d.out)) }))
}

func compareNodes(a, b Node) int {
	return cmp.Or(cmp.Compare(a.Site, b.Site), cmp.Compare(a.Header, b.Header), cmp.Compare(a.Pass, b.Pass), cmp.Compare(a.Future, b.Future), cmp.Compare(a.Mark, b.Mark))
}

// signature returns bytes that tell the draft from every other pass.
func (d *draft) signature(sw int) []byte {
	d.key = d.key[:0]
	put := func(numbers ...uint64) {
		for _, n := range numbers {
			d.key = binary.AppendUvarint(d.key, n)
		}
	}
	put(uint64(sw), uint64(bit(d.tracks)|bit(d.expires)<<1|bit(d.unknown)<<2), uint64(len(d.watched)), uint64(len(d.trackers)), uint64(len(d.nats)))
	for _, id := range d.nats {
		put(uint64(id))
	}
	for _, port := range d.watched {
		put(uint64(port))
	}
	for _, t := range d.trackers {
		put(t.id, uint64(bit(t.after)))
	}
	for _, w := range d.ways {
		put(uint64(len(w.guard)), uint64(len(w.copies)), uint64(w.group), uint64(w.bucket), math.Float64bits(w.share), uint64(bit(w.sawDeadLink)))
		for _, l := range w.guard {
			put(uint64(l))
		}
		for _, c := range w.copies {
			put(uint64(c.to.Site), uint64(c.to.Header), uint64(c.to.Pass), uint64(c.to.Future), uint64(c.to.Mark), uint64(c.out+1))
		}
	}
	return d.key
}

// intern returns the one pass that is like a draft.
func (x *explorer) intern(d *draft) *pass {
	key := d.signature(x.sw)
	if p := x.passes[string(key)]; p != nil {
		return p
	}
	p := new(d.pass)
	p.ways = slices.Clone(d.ways)
	lits, copies := make([]guard.Lit, 0, len(d.lits)), make([]copyTo, 0, len(d.copies))
	for i := range p.ways {
		w := &p.ways[i]
		lits, copies = append(lits, w.guard...), append(copies, w.copies...)
		w.guard, w.copies = lits[len(lits)-len(w.guard):], copies[len(copies)-len(w.copies):]
		p.guarded = p.guarded || len(w.guard) > 0
		p.copying = p.copying || len(w.copies) > 1
		for _, c := range w.copies {
			p.rewrites, p.resumes = p.rewrites || c.to.Header != 0, p.resumes || c.to.Pass != 0
			if c.out >= 0 {
				p.outs = append(p.outs, c.out)
			}
			p.edges = append(p.edges, guarded[Node]{c.to, w.guard})
		}
	}
	slices.Sort(p.outs)
	p.outs = slices.Compact(p.outs)
	p.edges = mergeEdges(p.edges, compareNodes)
	x.passes[string(key)] = p
	return p
}

// isSteady reports whether the pass is the same in every scenario.
func (p *pass) isSteady() bool { return len(p.watched) == 0 && !p.tracks && !p.expires }
