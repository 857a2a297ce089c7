package configs

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/cutover-sdn/cutover/internal/parallel"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/topology"
)

var errEnough = errors.New("enough errors")

func (l *loader) tables() {
	if len(l.sections["flows"]) == 0 {
		for _, name := range []string{"groups", "meters", "add_flows", "add_groups", "add_meters"} {
			if section := l.sections[name]; len(section) > 0 {
				l.errorf(section[0], "there is [%s] but no [flows]; list every switch's flows too, or include a file that does", name)
			}
		}
		return
	}
	flows, groups, meters := l.listings("flows"), l.listings("groups"), l.listings("meters")
	l.checkAllListed(flows)
	if l.full() || l.bytes < 0 {
		return
	}
	l.config.Tables = make([]flow.Table, len(flows))
	found := make([]findings, len(flows))
	readers := make([]tableReader, parallel.Workers())
	var mistakes atomic.Int64
	_ = parallel.Each(len(readers), len(flows), func(worker, i int) error {
		r := &readers[worker]
		r.start(l, i, flows[i], groups[i], meters[i])
		l.config.Tables[i] = r.read()
		found[i] = r.findings
		if mistakes.Add(int64(len(r.errors))) > maxDiagnostics {
			return errEnough
		}
		return nil
	})
	for _, f := range found {
		l.errors, l.warnings = append(l.errors, f.errors...), append(l.warnings, f.warnings...)
	}
	routing := slices.IndexFunc(found, func(f findings) bool { return f.routesIP })
	if routing >= 0 && l.config.Own == nil && !slices.ContainsFunc(found, func(f findings) bool { return f.passesARP }) {
		l.warnf(flows[routing].parts[0].entry, "IPv4 is forwarded, but no flow of any switch passes ARP; add arp flows, or give the hosts static ARP entries")
	}
}

func (l *loader) checkAllListed(flows []listing) {
	var missing []string
	for i, s := range flows {
		if s.entry == nil {
			missing = append(missing, l.config.Network.Switches[i].Name)
		}
	}
	if len(missing) == 0 {
		return
	}
	const shown = 20
	list := strings.Join(missing[:min(len(missing), shown)], ", ")
	if len(missing) > shown {
		list += fmt.Sprintf(" and %d more", len(missing)-shown)
	}
	sections := l.sections["flows"]
	l.errorf(sections[len(sections)-1], `[flows] leaves out %s; an entry is a switch's whole table, so list every switch (%s = "" for an empty one)`, list, key(missing[0]))
}

// findings is what reading one switch's table turned up.
type findings struct {
	report
	routesIP, passesARP bool
}

// tableReader reads and checks one switch after another. Its parser lives on,
// so that the switches share their matches and actions.
type tableReader struct {
	parser   flow.Parser
	overlaps overlapFinder

	findings
	sw            *topology.Switch
	flows, groups listing
	meters        listing
	ports         []uint32 // those declared, in order
	anyPort       bool     // a mistake elsewhere leaves them in doubt
	anyGroup      bool     // a group could not be read, so its id is unknown
	anyMeter      bool     // likewise
	tag           uint64   // tag_vlan
	own           *flow.Ownership
	isTarget      bool
	groupLines    map[uint32]int
	meterLines    map[uint32]int
	flowLines     map[flow.Key]int // filled when first needed
}

func (r *tableReader) start(l *loader, i int, flows, groups, meters listing) {
	r.findings, r.sw, r.flows, r.groups = findings{}, &l.config.Network.Switches[i], flows, groups
	r.groupLines, r.flowLines, r.anyPort = nil, nil, l.misplaced || l.doubtful[i]
	r.meters, r.meterLines, r.anyMeter = meters, nil, false
	r.own, r.isTarget = l.config.Own, l.isTarget
	r.ports = append(r.ports[:0], l.unplugged[i]...)
	for _, p := range l.plugs[i] {
		r.ports = append(r.ports, p.number)
	}
	for _, number := range r.sw.Ports {
		r.ports = append(r.ports, number)
	}
	slices.Sort(r.ports)
	r.tag, r.anyGroup = uint64(l.config.Update.TagVLAN), false
}

