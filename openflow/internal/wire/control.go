package wire

import (
	of "github.com/contiv/libOpenflow/openflow13"

	"github.com/cutover-sdn/cutover/openflow/flow"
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
	for r := (reader{rest: m.Body}); r.more(); {
		kind, element := r.tlv()
		if kind == versionBitmap && !r.short {
			return element.u32()&(1<<Version) != 0
		}
		r.take(padding(len(element.rest) + 4))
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
	r := reader{rest: m.Body}
	dpid = r.u64()
	r.take(5)
	auxiliary = r.u8() != 0
	r.take(10)
	return dpid, auxiliary, r.check("features")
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
	r := reader{rest: m.Body}
	role, _, generation = r.u32(), r.u32(), r.u64()
	return role, generation, r.check("role")
}

// AppendRoleStatus tells a controller that another has changed its role.
func AppendRoleStatus(dst []byte, role uint32, generation uint64) []byte {
	return Append(dst, TypeExperimenter, 0, be.AppendUint64(nil, onf<<32|onfRoleStatus), roleBody(role, generation))
}

// RoleStatus reads a role status, if m is one.
func (m Message) RoleStatus() (role uint32, generation uint64, ok bool) {
	r, ok := m.extension(onfRoleStatus)
	role, _, generation = r.u32(), r.u32(), r.u64()
	return role, generation, ok && !r.short
}

// AppendPortStatus reports that a port has changed.
func AppendPortStatus(dst []byte, p *Port) []byte {
	return Append(dst, TypePortStatus, 0, AppendPort(be.AppendUint64(nil, of.PR_MODIFY<<56), p))
}

// PortStatus reads a port status. A port that was removed is down.
func (m Message) PortStatus() (Port, error) {
	r := reader{rest: m.Body}
	reason := r.u64() >> 56
	p := r.port()
	p.Up = p.Up && reason != of.PR_DELETE
	return p, r.check("port status")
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
	r := reader{rest: m.Body}
	r.take(8)
	cookie = r.u64()
	_, entries := r.tlv()
	r.take(padding(len(entries.rest)+4) + 2)
	for entries.more() {
		if e := entries.oxm(); e.code() == flow.InPort.Info().OXM {
			inPort = uint32(readBits(e.payload).Lo)
		}
	}
	r.short = r.short || entries.short
	return inPort, cookie, r.rest, r.check("packet-in")
}

// AppendPacketOut asks a switch to send a frame out of one port, after any other actions.
func AppendPacketOut(dst []byte, xid, port uint32, frame []byte, first ...flow.Action) ([]byte, error) {
	if len(frame) > maxVariablePart {
		return dst, ErrTooLarge
	}
	output := raw(appendActions(nil, append(first, flow.Action{Kind: flow.Output, Port: port})))
	return appendEncoded(dst, &of.PacketOut{
		Header: header(TypePacketOut, xid), BufferId: noBuffer, InPort: flow.PortController,
		ActionsLen: output.Len(), Actions: []of.Action{output}, Data: raw(frame),
	}), nil
}

// PacketOut reads a packet-out, and returns the ports that it outputs to.
func (m Message) PacketOut() (ports []uint32, frame []byte, err error) {
	r := reader{rest: m.Body}
	r.take(8)
	length := int(r.u16())
	r.take(6)
	list := reader{rest: r.take(length)}
	actions, _ := list.actions()
	for _, a := range actions {
		if a.Kind != flow.Output {
			return nil, nil, ErrUnsupported
		}
		ports = append(ports, a.Port)
	}
	r.short = r.short || list.short
	return ports, r.rest, r.check("packet-out")
}
