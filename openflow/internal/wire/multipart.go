package wire

import (
	"fmt"

	"github.com/cutover-sdn/cutover/openflow/flow"
)

// Dump is the kind of a multipart request.
type Dump uint16

// The dumps that Cutover asks for.
const (
	DumpFlows  Dump = 1
	DumpGroups Dump = 7
	DumpPorts  Dump = 13
)

const (
	moreParts = 1
	allTables = 0xff
)

func multipartHead(kind Dump, flags uint16) []byte {
	return be.AppendUint64(nil, uint64(kind)<<48|uint64(flags)<<32)
}

// AppendDumpRequest asks for everything of one kind.
func AppendDumpRequest(dst []byte, xid uint32, kind Dump) []byte {
	body := multipartHead(kind, 0)
	if kind == DumpFlows {
		body = be.AppendUint32(body, allTables<<24)
		body = be.AppendUint32(be.AppendUint32(body, flow.PortAny), flow.GroupAny)
		body = appendMatch(append(body, make([]byte, 20)...), flow.Match{}) // padding, and any cookie
	}
	if kind == DumpMeters {
		body = be.AppendUint32(be.AppendUint32(body, allMeters), 0)
	}
	if kind == DumpPortCounters {
		body = be.AppendUint32(be.AppendUint32(body, flow.PortAny), 0)
	}
	return Append(dst, TypeMultipartRequest, xid, body)
}

// Part reads one part of a multipart request or reply.
func (m Message) Part() (kind Dump, more bool, entries []byte, err error) {
	r := reader{Rest: m.Body}
	kind, more = Dump(r.U16()), r.U16()&moreParts != 0
	r.Take(4)
	return kind, more, r.Rest, check(&r, "multipart header")
}

// AppendDumpReply adds a reply of as many parts as its items need.
func AppendDumpReply[T any](dst []byte, xid uint32, kind Dump, items []T, appendItem func([]byte, *T) []byte) []byte {
	var entries []byte
	for i := range items {
		full := len(entries)
		if entries = appendItem(entries, &items[i]); len(entries) > maxMessage-2*headerLen {
			dst = Append(dst, TypeMultipartReply, xid, multipartHead(kind, moreParts), entries[:full])
			entries = append(entries[:0], entries[full:]...)
		}
	}
	return Append(dst, TypeMultipartReply, xid, multipartHead(kind, 0), entries)
}

// AppendFlow adds a flow as an entry of a dump, with its counters at zero.
func AppendFlow(dst []byte, f *flow.Flow) []byte {
	start := len(dst)
	dst = be.AppendUint64(append(dst, 0, 0, f.Table, 0), 0)
	for _, v := range [...]uint16{f.Priority, f.IdleTimeout, f.HardTimeout, uint16(f.Flags), 0, 0} {
		dst = be.AppendUint16(dst, v)
	}
	dst = append(be.AppendUint64(dst, f.Cookie), make([]byte, 16)...)
	dst = f.AppendInstructions(appendMatch(dst, f.Match))
	be.PutUint16(dst[start:], uint16(len(dst)-start))
	return dst
}

// Flows appends the flows in one part of a dump.
func (d *Decoder) Flows(flows []flow.Flow, entries []byte) ([]flow.Flow, error) {
	for all := (reader{Rest: entries}); all.More(); {
		r := all.Sized()
		flows = append(flows, flow.Flow{Table: r.U8()})
		f := &flows[len(flows)-1]
		r.Take(9)
		f.Priority, f.IdleTimeout, f.HardTimeout, f.Flags = r.U16(), r.U16(), r.U16(), uint8(r.U16()&storedFlags)
		r.Take(4)
		f.Cookie = r.U64()
		r.Take(16)
		if d.finish(&r, f); r.Short {
			return nil, check(&r, "flows")
		}
	}
	return flows, nil
}

// AppendGroup adds a group as an entry of a dump.
func AppendGroup(dst []byte, g *flow.Group) []byte {
	start := len(dst)
	dst = g.AppendBuckets(be.AppendUint32(append(dst, 0, 0, uint8(g.Type), 0), g.ID))
	be.PutUint16(dst[start:], uint16(len(dst)-start))
	return dst
}

// Groups appends the groups in one part of a dump.
func Groups(groups []flow.Group, entries []byte) ([]flow.Group, error) {
	for all := (reader{Rest: entries}); all.More(); {
		r := all.Sized()
		g := readGroup(&r)
		if r.Short {
			return nil, check(&r, "groups")
		}
		if g.Type > flow.GroupFastFailover && g.Foreign == "" {
			return nil, fmt.Errorf("%w: group %d has the unknown type %d", ErrMalformed, g.ID, g.Type)
		}
		groups = append(groups, g)
	}
	return groups, nil
}
