// Package examples holds the configurations that ship with Cutover.
//
// At the top is the network of the paper "Efficient Synthesis of Network
// Updates", with its red, green and blue paths. Each folder holds another
// network, most with before.toml and after.toml. They include network.toml, so
// write them to a folder (os.CopyFS) to load them.
package examples

import "embed"

// FS holds the examples.
//
//go:embed *.toml */*.toml
var FS embed.FS
