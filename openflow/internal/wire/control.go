package wire

import (
	of "github.com/contiv/libOpenflow/openflow13"

	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/openflow/internal/tlv"
)

const (
	noBuffer      = 0xffffffff
	versionBitmap = 1
)

// AppendHello offers OpenFlow 1.3 alone; libOpenflow's hello would offer 1.0 too.
func AppendHello(dst []byte, xid uint32) []byte {
	return Append(dst, TypeHello, xid, []byte{0, versionBitmap, 0, 8, 0, 0, 0, 1 << Version})
}

// Offers13 reports whether a hello lets both ends settle on OpenFlow 1.3.
func (m Message) Offers13() bool {
	for r := (reader{Rest: m.Body}); r.More(); {
		kind, element := r.Element()
		if kind == versionBitmap && !r.Short {
			return element.U32()&(1<<Version) != 0
		}
		r.Take(tlv.Padding(len(element.Rest) + 4))
	}
	return m.Version >= Version
}

// AppendFeatures adds a features reply.
func AppendFeatures(dst []byte, xid uint32, dpid uint64) []byte {
	const tables = 254
	return Append(dst, TypeFeaturesReply, xid, be.AppendUint64(be.AppendUint64(be.AppendUint64(nil, dpid), tables<<24), 0))
}

// Features reads a features reply.
func (m Message) Features() (dpid uint64, auxiliary bool, err error) {
	r := reader{Rest: m.Body}
	dpid = r.U64()
	r.Take(5)
	auxiliary = r.U8() != 0
	r.Take(10)
	return dpid, auxiliary, check(&r, "features")
}

// The roles of a controller.
const (
	RoleNoChange = iota
	RoleEqual
	RoleMaster
	RoleSlave
)

func roleBody(role uint32, generation uint64) []byte {
	return be.AppendUint64(be.AppendUint64(nil, uint64(role)<<32), generation)
}

// AppendRole adds a role request or reply.
func AppendRole(dst []byte, t Type, xid, role uint32, generation uint64) []byte {
	return Append(dst, t, xid, roleBody(role, generation))
}

// Role reads a role request or reply.
func (m Message) Role() (role uint32, generation uint64, err error) {
	r := reader{Rest: m.Body}
	role, _, generation = r.U32(), r.U32(), r.U64()
	return role, generation, check(&r, "role")
}

// AppendRoleStatus tells a controller that another has changed its role.
func AppendRoleStatus(dst []byte, role uint32, generation uint64) []byte {
	return Append(dst, TypeExperimenter, 0, be.AppendUint64(nil, onf<<32|onfRoleStatus), roleBody(role, generation))
}

// RoleStatus reads a role status, if m is one.
func (m Message) RoleStatus() (role uint32, generation uint64, ok bool) {
	r, ok := m.extension(onfRoleStatus)
	role, _, generation = r.U32(), r.U32(), r.U64()
	return role, generation, ok && !r.Short
}

// AppendPortStatus reports that a port has changed.
func AppendPortStatus(dst []byte, p *Port) []byte {
	return Append(dst, TypePortStatus, 0, AppendPort(be.AppendUint64(nil, of.PR_MODIFY<<56), p))
}

// PortStatus reads a port status. A port that was removed is down.
func (m Message) PortStatus() (Port, error) {
	r := reader{Rest: m.Body}
	reason := r.U64() >> 56
	p := readPort(&r)
	p.Up = p.Up && reason != of.PR_DELETE
	return p, check(&r, "port status")
}

// AppendPacketIn hands a frame to the controller.
func AppendPacketIn(dst []byte, inPort uint32, cookie uint64, frame []byte) []byte {
	frame = frame[:min(len(frame), maxVariablePart)]
	body := append(be.AppendUint16(be.AppendUint32(nil, noBuffer), uint16(len(frame))), of.R_ACTION, 0)
	body = appendMatch(be.AppendUint64(body, cookie), flow.NewMatch(flow.Exact(flow.InPort, uint64(inPort))))
	return Append(dst, TypePacketIn, 0, body, []byte{0, 0}, frame)
}

// PacketIn reads a packet-in. It allocates nothing, so that a flood is cheap to drop.
func (m Message) PacketIn() (inPort uint32, cookie uint64, frame []byte, err error) {
	r := reader{Rest: m.Body}
	r.Take(8)
	cookie = r.U64()
	_, entries := r.Element()
	r.Take(tlv.Padding(len(entries.Rest)+4) + 2)
	for entries.More() {
		if header, payload := readOXM(&entries); header == flow.InPort.Info().OXM|4 && len(payload) == 4 {
			inPort = be.Uint32(payload)
		}
	}
	r.Short = r.Short || entries.Short
	return inPort, cookie, r.Rest, check(&r, "packet-in")
}

// AppendPacketOut asks a switch to send a frame out of one port, after any other actions.
func AppendPacketOut(dst []byte, xid, port uint32, frame []byte, first ...flow.Action) ([]byte, error) {
	if len(frame) > maxVariablePart {
		return dst, ErrTooLarge
	}
	output := raw(flow.AppendActions(nil, append(first, flow.Action{Kind: flow.Output, Port: port})))
	return appendEncoded(dst, &of.PacketOut{
		Header: header(TypePacketOut, xid), BufferId: noBuffer, InPort: flow.PortController,
		ActionsLen: output.Len(), Actions: []of.Action{output}, Data: raw(frame),
	}), nil
}

// PacketOut reads a packet-out, and returns the ports that it outputs to.
func (m Message) PacketOut() (ports []uint32, frame []byte, err error) {
	r := reader{Rest: m.Body}
	r.Take(8)
	length := int(r.U16())
	r.Take(6)
	list := reader{Rest: r.Take(length)}
	for list.More() {
		kind, action := list.Element()
		if kind != of.ActionType_Output {
			return nil, nil, ErrUnsupported
		}
		ports = append(ports, action.U32())
		list.Short = list.Short || action.Short
	}
	r.Short = r.Short || list.Short
	return ports, r.Rest, check(&r, "packet-out")
}
