package policy

import "github.com/cutover-sdn/cutover/openflow/flow"

// maxGroup is OpenFlow's highest group id.
const maxGroup = 0xffffff00

// FreeGroup returns the lowest group id that is ours and not taken.
func FreeGroup(own *flow.Ownership, taken func(id uint32) bool) (uint32, bool) {
	ranges := flow.IDs{{First: 1, Last: maxGroup}}
	if own != nil {
		ranges = own.Groups
	}
	for _, r := range ranges {
		for id := r.First; id <= min(r.Last, maxGroup); id++ {
			if !taken(id) {
				return id, true
			}
		}
	}
	return 0, false
}
