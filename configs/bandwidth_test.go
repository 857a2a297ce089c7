package configs

import (
	"fmt"
	"reflect"
	"strings"
	"testing"
)

const threeHosts = `links = ["A:1 - B:1"]
switches = { A = { dpid = 1, ports = { up = 1 } }, B.dpid = 2 }
hosts = { H1 = { at = "A:2", ip = "10.0.0.1" }, H2 = { at = "B:2", ip = "2001:db8::2" }, H3.at = "B:3" }
`

func TestBandwidthIsReadAndWritten(t *testing.T) {
	c := parse(t, threeHosts+`
update = { max_utilization = 0.9, ecmp = "worst" }
bandwidth = { default = "2.5G", "A:up" = 1_500, "B:2" = "10 Mbit/s" }
demand = [
  { from = "H1", match = "tcp", rate = "400M" },
  { from = "H3", to = "H2", rate = 1e3 },
  { from = "H2", to = "10.0.0.0/8", rate = "1kbps" },
  { from = "H2", rate = 7 },
]`)
	want := "2500000000 map[{0 1}:1500 {1 2}:10000000] [{0 tcp 400000000} {2 ipv6,ipv6_dst=2001:db8::2 1000} {1 ip,nw_dst=10.0.0.0/8 1000} {1  7}] 0.9 true"
	b := c.Problem(nil).Bandwidth
	if got := fmt.Sprint(b.Default, b.Ports, b.Demands, b.MaxUtilization, b.WorstECMP); got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
	for _, c := range []*Config{c, parse(t, threeHosts+"update.max_utilization = 'least'")} {
		if again := parse(t, string(c.Marshal())); !reflect.DeepEqual(c, again) {
			t.Errorf("%s\nreads back as %+v", c.Marshal(), again)
		}
	}
}

func TestMistakesInBandwidth(t *testing.T) {
	const text = threeHosts + `update.max_utilization = 90 #! such as 0.9
[bandwidth]
default = "10 MB/s" #! is not a rate
"A:1" = 2.5 #! give its unit
"A:up" = "1G" #! in [bandwidth] twice
"A:7" = "1G" #! has no link or host
"B:1" = 0 #! carries nothing
"B:2" = "1e999" #! over the limit
defalt = 1 #! write default
[[demand]] #! needs the host
rate = 1
[[demand]]
from = "H11" #! did you mean "H1"?
to = "H3" #! has no ip
rate = -1 #! is not a rate
[[demand]]
matrix = "m.csv" #! names a file
`
	expectMarked(t, text, errorsOf(t, text))
}

func TestDemandsFromAMatrix(t *testing.T) {
	const demands = "[{0 ipv6,ipv6_dst=2001:db8::2 1500000} {1 ip,nw_dst=10.0.0.1 2000000000} {1 ip,nw_dst=10.1.0.0/16 3000000}]"
	for text, want := range map[string]string{
		",H1,H2,10.1.0.0/16\nH1,9,1.5,0\nH2,2G,,3\n":                                             demands,
		"\ufeffPeak, May\r\n\r\nfrom;H1;H2;10.1.0.0/16;\r\nH1;-;1,5\r\n;;;\r\nH2; 2000;0;3;\r\n": demands,
		"\tfrom\tH1\tH2\t10.1.0.0/16\n\tH1\t\t1.5\n\tH2\t2e3\t\t3":                               demands,

		",H1,H22\nH1,1,1":     `m.csv:1: column 3: unknown host "H22"; did you mean "H2"?`,
		",H11,H2\nH1,1,1":     "m.csv:2: this row does not line up",
		",H1,H1\nH2,1,1":      "m.csv:1: H1 heads two columns",
		",H2\nH1,1\nH1,2":     "m.csv:3: H1 has a row already, on line 2",
		",H2\nH1,1,5":         "m.csv:2: column 3 has a rate and no destination",
		",H2\nH1,\"1,500\"":   "may be a fraction or thousands",
		";H2\nH1;1.500":       "may be a fraction or thousands",
		",H2\nH1,=1+1":        `m.csv:2: H1 to H2: "=1+1" is not a rate`,
		",H2\nH1,\"1\nH2,1\n": "m.csv:2: not CSV",
		"1,2\n3,4":            "m.csv: this is no matrix",
	} {
		t.Chdir(writeFiles(t, map[string]string{"m.csv": text, "c.toml": threeHosts + "demand = [{ matrix = 'm.csv', unit = 'M' }]"}))
		c, err := Load("c.toml")
		got := fmt.Sprint(err)
		if err == nil {
			got = fmt.Sprint(c.Bandwidth.Demands)
		}
		if !strings.Contains(got, want) {
			t.Errorf("%q:\ngot  %s\nwant %s", text, got, want)
		}
	}
}
