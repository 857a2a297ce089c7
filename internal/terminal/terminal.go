// Package terminal writes text for people. Names and flows come from files and
// switches that anyone may have written, so whatever is printed through it
// cannot move the cursor, forge a line or turn the text around.
package terminal

import (
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/term"
)

// Is reports whether a reader or writer is a terminal.
func Is(stream any) bool {
	f, ok := stream.(*os.File)
	return ok && term.IsTerminal(int(f.Fd()))
}

// WantsColor reports whether w is a terminal whose user has not turned colour off.
func WantsColor(w io.Writer) bool {
	return os.Getenv("NO_COLOR") == "" && os.Getenv("TERM") != "dumb" && Is(w)
}

// Clean writes control characters, line breaks included, and invalid UTF-8 as Go escapes.
func Clean(s string) string {
	if !strings.ContainsFunc(s, harmful) {
		return s
	}
	var b strings.Builder
	for s != "" {
		r, size := utf8.DecodeRuneInString(s)
		if harmful(r) {
			quoted := strconv.QuoteToASCII(s[:size])
			b.WriteString(quoted[1 : len(quoted)-1])
		} else {
			b.WriteRune(r)
		}
		s = s[size:]
	}
	return b.String()
}

// CleanLines is Clean for a message of several lines, which may be indented by tabs.
func CleanLines(s string) string {
	lines := strings.Split(strings.ReplaceAll(s, "\n\t", "\n  "), "\n")
	for i, line := range lines {
		lines[i] = Clean(line)
	}
	return strings.Join(lines, "\n")
}

func harmful(r rune) bool {
	if r < utf8.RuneSelf {
		return r < ' ' || r == 0x7f
	}
	return r == utf8.RuneError || unicode.In(r, unicode.Cc, unicode.Zl, unicode.Zp, unicode.Bidi_Control)
}

// Styled is text with a colour or weight, as an argument of Printf.
type Styled struct{ code, text string }

// Bold marks a heading.
func Bold(s string) Styled { return Styled{"1", s} }

// Dim marks a detail.
func Dim(s string) Styled { return Styled{"2", s} }

// Red marks a refusal or a deletion.
func Red(s string) Styled { return Styled{"31", s} }

// Green marks a success or an addition.
func Green(s string) Styled { return Styled{"32", s} }

// Yellow marks a warning or a change.
func Yellow(s string) Styled { return Styled{"33", s} }

// Printer formats text, and remembers the first error in writing it.
type Printer struct {
	w     io.Writer
	color bool
	err   error
}

// NewPrinter returns a printer that shows styles only if color is set.
func NewPrinter(w io.Writer, color bool) *Printer { return &Printer{w: w, color: color} }

// Printf is fmt.Fprintf with every argument cleaned. The format is trusted.
func (p *Printer) Printf(format string, args ...any) {
	if p.err != nil {
		return
	}
	safe := make([]any, len(args))
	for i, arg := range args {
		safe[i] = argument{arg, p.color}
	}
	_, p.err = fmt.Fprintf(p.w, format, safe...)
}

// Err returns the first error in writing.
func (p *Printer) Err() error { return p.err }

// argument cleans a value after it is formatted, whatever its type.
type argument struct {
	value any
	color bool
}

func (a argument) Format(f fmt.State, verb rune) {
	styled, isStyled := a.value.(Styled)
	if isStyled {
		a.value = styled.text
	}
	text := Clean(fmt.Sprintf(fmt.FormatString(f, verb), a.value))
	if isStyled && a.color {
		text = "\x1b[" + styled.code + "m" + text + "\x1b[0m"
	}
	_, _ = io.WriteString(f, text) // fmt's own buffer cannot fail
}

// Pad fills s with spaces to a width in characters.
func Pad(s string, width int) string {
	return s + strings.Repeat(" ", max(0, width-utf8.RuneCountInString(s)))
}

// Count writes a number with its noun, such as "1 switch" or "1,015 switches".
func Count(n int, noun string) string {
	switch {
	case n == 1:
	case strings.HasSuffix(noun, "ch"), strings.HasSuffix(noun, "s"):
		noun += "es"
	case strings.HasSuffix(noun, "ty"):
		noun = noun[:len(noun)-1] + "ies"
	default:
		noun += "s"
	}
	return Number(n) + " " + noun
}

// Number writes a count with commas between the thousands.
func Number(n int) string {
	if n < 1000 {
		return strconv.Itoa(n)
	}
	return fmt.Sprintf("%s,%03d", Number(n/1000), n%1000)
}
