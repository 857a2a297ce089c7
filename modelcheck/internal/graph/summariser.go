package graph

import (
	"errors"
	"math"
	"slices"

	"github.com/cutover-sdn/cutover/internal/guard"
	"github.com/cutover-sdn/cutover/internal/pipeline"
	"github.com/cutover-sdn/cutover/modelcheck/internal/dataflow"
	"github.com/cutover-sdn/cutover/modelcheck/internal/diagram"
	"github.com/cutover-sdn/cutover/modelcheck/internal/outcome"
	"github.com/cutover-sdn/cutover/modelcheck/internal/space"
	"github.com/cutover-sdn/cutover/openflow/flow"
)

// ErrNoSummary says that a Spec needs Unsummarised: its summaries fill the store.
var ErrNoSummary = errors.New("the pipeline's summaries are too large")

// summariser finds the classes of long pipelines, such as OVN's. Splitting a class
// at each lookup would multiply the distinctions of all the tables, and run them
// again for each pair of hosts. So it works out what each resubmit, pass and arrival
// does with all packets at once, and uses that wherever the same fields matter.
//
// It leaves to splitting the packets that a property selects, and those that it
// cannot sum up: they loop, or meet an action set, a timeout or a port that may be down.
type summariser struct {
	*explorer
	outcomes *outcome.Store
	programs []*dataflow.Program
	reach    *dataflow.Reach // to what scouting looks for

	calls    map[callKey]*summary
	arrivals map[arrivalKey]*summary
	resumes  map[resumeKey]*summary
	scouting bool  // they say only which packets meet a change, and stop at the first
	learning bool  // they go on, and also say which translations first packets get
	visits   []int // by site: the arrivals that are being worked out
	nesting  int
	host     int  // whose packets are being followed
	widened  bool // they stand for those of any source

	stops    numbering[copyTo]
	returned numbering[pipeline.Frame]
	trackers numbering[uint64]

	widest      pipeline.Connection     // of the packets that are followed
	connections map[uint64]diagram.Node // by tracker: see Space.Connections

	rough      *diagram.Mapper // frees the variables of states in a set
	sources    *diagram.Mapper // frees those behind the sources
	protocols  *diagram.Mapper // and those behind the Ethernet type
	forks      map[[2]diagram.Node][]branch
	choices    int32       // how many have been made
	choiceVars diagram.Var // and how many variables those use
}

// With fewer tables than this, a switch has too few distinctions to multiply, and splitting is quicker.
const minSummarisedTables = 12

// summarises reports whether the classes are found by a summariser.
func (b *Spec) summarises() bool {
	followsAll := b.Everything || b.Strict || b.Only != nil || b.Met != nil || len(b.Demands) > 0 || b.LinkFailures > 0
	if followsAll || b.Unsummarised || slices.ContainsFunc(b.Selectors, func(s Selector) bool { return s.Reply }) {
		return false
	}
	return slices.ContainsFunc(b.Tables, func(t flow.Table) bool {
		if len(t.Flows) == 0 || t.Flows[len(t.Flows)-1].Table+1 < minSummarisedTables {
			return false
		}
		tables := 1
		for i := 1; i < len(t.Flows); i++ {
			tables += int(bit(t.Flows[i].Table != t.Flows[i-1].Table))
		}
		return tables >= minSummarisedTables
	})
}

func newSummariser(x *explorer) *summariser {
	s := &summariser{
		explorer: x, visits: make([]int, x.Wiring.Sites()),
		stops: newNumbering[copyTo](), returned: newNumbering[pipeline.Frame](), trackers: newNumbering[uint64](),
		forks: map[[2]diagram.Node][]branch{},
	}
	x.space.ExpectSmall()
	s.rough, s.sources = s.freeing(space.FirstState), s.freeing(s.space.SourceEnd)
	s.protocols = s.freeing(s.space.Variable(flow.EthType, 0) + 1)
	s.outcomes = outcome.NewStore(x.space.Store, outcome.Network{
		Dropped: s.stops.of(&copyTo{Node{Site: Dropped}, -1}), NotCovered: s.stops.of(&copyTo{Node{Site: NotCovered}, -1}),
		Site: func(stop int32) int { return int(s.stops.values[stop].to.Site) }, PlainSites: int(firstHost),
		Possible: x.isPossible,
	})
	s.analyse()
	return s
}

