package wire

import of "github.com/contiv/libOpenflow/openflow13"

// ResetsCounts appends, for each flow in a part of a dump that Flows has accepted,
// whether it has the flag reset_counts. Open vSwitch gives that to every flow that
// is added over OpenFlow 1.0.
func ResetsCounts(flags []bool, entries []byte) []bool {
	for all := (reader{Rest: entries}); all.More(); {
		r := all.Sized()
		r.Take(16)
		flags = append(flags, r.U16()&of.FF_RESET_COUNTS != 0)
	}
	return flags
}
