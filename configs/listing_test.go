package configs

import (
	"fmt"
	"reflect"
	"testing"
)

func TestMetersAreReadAndWritten(t *testing.T) {
	c := parse(t, `switches.A.dpid = 1
flows.A = "actions=meter:2,local"
meters.A = """
OFPST_METER_CONFIG reply (OF1.3) (xid=0x2):
meter=2 kbps bands=
type=drop rate=1000

meter=1,pktps,band=type=drop,rate=5
"""`)
	if m := c.Tables[0].Meters; len(m) != 2 || m[0].ID != 1 || m[1].Bands[0].Rate != 1000 {
		t.Errorf("got %v", m)
	}
	if again := parse(t, string(c.Marshal())); !reflect.DeepEqual(c, again) {
		t.Errorf("%s\nreads back as %+v", c.Marshal(), again)
	}
	const wrong = `switches.A.dpid = 1
own = { tables = 0, meters = "1-9" }
flows.A = """
ip,actions=meter:3,local #! meter 3 is not defined
arp,actions=meter:10,local
"""
meters.A = """
meter=1,kbps,band=type=drop,rate=5
meter=1,kbps,band=type=drop,rate=6 #! defined twice, first on line 8
meter=10,kbps,band=type=drop,rate=6 #! outside [own]
"""`
	expectMarked(t, wrong, errorsOf(t, wrong))
}

func TestAFileAddsToWhatItIncludes(t *testing.T) {
	t.Chdir(writeFiles(t, map[string]string{
		"base.toml": "switches = { A.dpid = 1, B.dpid = 2 }\n[flows]\nB = ''\nA = '''\npriority=5,arp,actions=local\npriority=1,actions=local'''",
		"more.toml": "include = 'base.toml'\nadd_flows.A = 'priority=1,actions=group:1'\nadd_groups.A = 'group_id=1,type=all'",
		"most.toml": "include = 'more.toml'\n[add_flows]\nB = 'actions=drop'\nA.file = 'a.flows'",
		"a.flows":   "\npriority=4,arp,arp_op=1,actions=drop",
		"bad.toml":  "include = 'more.toml'\n[add_flows]\nA = '''\n\nactions=7'''",
		"bare.toml": "switches.A.dpid = 1\nadd_flows.A = 'actions=drop'",
	}))
	c, err := Load("most.toml")
	if err != nil {
		t.Fatal(err)
	}
	want := "[priority=5,arp,actions=LOCAL priority=4,arp,arp_op=1,actions=drop priority=1,actions=group:1] [priority=32768,actions=drop] " +
		"[a.flows:2: switch A: this flow is shadowed: the flow on line 5 of base.toml has a higher priority and matches all its packets; remove it or raise its priority]"
	if got := fmt.Sprint(c.Tables[0].Flows, c.Tables[1].Flows, c.Warnings); got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
	for name, want := range map[string]string{
		"bad.toml":  "bad.toml:5: switch A: output to port 7, which is not declared; add a link or a host at A:7, or name the port in the switch's ports",
		"bare.toml": "bare.toml:2: there is [add_flows] but no [flows]; list every switch's flows too, or include a file that does",
	} {
		if _, err := Load(name); fmt.Sprint(err) != want {
			t.Errorf("got  %v\nwant %s", err, want)
		}
	}
}
