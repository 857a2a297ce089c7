package fleet

import (
	"context"
	"errors"
	"slices"

	"github.com/cutover-sdn/cutover/controller/internal/executor"
	"github.com/cutover-sdn/cutover/openflow/channel"
	"github.com/cutover-sdn/cutover/openflow/flow"
)

// maxSpotChecks is how many written flows are read back one by one. Open vSwitch
// walks its table for each, so past this a dump is about as cheap.
const maxSpotChecks = 16

// reported is what lets a session say that a switch's flows are those of its last
// dump and the commits since, without another dump. The zero value knows nothing.
type reported struct {
	known   bool
	version channel.FlowVersion     // that the switch has if so
	written map[flow.Key]*flow.Flow // since the last read; nil for a flow that was deleted
}

// wrote notes a commit that the switch has confirmed.
func (r *reported) wrote(c executor.Commit) {
	if !r.known || len(r.written)+len(c.Change.Add)+len(c.Change.Delete) > maxSpotChecks {
		*r = reported{}
		return
	}
	if r.written == nil {
		r.written = map[flow.Key]*flow.Flow{}
	}
	for i := range c.Change.Delete {
		r.written[c.Change.Delete[i].Key()] = nil
	}
	for i := range c.Change.Add {
		r.written[c.Change.Add[i].Key()] = &c.Change.Add[i]
	}
	touched := map[flow.Key]bool{}
	for _, f := range slices.Concat(c.Change.Delete, c.Change.Add) {
		touched[f.Key()] = true
	}
	for key := range touched {
		if c.Current.Find(key) != nil {
			r.version.Count--
		}
		if r.written[key] != nil {
			r.version.Count++
		}
	}
}

// read dumps the flows unless the switch shows that they are as reported.
func (s *session) read(ctx context.Context) (executor.TableRead, error) {
	answer := executor.TableRead{DPID: s.DPID()}
	version, monitored, err := s.FlowVersion(ctx)
	if err != nil {
		return answer, err
	}
	if monitored && s.reported.known && version == s.reported.version {
		answer.SameFlows, err = s.holdsWritten(ctx)
		if err != nil {
			return answer, err
		}
	}
	if answer.SameFlows {
		s.reported.written = nil
		answer.Table, err = s.DumpWithoutFlows(ctx)
		s.hidden.readGroups(answer.Table.Groups)
		return answer, err
	}
	snapshot, err := s.dump(ctx)
	if err != nil {
		return answer, err
	}
	s.hidden.read(snapshot)
	// Under a repeated key, a commit may replace either flow.
	s.reported = reported{known: monitored && snapshot.Repeated == nil, version: version}
	answer.Table, answer.Repeated = snapshot.Table, snapshot.Repeated
	return answer, nil
}

func (s *session) holdsWritten(ctx context.Context) (bool, error) {
	for key, want := range s.reported.written {
		found, err := s.FlowsWithKey(ctx, key)
		if _, refused := errors.AsType[*channel.Rejection](err); refused {
			return false, nil
		}
		isGone := want == nil && len(found) == 0
		isThere := want != nil && len(found) == 1 && found[0].Equal(want)
		if err != nil || !isGone && !isThere {
			return false, err
		}
	}
	return true, nil
}
