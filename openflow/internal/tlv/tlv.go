// Package tlv reads and writes the pieces of OpenFlow messages: big-endian
// numbers, and elements that give their own type and length.
package tlv

import "encoding/binary"

// Reader takes values from the front of a slice. Past the end it yields zeros
// and remembers, so that callers check once.
type Reader struct {
	Rest  []byte
	Short bool
}

// Take returns the next n bytes.
func (r *Reader) Take(n int) []byte {
	if n < 0 || n > len(r.Rest) {
		r.Rest, r.Short = nil, true
		return nil
	}
	taken := r.Rest[:n:n]
	r.Rest = r.Rest[n:]
	return taken
}

// Uint takes a number of n bytes, at most 8.
func (r *Reader) Uint(n int) (v uint64) {
	for _, b := range r.Take(n) {
		v = v<<8 | uint64(b)
	}
	return v
}

// U8 takes a byte.
func (r *Reader) U8() uint8 { return uint8(r.Uint(1)) }

// U16 takes a number of two bytes.
func (r *Reader) U16() uint16 { return uint16(r.Uint(2)) }

// U32 takes a number of four bytes.
func (r *Reader) U32() uint32 { return uint32(r.Uint(4)) }

// U64 takes a number of eight bytes.
func (r *Reader) U64() uint64 { return r.Uint(8) }

// More reports whether anything is left.
func (r *Reader) More() bool { return len(r.Rest) > 0 }

// Element takes an element whose 16-bit length counts its own type and length.
func (r *Reader) Element() (kind uint16, value Reader) {
	kind = r.U16()
	return kind, Reader{Rest: r.Take(int(r.U16()) - 4)}
}

// Sized takes an element that starts with its own 16-bit length.
func (r *Reader) Sized() Reader {
	body := r.Take(int(r.U16()) - 2)
	return Reader{body, r.Short}
}

// Padding is what n bytes lack to a multiple of 8.
func Padding(n int) int { return -n & 7 }

// Open starts an element. Close ends it.
func Open(dst []byte, kind uint16) []byte {
	return binary.BigEndian.AppendUint32(dst, uint32(kind)<<16)
}

// Close pads the element that starts at dst[start] and fills in its length, padding included.
func Close(dst []byte, start int) []byte {
	dst = append(dst, make([]byte, Padding(len(dst)-start))...)
	binary.BigEndian.PutUint16(dst[start+2:], uint16(len(dst)-start))
	return dst
}

// CloseUnpadded is Close for a match or a property, whose length leaves out the padding.
func CloseUnpadded(dst []byte, start int) []byte {
	binary.BigEndian.PutUint16(dst[start+2:], uint16(len(dst)-start))
	return append(dst, make([]byte, Padding(len(dst)-start))...)
}
