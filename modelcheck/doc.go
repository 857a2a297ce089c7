// Package modelcheck says what a network's flow tables do with every packet
// that a host can send, and whether that satisfies properties in linear
// temporal logic (LTL).
//
// Packets are sorted into classes that behave alike, each with a graph of the
// states it can reach. States are labelled with the formulas that hold of the
// traces from them, working back from where the traces end, as in section 5 of
// "Efficient Synthesis of Network Updates". After a change, only the labels
// that it touches are computed again.
//
// Check, Trace and Diff look at tables at rest. Model serves package synth.
package modelcheck
