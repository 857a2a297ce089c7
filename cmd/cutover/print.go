package main

import (
	"encoding/json"
	"io"

	"github.com/cutover-sdn/cutover/internal/terminal"
)

// newPrinter prints for a person: users' text is made harmless, and colour
// appears only on a terminal. Return its Err when done.
func newPrinter(w io.Writer) *terminal.Printer {
	return terminal.NewPrinter(w, terminal.WantsColor(w))
}

// printJSON writes one indented JSON value.
func printJSON(w io.Writer, value any) error {
	encoder := json.NewEncoder(w)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", "  ")
	return encoder.Encode(value)
}