func (r *tableReader) note(list *[]Diagnostic, s listing, i int, format string, args ...any) {
	file, line := s.place(i)
	add(list, file, line, "switch %s: "+format, append([]any{r.sw.Name}, args...)...)
}

func (r *tableReader) read() flow.Table {
	r.nameTables()
	meters := r.readMeters()
	groups := r.readGroups()
	var flows []flow.Flow
	if lines := r.flows.end(); lines > 0 {
		flows = make([]flow.Flow, 0, lines)
	}
	var checked *flow.Instructions
	for i, line := range r.flows.lines() {
		f, err := r.parser.Parse(line, r.sw.Ports)
		if err == nil {
			err = r.claim(&f, line)
		}
		if err == nil && f.Do != checked {
			if err = cmp.Or(r.checkActions(f.Do.Actions()), r.checkMeters(f.Meters())); err == nil {
				checked = f.Do
			}
		}
		if err == nil && r.tag != 0 && r.isTag(f.Match.Get(flow.VLANVID)) {
			err = r.tagInUse()
		}
		if err == nil {
			flows = append(flows, f)
		} else if r.note(&r.errors, r.flows, i, "%v", err); r.full() {
			break
		}
	}
	table := flow.NewTable(flows, groups).WithMeters(meters)
	if most := r.sw.Capacity; most > 0 && len(table.Flows) > most {
		r.errorf(r.flows.parts[len(r.flows.parts)-1].entry, "switch %s: %d flows are more than its capacity of %d; remove some, or raise capacity", r.sw.Name, len(table.Flows), most)
	}
	if len(r.errors) == 0 {
		r.lint(table.Flows, len(flows) > len(table.Flows))
	}
	return table
}

// nameTables numbers the tables that a pasted dump calls by name.
func (r *tableReader) nameTables() {
	var texts []string
	for _, p := range r.flows.parts {
		texts = append(texts, p.text)
	}
	var guessed []string
	r.parser.Tables, guessed = flow.TableNames(texts...)
	if len(guessed) == 0 {
		return
	}
	const remedy = "paste the output of ovs-ofctl dump-tables above the flows, or dump them with --no-names"
	if r.own != nil { // a wrong number could lead into somebody else's table
		r.note(&r.errors, r.flows, 0, "under [own], the number of table %.80q must be known; %s", guessed[0], remedy)
		return
	}
	r.note(&r.warnings, r.flows, 0, "named tables such as %.80q are numbered in the order of the flows, which may not be as on the switch; %s", guessed[0], remedy)
}

func (r *tableReader) isDeclared(port uint32) bool {
	_, ok := slices.BinarySearch(r.ports, port)
	return ok || port > maxPort || r.anyPort
}

func (r *tableReader) undeclared(use string, port uint32) error {
	return fmt.Errorf("%s port %d, which is not declared; add a link or a host at %s:%d, or name the port in the switch's ports", use, port, r.sw.Name, port)
}

func (r *tableReader) isTag(t flow.Term) bool {
	const id = flow.VLANPresent - 1
	return r.tag != 0 && t.Field == flow.VLANVID && t.Mask.Lo&id == id && t.Value.Lo&id == r.tag
}

func (r *tableReader) tagInUse() error {
	return fmt.Errorf("VLAN %d is in use here, but tag_vlan declares it free; choose another tag_vlan", r.tag)
}

func (r *tableReader) checkGroup(id uint32) error {
	if _, ok := r.groupLines[id]; !ok && !r.anyGroup && r.own.OwnsGroup(id) {
		return fmt.Errorf("group %d is not defined; add it to the switch's entry in [groups]", id)
	}
	return nil
}

func (r *tableReader) checkActions(actions []flow.Action) error {
	for a := range flow.Walk(actions) {
		switch {
		case a.Kind == flow.Output && !r.isDeclared(a.Port):
			return r.undeclared("output to", a.Port)
		case a.Kind == flow.SetField && r.isTag(a.Set):
			return r.tagInUse()
		case a.Kind == flow.ToGroup:
			if err := r.checkGroup(a.Arg); err != nil {
				return err
			}
		}
	}
	return nil
}
