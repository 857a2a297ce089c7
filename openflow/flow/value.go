package flow

import (
	"encoding/binary"
	"fmt"
	"math/bits"
	"net/netip"
	"strconv"
	"strings"
)

// parseBits reads an integer as C does: 0x starts hexadecimal, and 0 starts octal.
func parseBits(s string) (b Bits, ok bool) {
	base := uint64(10)
	if len(s) > 2 && s[0] == '0' && s[1]|0x20 == 'x' {
		base, s = 16, s[2:]
	} else if len(s) > 1 && s[0] == '0' {
		base = 8
	}
	for i := range len(s) {
		digit := hexDigit(s[i])
		over, hi := bits.Mul64(b.Hi, base)
		carry, lo := bits.Mul64(b.Lo, base)
		lo, c := bits.Add64(lo, digit, 0)
		hi, c = bits.Add64(hi, carry, c)
		if digit >= base || over|c != 0 {
			return b, false
		}
		b = Bits{hi, lo}
	}
	return b, s != ""
}

func hexDigit(c byte) uint64 {
	switch {
	case '0' <= c && c <= '9':
		return uint64(c - '0')
	case 'a' <= c|0x20 && c|0x20 <= 'f':
		return uint64(c|0x20-'a') + 10
	}
	return 16
}

func parseNumber(name, s string, most uint64) (uint64, error) {
	if b, ok := parseBits(s); ok && b.Hi == 0 && b.Lo <= most {
		return b.Lo, nil
	}
	return 0, fmt.Errorf("%s takes a number from 0 to %d, not %s", name, most, quote(s))
}

type unsigned interface {
	~uint8 | ~uint16 | ~uint32 | ~uint64
}

// parseInto reads any number that fits in *dst.
func parseInto[T unsigned](dst *T, name, s string) error {
	n, err := parseNumber(name, s, uint64(^T(0)))
	*dst = T(n)
	return err
}

// parseID reads a number in which ovs-ofctl takes a leading zero as decimal, such as a table's.
func parseID(name, s string, most uint64) (uint64, error) {
	return parseNumber(name, trimOctalZeros(s), most)
}

func trimOctalZeros(s string) string {
	for len(s) > 1 && s[0] == '0' && s[1]|0x20 != 'x' {
		s = s[1:]
	}
	return s
}

// ones has n bits set, from bit offset up.
func ones(offset, n int) Bits {
	b := Bits{Lo: 1<<n - 1}
	if n > 64 {
		b.Hi = 1<<(n-64) - 1
	}
	return b.shiftLeft(offset)
}

func (b Bits) shiftLeft(n int) Bits {
	if n >= 64 {
		return Bits{Hi: b.Lo << (n - 64)}
	}
	return Bits{b.Hi<<n | b.Lo>>(64-n), b.Lo << n}
}

func (b Bits) shiftRight(n int) Bits {
	if n >= 64 {
		return Bits{Lo: b.Hi >> (n - 64)}
	}
	return Bits{b.Hi >> n, b.Lo>>n | b.Hi<<(64-n)}
}

// parseParts reads an address of n bytes, each written in a base and set apart by sep.
func parseParts(s string, n int, sep byte, base uint64) (b Bits, ok bool) {
	for part := range n {
		var v uint64
		i := 0
		for ; i < len(s) && i < 3 && hexDigit(s[i]) < base; i++ {
			v = v*base + hexDigit(s[i])
		}
		if i == 0 || v > 255 {
			return b, false
		}
		if b.Lo, s = b.Lo<<8|v, s[i:]; part < n-1 {
			if s == "" || s[0] != sep {
				return b, false
			}
			s = s[1:]
		}
	}
	return b, s == ""
}

func (as format) parse(s string) (Bits, bool) {
	switch as {
	case asMAC:
		return parseParts(s, 6, ':', 16)
	case asIPv4:
		return parseParts(s, 4, '.', 10)
	case asIPv6:
		addr, err := netip.ParseAddr(s)
		raw := addr.As16()
		return Bits{binary.BigEndian.Uint64(raw[:]), binary.BigEndian.Uint64(raw[8:])}, err == nil && addr.Is6() && addr.Zone() == ""
	}
	return parseBits(s)
}

func (as format) describe(width int) string {
	switch as {
	case asMAC:
		return "an Ethernet address such as 00:00:00:00:00:01"
	case asIPv4:
		return "an IPv4 address such as 10.0.0.1 or 10.0.0.0/24"
	case asIPv6:
		return "an IPv6 address such as 2001:db8::1 or 2001:db8::/32"
	}
	if width > 32 {
		return fmt.Sprintf("a number of at most %d bits", width)
	}
	return fmt.Sprintf("a number from 0 to %d", uint64(1)<<width-1)
}

// parseMasked reads value or value/mask. An IP address may have a prefix length as its mask.
func parseMasked(name, s string, as format, width int) (value, mask Bits, err error) {
	if s == "*" {
		return Bits{}, Bits{}, nil
	}
	full := ones(0, width)
	text, maskText, masked := strings.Cut(s, "/")
	value, ok := as.parse(text)
	if mask = full; masked && ok {
		if mask, ok = as.parse(maskText); !ok && (as == asIPv4 || as == asIPv6) {
			n, err := strconv.ParseUint(maskText, 10, 8)
			if ok = err == nil && int(n) <= width; ok {
				mask = ones(width-int(n), int(n))
			}
		} else if maskText == "-1" {
			mask, ok = full, true
		}
	}
	if as <= asHex && width < 16 { // a narrow field's mask may be written for its whole bytes
		mask = mask.AndNot(ones(width, 32-width))
	}
	if !ok || !value.Or(mask).AndNot(full).IsZero() {
		return value, mask, fmt.Errorf("%s takes %s, not %s", name, as.describe(width), quote(s))
	}
	return value.And(mask), mask, nil
}
