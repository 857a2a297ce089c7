package advice

import "fmt"

// aborts warns of packets that Open vSwitch 3.1 does not survive.
func (a *adviser) aborts() {
	for _, f := range a.report.Aborts {
		a.Warnings = append(a.Warnings, fmt.Sprintf("one packet can abort ovs-vswitchd 3.1, which takes it up again (after pop_mpls, ct or a select group) with an action set pending: %v; "+
			"apply those actions directly, in place of write_actions, or put clear_actions first", f.Path))
	}
}
