// Package synth plans updates: it finds rounds of changes, with barriers and
// waits between them, that take a network from one set of flow tables to
// another while every packet keeps its promises.
//
// Synthesize splits a Problem into parts that do not affect each other, searches
// each for a safe order with package modelcheck, and packs the orders into
// rounds. Verify checks a plan against the definition of safety and shares no
// search code; Synthesize returns no plan that has not passed it.
package synth