// isPossible reports whether a guard has no step of a switch made before an earlier one.
func (b *Builder) isPossible(lits []guard.Lit) bool {
	for i, earlier := range lits {
		for _, later := range lits[i+1:] {
			if !earlier.IsNew() && later.IsNew() && b.precedes(earlier.Var(), later.Var()) {
				return false
			}
		}
	}
	return true
}

func (s *summariser) analyse() {
	switches, changing := make([]dataflow.Switch, len(s.Tables)), make([]map[*flow.Flow]bool, len(s.Tables))
	for sw := range switches {
		h := s.tables.load(sw)
		changing[sw] = map[*flow.Flow]bool{}
		for _, g := range h.groups {
			switches[sw].Groups = append(switches[sw].Groups, g.item)
		}
		groupsChange := slices.ContainsFunc(h.groups, version[flow.Group].changes)
		for _, t := range h.tables {
			for _, f := range t.flows {
				switches[sw].Flows = append(switches[sw].Flows, f.item)
				if f.changes() || groupsChange && len(f.item.Groups()) > 0 {
					changing[sw][f.item] = true
				}
			}
		}
	}
	changes := func(sw int, f *flow.Flow) bool { return changing[sw][f] }
	s.programs = dataflow.NewPrograms(s.Network, s.Wiring.Medium, switches)
	s.reach = dataflow.NewRegions(s.space, s.programs, changes).Reach(changes)
}

// sending is what becomes of one host's packets.
type sending struct {
	outcome diagram.Node
	wanted  diagram.Node // the packets that meet a change, and are not left
	left    diagram.Node // to splitting
}

// summed is the classes that a summariser has found.
type summed struct {
	outcomes *outcome.Store
	stops    []copyTo
	trackers []uint64
	widest   pipeline.Connection

	classes [][]summedClass // by host
	hosts   []sending
}

func (s *summariser) sumUp() (*summed, error) {
	hosts := s.scoutHosts()
	s.begin(false, s.widestMode())
	for _, host := range s.widestFirst(hosts) {
		s.follow(&hosts[host], host)
	}
	if s.translations.areTooMany() {
		return nil, ErrManyTranslations
	}
	s.calls, s.arrivals, s.resumes, s.forks = nil, nil, nil, nil // the classes need their room
	options := outcome.Options{EveryCopy: s.EveryCopy}
	if s.ExactPorts {
		options.Respell = s.respell
	}
	all := &summed{outcomes: s.outcomes, widest: s.widest, hosts: hosts}
	for _, h := range hosts {
		all.classes = append(all.classes, s.withModes(s.outcomes.Classes(h.wanted, h.outcome, options)))
	}
	all.stops, all.trackers = s.stops.values, s.trackers.values
	if errors.Is(s.space.Err, diagram.ErrTooLarge) {
		return nil, ErrNoSummary
	}
	return all, s.space.Err
}

// scoutHosts finds the packets that meet a change. Where it must, it first learns what translations connections can have.
func (s *summariser) scoutHosts() []sending {
	hosts := s.unscouted()
	if !s.OnlyKnownNAT && s.scoutAll(hosts, s.widestMode()) {
		return hosts
	}
	hosts = s.unscouted()
	s.OnlyKnownNAT, s.translations = true, translations{}
	s.learnAll(hosts)
	s.scoutAll(hosts, s.widestMode())
	return hosts
}

