package remote

import (
	"strings"
	"testing"
)

func TestParse(t *testing.T) {
	for text, want := range map[string]string{
		"unix:/run//br0.mgmt": "unix:/run/br0.mgmt",
		"unix:/run/*.mgmt":    "unix:/run/*.mgmt",
		"tcp:localhost":       "tcp:localhost:6653",
		"tcp:[::1]":           "tcp:[::1]:6653",
		"tcp:[::1]:7":         "tcp:[::1]:7",
		"br0":                 "write unix:PATH",
		"ptcp:6653":           "write unix:PATH",
		"unix:":               "write unix:PATH",
		"unix:/run/[":         "syntax error",
		"tcp:::1":             "brackets",
		"tcp::6653":           "HOST:PORT",
		"tcp:localhost:70000": "from 1 to 65535",
		"ssl:localhost:6653":  "--tls-ca",
	} {
		r, err := Parse(text, 6653, nil)
		if err == nil && r.String() != want || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, %v; want %s", text, r, err, want)
		}
	}
}
