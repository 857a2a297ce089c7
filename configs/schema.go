package configs

import _ "embed"

//go:embed schema.json
var schema string

// Schema returns a JSON Schema of the format, for editors. A file that loads
// satisfies it; only loading checks names, flows and formulas.
func Schema() string { return schema }
