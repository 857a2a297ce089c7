// Package wire turns flows, groups and control messages into OpenFlow 1.3
// bytes and back, for both ends of a channel.
//
// libOpenflow encodes the envelopes, and package flow the matches and
// actions. Decoding is done here, by a reader that checks every length,
// because libOpenflow's parser trusts its peer. What is well formed but not
// modelled is kept as foreign bytes; only what is malformed is an error.
package wire

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/contiv/libOpenflow/common"
	"github.com/contiv/libOpenflow/util"

	"github.com/cutover-sdn/cutover/openflow/internal/tlv"
)

// Version is OpenFlow 1.3's number on the wire.
const Version = 4

const (
	headerLen  = 8
	maxMessage = 0xffff // the length field has 16 bits
)

// Type is the type of a message.
type Type uint8

// The message types that Cutover uses.
const (
	TypeHello            Type = 0
	TypeError            Type = 1
	TypeEchoRequest      Type = 2
	TypeEchoReply        Type = 3
	TypeExperimenter     Type = 4
	TypeFeaturesRequest  Type = 5
	TypeFeaturesReply    Type = 6
	TypePacketIn         Type = 10
	TypePortStatus       Type = 12
	TypePacketOut        Type = 13
	TypeFlowMod          Type = 14
	TypeGroupMod         Type = 15
	TypeMultipartRequest Type = 18
	TypeMultipartReply   Type = 19
	TypeBarrierRequest   Type = 20
	TypeBarrierReply     Type = 21
	TypeRoleRequest      Type = 24
	TypeRoleReply        Type = 25
)

// ErrMalformed marks bytes that break the protocol.
var ErrMalformed = errors.New("malformed OpenFlow message")

// ErrTooLarge marks a flow, group or packet that does not fit in one message.
var ErrTooLarge = errors.New("larger than the 64 KB of one OpenFlow message")

var be = binary.BigEndian

// Message is one message with its header taken apart.
type Message struct {
	Version uint8
	Type    Type
	XID     uint32
	Body    []byte
}

// Stream cuts a connection's bytes into messages.
type Stream struct {
	in   *bufio.Reader
	body []byte
}

// NewStream reads from r. It stays small until a large message comes.
func NewStream(r io.Reader) *Stream { return &Stream{in: bufio.NewReaderSize(r, 2048)} }

// Next returns the next message. Its body is valid until the next call.
func (s *Stream) Next() (Message, error) {
	head, err := s.in.Peek(headerLen)
	if err != nil {
		if len(head) > 0 && errors.Is(err, io.EOF) {
			err = fmt.Errorf("%w: it ends inside its header", ErrMalformed)
		}
		return Message{}, err
	}
	m := Message{Version: head[0], Type: Type(head[1]), XID: be.Uint32(head[4:])}
	length := int(be.Uint16(head[2:]))
	if length < headerLen {
		return Message{}, fmt.Errorf("%w: its length is %d", ErrMalformed, length)
	}
	if s.in.Buffered() >= length && cap(s.body) > s.in.Size() && length < s.in.Size() {
		s.body = nil // the dump is over: a thousand idle connections should not keep 64 KB each
	}
	s.body = slices.Grow(s.body[:0], length)[:length]
	if _, err := io.ReadFull(s.in, s.body); err != nil {
		if errors.Is(err, io.ErrUnexpectedEOF) {
			err = fmt.Errorf("%w: it ends before its %d bytes", ErrMalformed, length)
		}
		return Message{}, err
	}
	m.Body = s.body[headerLen:]
	return m, nil
}

// Append adds a message made of the given parts, which must fit in one.
func Append(dst []byte, t Type, xid uint32, parts ...[]byte) []byte {
	h := header(t, xid)
	for _, part := range parts {
		h.Length += uint16(len(part))
	}
	dst = appendEncoded(dst, &h)
	for _, part := range parts {
		dst = append(dst, part...)
	}
	return dst
}

func header(t Type, xid uint32) common.Header {
	return common.Header{Version: Version, Type: uint8(t), Length: headerLen, Xid: xid}
}

func appendEncoded(dst []byte, m util.Message) []byte {
	data, err := m.MarshalBinary()
	if err != nil {
		panic(err) // libOpenflow only passes on errors of the parts, and raw has none
	}
	return append(dst, data...)
}

type reader = tlv.Reader

// check returns an error if a reader ran past its end.
func check(r *reader, what string) error {
	if r.Short {
		return fmt.Errorf("%w: a length in its %s is wrong", ErrMalformed, what)
	}
	return nil
}