// learnAll follows first packets to the flows that translate them.
func (s *summariser) learnAll(hosts []sending) {
	inGroups := make([]bool, len(s.Tables))
	for sw := range inGroups {
		inGroups[sw] = slices.ContainsFunc(s.tables.load(sw).groups, func(g version[flow.Group]) bool { return groupTranslates(*g.item) })
	}
	toChanges := s.reach
	s.reach = toChanges.Reach(func(sw int, f *flow.Flow) bool { return flowTranslates(f) || inGroups[sw] && len(f.Groups()) > 0 })
	s.learning = true
	s.scoutAll(hosts, pipeline.New)
	s.reach, s.learning = toChanges, false
	_ = s.scout(func(host int) diagram.Node { return hosts[host].left }) // an error stays in the store
}

func (s *summariser) unscouted() []sending {
	hosts := make([]sending, len(s.Network.Hosts))
	for host := range hosts {
		hosts[host].left = s.selectedOf(host)
	}
	return hosts
}

// widestFirst orders hosts by how simple their wanted packets are. The others then find most summaries complete.
func (s *summariser) widestFirst(hosts []sending) []int {
	order, sizes := make([]int, len(hosts)), make([]int, len(hosts))
	for host := range hosts {
		order[host], sizes[host] = host, s.space.Nodes(hosts[host].wanted, math.MaxInt)
	}
	slices.SortStableFunc(order, func(a, b int) int { return sizes[a] - sizes[b] })
	return order
}

// begin starts summaries of one kind.
func (s *summariser) begin(scouting bool, widest pipeline.Connection) {
	s.scouting, s.widest, s.connections = scouting, widest, map[uint64]diagram.Node{}
	s.calls, s.arrivals, s.resumes = map[callKey]*summary{}, map[arrivalKey]*summary{}, map[resumeKey]*summary{}
}

func (s *summariser) widestMode() pipeline.Connection {
	for _, mode := range [...]pipeline.Connection{pipeline.Any, pipeline.Established} {
		if s.Spawns != nil && s.Spawns(Scenario{Connection: mode}) {
			return mode
		}
	}
	return pipeline.New
}

// scoutAll finds the packets that meet a change with some kinds of connection, or else learns
// their translations. It gives up, and reports false, if open connections have too many of those.
func (s *summariser) scoutAll(hosts []sending, widest pipeline.Connection) bool {
	s.begin(true, widest)
	for host := range hosts {
		h, at := &hosts[host], s.Network.Hosts[host].At
		entered := pipeline.Values{}.With(flow.Exact(flow.InPort, uint64(at.Number)))
		may := s.space.And(s.frames(host), s.space.AsSent(s.reach.From(at.Switch, 0, nil), entered))
		h.wanted = s.space.AndNot(may, h.left)
		s.follow(h, host)
		if s.translations.areTooMany() {
			return false
		}
		if s.learning {
			s.outcomes.EachNAT(h.wanted, h.outcome, func(set diagram.Node, nat int32) { s.learnNAT(nat, s.space.Hull(set)) })
		} else {
			h.wanted = s.space.And(h.wanted, s.rough.Apply(s.outcomes.Flagged(h.outcome, outcome.Consulted)))
		}
	}
	return true
}

// follow works out what becomes of a host's wanted packets.
func (s *summariser) follow(h *sending, host int) {
	if h.wanted == diagram.None || s.space.Err != nil {
		h.outcome = diagram.None
		return
	}
	s.host = host
	h.outcome = s.arrive(copyTo{Node{Site: s.Wiring.Entry(host)}, -1}, h.wanted).outcome
	if s.translations.areTooMany() {
		return
	}
	hard := s.space.Headers(s.space.And(h.wanted, s.outcomes.Flagged(h.outcome, outcome.Hard)))
	h.left, h.wanted = s.space.Or(h.left, hard), s.space.AndNot(h.wanted, hard)
}

// respell returns a function that leaves out of a stop's header the bits that a set's packets have anyway.
func (s *summariser) respell(set diagram.Node) func(stop int32) int32 {
	s.reset(&job{class: Packets{Set: set}})
	return func(stop int32) int32 {
		c := s.stops.values[stop]
		c.to.Header = s.header(c.to.Header)
		return s.stops.of(&c)
	}
}
