package flow

import (
	"fmt"
	"strings"
	"testing"
)

func TestTableNames(t *testing.T) {
	for _, c := range []struct{ text, want string }{
		{"table=1,actions=goto_table:2", "map[] []"},
		{" cookie=0x0, table=in, actions=goto_table:out\n table=in,ip actions=drop\n table=\"a b\", actions=drop\n table=out actions=1",
			"map[a b:1 in:0 out:2] [in a b out]"},
		{"actions=resubmit(,1)\ntable=acl,actions=drop\ntable=7,actions=drop\ntable=out,actions=learn(table=later)", "map[acl:2 out:8] [acl out]"},
		{"OFPST_TABLE reply (OF1.3) (xid=0x2):\n  table 0 (\"in\"):\n    active=1, lookup=0, matched=0\n\n  tables 1...8: ditto\n  table 9 (\"out\"): ditto\n" +
			"table=in,actions=goto_table:out\ntable=out,actions=drop\ntable=last,actions=drop", "map[in:0 last:10 out:9] [last]"},
		{"table=253,actions=drop\ntable=beyond,actions=drop # table=comment", "map[] []"},
	} {
		if got := fmt.Sprint(TableNames(c.text)); got != c.want {
			t.Errorf("%q\n got %s\nwant %s", c.text, got, c.want)
		}
	}
}

func TestTableNamesStandWhereverNumbersDo(t *testing.T) {
	const line = `table=a,priority=1,ip,actions=resubmit(,b),ct(table="b"),learn(table=b),goto_table:b`
	var p Parser
	for _, b := range []uint8{5, 6} { // the second time, what the parser remembers is out of date
		p.Tables = map[string]uint8{"a": 1, "b": b}
		want := strings.ReplaceAll("table=1,priority=1,ip,actions=resubmit(,N),ct(table=N),learn(table=N),goto_table:N", "N", fmt.Sprint(b))
		if f, err := p.Parse(line, nil); err != nil || f.String() != want {
			t.Errorf("got %s, %v; want %s", f, err, want)
		}
	}
}

func TestMeters(t *testing.T) {
	const dump = `OFPST_METER_CONFIG reply (OF1.3) (xid=0x2):
meter=1 kbps burst stats bands=
type=drop rate=1000 burst_size=50
type=dscp_remark rate=500 burst_size=0 prec_level=1

meter=controller,pktps,band=type=drop,rate=0x10 # by hand
`
	var got []string
	for line, text := range MeterLines(dump) {
		m, err := ParseMeter(text)
		var stored Meter
		if err != nil || stored.UnmarshalText([]byte(m.String())) != nil || !stored.Equal(&m) {
			t.Errorf("%s is read as %s, %v, and then as %s", text, m, err, stored)
		}
		got = append(got, fmt.Sprint(line, " ", m))
	}
	const want = "1 meter=1,kbps,burst,stats,bands=type=drop,rate=1000,burst_size=50,type=dscp_remark,rate=500,prec_level=1\n" +
		"5 meter=controller,pktps,bands=type=drop,rate=16"
	if strings.Join(got, "\n") != want {
		t.Errorf("got %q", got)
	}
	for text, want := range map[string]string{
		"kbps,bands=type=drop,rate=1":                      "starts with its id",
		"meter=1,bands=type=drop,rate=1":                   "one unit",
		"meter=1,kbps,pktps,bands=type=drop,rate=1":        "one unit",
		"meter=1,kpbs,bands=type=drop,rate=1":              `did you mean "kbps"?`,
		"meter=1,kbps":                                     "no band",
		"meter=1,kbps,bands=rate=1":                        "starts with its type",
		"meter=1,kbps,bands=type=drop":                     "needs a rate",
		"meter=1,kbps,bands=type=drop,rate=1,burst_size=2": `the flag "burst"`,
	} {
		if _, err := ParseMeter(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("ParseMeter(%q) = %v; want an error with %q", text, err, want)
		}
	}
}
