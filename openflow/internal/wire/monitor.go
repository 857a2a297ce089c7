package wire

import "github.com/cutover-sdn/cutover/openflow/flow"

// The flow monitor of ONF extension 187 tells a connection when flows change.

// More dumps.
const (
	DumpTables    Dump = 3
	DumpExtension Dump = 0xffff
)

const (
	onfFlowMonitor    = 1870
	onfMonitorPaused  = 1871
	onfMonitorResumed = 1872

	watchAdds, watchDeletes, watchModifies = 1 << 1, 1 << 2, 1 << 3

	// eventOwnChange stands for changes that the connection has made itself.
	eventOwnChange = 3
)

// AppendMonitorRequest asks to be told of each change to any flow, without its actions.
func AppendMonitorRequest(dst []byte, xid uint32) []byte {
	const monitorID, emptyMatchLength = 0, 4
	body := be.AppendUint32(be.AppendUint32(multipartHead(DumpExtension, 0), onf), onfFlowMonitor)
	body = be.AppendUint32(body, monitorID)
	body = be.AppendUint16(be.AppendUint16(body, watchAdds|watchDeletes|watchModifies), emptyMatchLength)
	body = be.AppendUint32(be.AppendUint32(body, flow.PortAny), allTables<<24)
	return Append(dst, TypeMultipartRequest, xid, appendMatch(body, flow.Match{}))
}

// FlowUpdate reports whether m comes from a flow monitor, and whether it tells
// of a change that the connection did not make. One that is malformed does.
func (m Message) FlowUpdate() (byOthers, ok bool) {
	if m.Type != TypeMultipartReply || m.XID != 0 {
		return false, false
	}
	kind, _, entries, err := m.Part()
	all := reader{Rest: entries}
	if err != nil || kind != DumpExtension || all.U32() != onf || all.U32() != onfFlowMonitor {
		return false, false
	}
	for all.More() {
		if r := all.Sized(); r.U16() != eventOwnChange || r.Short {
			return true, true
		}
	}
	return false, true
}

// MonitorPause reports whether m says that the switch has paused its flow
// monitors, as it does for a slow reader, or has resumed them.
func (m Message) MonitorPause() (paused, ok bool) {
	_, paused = m.extension(onfMonitorPaused)
	_, resumed := m.extension(onfMonitorResumed)
	return paused, paused || resumed
}

// ActiveFlows adds up the flows of the tables in one part of a dump.
func ActiveFlows(entries []byte) (count int64, err error) {
	r := reader{Rest: entries}
	for r.More() {
		r.Take(4)
		count += int64(r.U32())
		r.Take(16)
	}
	return count, check(&r, "tables")
}

// AppendFlowRequest asks for the flows of a key's table whose match is the key's or narrower.
func AppendFlowRequest(dst []byte, xid uint32, key flow.Key) []byte {
	return Append(dst, TypeMultipartRequest, xid, appendFlowFilter(multipartHead(DumpFlows, 0), key.Table, key.Match))
}

func appendFlowFilter(body []byte, table uint8, match flow.Match) []byte {
	body = be.AppendUint32(body, uint32(table)<<24)
	body = be.AppendUint32(be.AppendUint32(body, flow.PortAny), flow.GroupAny)
	return appendMatch(append(body, make([]byte, 20)...), match) // padding, and any cookie
}
