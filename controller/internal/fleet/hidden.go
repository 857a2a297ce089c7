package fleet

import (
	"fmt"
	"sync"

	"github.com/cutover-sdn/cutover/openflow/channel"
	"github.com/cutover-sdn/cutover/openflow/flow"
)

// hidden follows what OpenFlow 1.3 may not show of one switch.
type hidden struct {
	mu      sync.Mutex
	last    channel.Snapshot
	written map[uint32]flow.Group // by this connection, so with no selection method
}

func (h *hidden) read(s channel.Snapshot) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.last = s
	h.last.Table.Flows = nil // the executor has them
}

func (h *hidden) readGroups(groups []flow.Group) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.last.Table.Groups = groups
}

func (h *hidden) wrote(c flow.Change) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, g := range c.DeleteGroups {
		delete(h.written, g.ID)
	}
	if h.written == nil {
		h.written = map[uint32]flow.Group{}
	}
	for _, g := range c.AddGroups {
		h.written[g.ID] = g
	}
}

// Caveats says where a switch, as last read, may not be what OpenFlow 1.3 shows,
// and what moving it to a target would then erase.
func (f *Fleet) Caveats(dpid uint64, target flow.Table, own *flow.Ownership) (caveats []string) {
	f.mu.Lock()
	p := f.peers[dpid]
	f.mu.Unlock()
	if p == nil {
		return nil
	}
	h := &p.hidden
	h.mu.Lock()
	defer h.mu.Unlock()
	for i := range h.last.Ambiguous {
		old := &h.last.Ambiguous[i]
		effect := "plans take it as a push"
		switch wanted := target.Find(old.Key()); {
		case own.OwnsFlow(old) && (wanted == nil || !wanted.Equal(old)):
			effect = "a flow written from that text really pushes a second tag (to rewrite the tag, match it and use set_field alone, with another flow for untagged packets)"
		case own.OwnsFlow(old):
			effect += ", and any edit makes it one"
		}
		caveats = append(caveats, fmt.Sprintf(
			"%q seems written over OpenFlow 1.0, whose mod_vlan_vid and mod_vlan_pcp rewrite a packet's VLAN tag but read as push_vlan; %s", old.String(), effect))
	}
	for i := range target.Groups {
		wanted := &target.Groups[i]
		old := h.last.Table.Group(wanted.ID)
		if old == nil || old.Type != flow.GroupSelect || wanted.Type != flow.GroupSelect || old.Equal(wanted) {
			continue
		}
		if ours, ok := h.written[old.ID]; !ok || !ours.Equal(old) {
			caveats = append(caveats, fmt.Sprintf(
				`changing select group %d erases its selection_method and hash fields, if it has any: OpenFlow 1.3 neither shows nor keeps them (look with "ovs-ofctl -O OpenFlow15 dump-groups")`, old.ID))
		}
	}
	if len(h.last.Repeated) > 0 {
		caveats = append(caveats, fmt.Sprintf(
			"several flows read as %q, since OpenFlow 1.3 does not show how their matches differ; only one of them is taken into account", h.last.Repeated[0].String()))
	}
	return caveats
}
