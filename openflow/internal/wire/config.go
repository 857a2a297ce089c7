package wire

// The messages that read and set a switch's configuration.
const (
	TypeGetConfigRequest Type = 7
	TypeGetConfigReply   Type = 8
	TypeSetConfig        Type = 9
)

// AppendConfig adds a get-config reply or a set-config. The flags say how the switch treats fragments.
func AppendConfig(dst []byte, t Type, xid uint32, flags, missLength uint16) []byte {
	return Append(dst, t, xid, be.AppendUint16(be.AppendUint16(nil, flags), missLength))
}

// Config reads a get-config reply or a set-config.
func (m Message) Config() (flags, missLength uint16, err error) {
	r := reader{Rest: m.Body}
	flags, missLength = r.U16(), r.U16()
	return flags, missLength, check(&r, "configuration")
}
