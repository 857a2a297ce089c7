// Package textfile reads text files as people save them, within a size limit.
//
// A file's own marks decide its encoding: a byte-order mark, or the zero bytes
// of UTF-16. A legacy code page cannot be told from the bytes, so they pass
// through, and each parser refuses them where they would matter.
package textfile

import (
	"errors"
	"io"
	"os"
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// ErrTooLarge reports a file over the limit.
var ErrTooLarge = errors.New("the file is too large")

// Read returns the bytes of a file or pipe. It never holds much more than limit.
func Read(path string, limit int) (string, error) {
	f, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer f.Close()
	info, err := f.Stat()
	if err != nil {
		return "", err
	}
	if info.Size() > int64(limit) {
		return "", ErrTooLarge
	}
	// A pipe has no size. Pieces avoid the copies that a growing buffer leaves behind.
	var pieces []string
	buf := make([]byte, 32<<10)
	for size := info.Size() + 1; limit >= 0; size = 1 << 20 {
		var piece strings.Builder
		piece.Grow(int(size))
		n, err := io.CopyBuffer(&piece, io.LimitReader(f, size), buf)
		if err != nil {
			return "", err
		}
		if pieces, limit = append(pieces, piece.String()), limit-int(n); n < size && limit >= 0 {
			return strings.Join(pieces, ""), nil
		}
	}
	return "", ErrTooLarge
}

// Decode turns a file's bytes into text whose lines end in LF or CRLF. UTF-8
// is not copied.
func Decode(raw string) string {
	if e := wideEncoding(raw); e != nil {
		raw, _ = e.NewDecoder().String(raw) // these decoders replace what is broken, and never fail
	}
	text := strings.TrimSuffix(strings.TrimLeft(raw, "\ufeff"), "\x1a") // DOS's end of file
	if !strings.Contains(text, "\n") {
		return strings.ReplaceAll(text, "\r", "\n")
	}
	return text
}

func wideEncoding(raw string) encoding.Encoding {
	switch {
	case strings.HasPrefix(raw, "\xff\xfe\x00\x00"):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case strings.HasPrefix(raw, "\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case strings.HasPrefix(raw, "\xff\xfe"), len(raw) > 1 && raw[0] != 0 && raw[1] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case strings.HasPrefix(raw, "\xfe\xff"), len(raw) > 1 && raw[0] == 0 && raw[1] != 0:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return nil
}
