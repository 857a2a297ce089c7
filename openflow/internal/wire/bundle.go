package wire

import of "github.com/contiv/libOpenflow/openflow13"

// The requests of ONF extension 230, which brings bundles to OpenFlow 1.3.
// Each reply is its request plus one.
const (
	BundleOpen    = of.OFPBCT_OPEN_REQUEST
	BundleClose   = of.OFPBCT_CLOSE_REQUEST
	BundleCommit  = of.OFPBCT_COMMIT_REQUEST
	BundleDiscard = of.OFPBCT_DISCARD_REQUEST
)

// bundleFlags must be the same on every message of a bundle.
const bundleFlags = of.OFPBCT_ATOMIC | of.OFPBCT_ORDERED

const (
	onf           = of.ONF_EXPERIMENTER_ID
	onfRoleStatus = 1911
)

// AppendBundleControl adds a request or reply about a bundle.
func AppendBundleControl(dst []byte, xid, bundle uint32, control uint16) []byte {
	m := of.NewBundleControl(&of.BundleControl{BundleID: bundle, Type: control, Flags: bundleFlags})
	m.Header.Xid = xid
	return appendEncoded(dst, m)
}

// AppendInBundle adds the mod as part of a bundle. Both carry the same xid, as switches demand.
func (m Mod) AppendInBundle(dst []byte, xid, bundle uint32) ([]byte, error) {
	inner, err := m.encode(xid)
	if err != nil {
		return dst, err
	}
	outer := of.NewBundleAdd(&of.BundleAdd{BundleID: bundle, Flags: bundleFlags, Message: raw(inner)})
	outer.Header.Xid = xid
	return appendEncoded(dst, outer), nil
}

// extension returns a reader for the rest of an ONF message of the given kind.
func (m Message) extension(kind uint32) (reader, bool) {
	r := reader{Rest: m.Body}
	ok := m.Type == TypeExperimenter && r.U32() == onf && r.U32() == kind
	return r, ok
}

// BundleControl reads a request or reply about a bundle, if m is one.
func (m Message) BundleControl() (bundle uint32, control uint16, ok bool) {
	r, ok := m.extension(of.Type_BundleCtrl)
	bundle, control = r.U32(), r.U16()
	return bundle, control, ok && !r.Short
}

// BundleAdd reads the message that m adds to a bundle, if it does.
func (m Message) BundleAdd() (bundle uint32, inner Message, ok bool) {
	r, ok := m.extension(of.Type_BundleAdd)
	bundle = r.U32()
	r.Take(4)
	inner.Version, inner.Type = r.U8(), Type(r.U8())
	length := int(r.U16())
	inner.XID = r.U32()
	inner.Body = r.Take(length - headerLen)
	return bundle, inner, ok && !r.Short
}
