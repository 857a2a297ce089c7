package wire

import (
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/openflow/internal/tlv"
)

const matchTypeOXM = 1

// The header of an OXM entry ends with a bit that says whether it has a mask, and its length.
const (
	oxmHasMask    = 1 << 8
	oxmLengthBits = 0xff
)

func readOXM(r *reader) (header uint32, payload []byte) {
	header = r.U32()
	return header, r.Take(int(header & oxmLengthBits))
}

func appendMatch(dst []byte, m flow.Match) []byte {
	return tlv.CloseUnpadded(m.AppendOXM(tlv.Open(dst, matchTypeOXM)), len(dst))
}

func readMatch(r *reader) flow.Match {
	kind, entries := r.Element()
	r.Take(tlv.Padding(len(entries.Rest) + 4))
	m, ok := flow.DecodeMatch(entries.Rest)
	r.Short = r.Short || !ok || kind != matchTypeOXM
	return m
}
