// Package test holds the end-to-end tests: the channel and the model against a
// real Open vSwitch, and the whole program against Mininet with traffic flowing.
//
// A test that lacks a tool, or root, skips and says so. The script test/run
// installs the tools and runs everything.
package test
