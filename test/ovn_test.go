package test

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cutover-sdn/cutover/test/internal/ovn"
)

// ourCookies lies above the 32 bits that OVN fills at random.
const ourCookies = "0xc000000000000000/0xff00000000000000"

// besideOVN starts a controller that dials every bridge of the lab.
func besideOVN(t testing.TB, l *ovn.Lab, flags ...string) operator {
	t.Helper()
	for _, c := range l.Chassis {
		flags = append(flags, "--connect", c.Socket("*.mgmt"), "--ovsdb", c.Socket("db.sock"))
	}
	o := startOperator(t, flags...)
	o.awaitSwitches(2 * len(l.Chassis))
	return o
}

// theirs returns all of a chassis's tables but the flows with our cookies.
func theirs(c ovn.Chassis) []string {
	text := c.Ofctl("--no-stats", "--no-names", "dump-flows", ovn.Bridge) + c.Ofctl("dump-groups", ovn.Bridge) + c.Ofctl("dump-meters", ovn.Bridge)
	return slices.DeleteFunc(slices.Sorted(strings.Lines(text)), func(line string) bool { return strings.Contains(line, "cookie=0xc000000000000000") })
}

// ourWrites finds what changes a switch in its log. OVN speaks OpenFlow 1.5.
var ourWrites = regexp.MustCompile(`OFPT_(FLOW_MOD|GROUP_MOD|METER_MOD|ROLE_REQUEST) \(OF1\.3\).*`)

func TestOurFlowsComeAndGoBesideOVN(t *testing.T) {
	t.Parallel()
	l := ovn.Start(t, 0)
	var before [2][]string
	for i, c := range l.Chassis {
		before[i] = theirs(c)
		c.LogMessages()
	}
	o := besideOVN(t, l, "--poll", "1s")
	target := parseExport(t, o.export("--own", ourCookies))
	target.Update.Settle, target.Update.HopDelay = 200*time.Millisecond, time.Millisecond
	target.Update.Timeout = 10 * time.Minute
	empty := string(target.Marshal())
	ours := func() (n int) {
		for _, c := range l.Chassis {
			n += strings.Count(c.Ofctl("--no-stats", "dump-flows", ovn.Bridge, "cookie="+ourCookies), "\n")
		}
		return n
	}
	o.mustChangeNothing("empty", empty)

	// OVN changes its own flows while each update is planned and run.
	const block = `"priority=200,tcp,in_port=%d,tp_dst=23,actions=drop"`
	o.Drop("telnet", []byte(strings.NewReplacer(
		`hv1-br-int = ""`, "hv1-br-int = "+fmt.Sprintf(block, 11), `hv2-br-int = ""`, "hv2-br-int = "+fmt.Sprintf(block, 12)).Replace(empty)))
	l.AllowDNS()
	if report := o.Applied("telnet"); report.FlowChanges != 2 || ours() != 2 {
		t.Errorf("%d changes left %d flows of ours", report.FlowChanges, ours())
	}
	l.Sync()
	if slices.Equal(theirs(l.Chassis[0]), before[0]) {
		t.Error("OVN has changed nothing")
	}
	o.mustChangeNothing("export", o.export())
	o.Restart()
	o.Drop("again", []byte(empty))
	l.ForbidDNS()
	o.Applied("again")
	l.Sync()

	if n := ours(); n != 0 {
		t.Errorf("%d flows of ours are left", n)
	}
	for i, c := range l.Chassis {
		if after := theirs(c); !slices.Equal(after, before[i]) {
			t.Errorf("%s had %d lines of OVN's, and now has %d that differ", c.Name, len(before[i]), len(after))
		}
		writes := ourWrites.FindAllString(c.Log(), -1)
		writes = slices.DeleteFunc(writes, func(w string) bool { return strings.Contains(w, "role=equal") || strings.Contains(w, "role=nochange") })
		if len(writes) == 0 || slices.ContainsFunc(writes, func(w string) bool { return !strings.Contains(w, "cookie:0xc000000000000000") }) {
			t.Errorf("%s was sent:\n%s", c.Name, strings.Join(writes, "\n"))
		}
	}
	if strings.Contains(o.Log(), "drift") {
		t.Errorf("OVN's changes were taken for drift:\n%s", o.Log())
	}
}
