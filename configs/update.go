package configs

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/cutover-sdn/cutover/configs/internal/tree"
	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/synth"
)

var updateKeys = []string{"preserve", "settle", "hop_delay", "tag_vlan", "method", "timeout", "lose_copies", "link_failures", "max_utilization", "ecmp"}

// maxLinkFailures is low because the sets of dead links to check grow as a power of it.
const maxLinkFailures = 2

func (l *loader) update() {
	u := DefaultUpdate()
	for _, n := range l.entries("update") {
		if l.full() {
			break
		}
		switch n.Key {
		case "preserve":
			u.Preserve = choice(l, n, modelcheck.PreserveOutcomes, modelcheck.PreservePaths, modelcheck.PreserveNone)
		case "method":
			if u.Method = choice(l, n, synth.Auto, synth.Switch, synth.Rule, synth.Helper, synth.TwoPhase, synth.Naive); u.Method == synth.Naive {
				l.warnf(n, `method "naive" changes the switches in no order and promises nothing; use it only for experiments`)
			}
		case "settle":
			u.Settle = l.duration(n, 0)
		case "hop_delay":
			u.HopDelay = l.duration(n, 0)
		case "timeout":
			u.Timeout = l.duration(n, time.Nanosecond)
		case "tag_vlan":
			id, _ := l.number(n, 1, 4094)
			u.TagVLAN = uint16(id)
		case "lose_copies":
			u.LoseCopies = l.boolean(n)
		case "link_failures":
			most, _ := l.number(n, 0, maxLinkFailures)
			u.LinkFailures = int(most)
		case "max_utilization":
			l.utilization(n)
		case "ecmp":
			l.config.Bandwidth.WorstECMP = choice(l, n, "weighted", "worst") == "worst"
		default:
			l.errorf(n, "unknown key %.64q in [update]%s", n.Key, choices(n.Key, updateKeys))
		}
	}
	l.config.Update = u
}

func choice[T ~string](l *loader, n *tree.Node, known ...T) T {
	text, ok := l.text(n)
	if ok && !slices.Contains(known, T(text)) {
		var words []string
		for _, k := range known {
			words = append(words, string(k))
		}
		l.errorf(n, "unknown %s %.64q%s", n.Key, text, choices(text, words))
	}
	return T(text)
}

// maxDuration keeps a delay times the longest trace far from overflow.
const maxDuration = 24 * time.Hour

func (l *loader) duration(n *tree.Node, least time.Duration) time.Duration {
	d, err := time.ParseDuration(strings.ReplaceAll(n.Text, " ", ""))
	if err != nil {
		l.errorf(n, `%s must be a time with its unit, in quotes, such as "50ms" or "2s"`, n.Key)
	} else if d < least || d > maxDuration {
		l.errorf(n, "%s must be from %v to %v, not %v", n.Key, least, maxDuration, d)
	}
	return d
}

// writeUpdate writes the settings that are not the defaults.
func (c *Config) writeUpdate(b *bytes.Buffer) {
	usual := DefaultUpdate()
	u, limits := cmp.Or(c.Update, usual), &c.Bandwidth
	heading := "\n[update]\n"
	write := func(given bool, format string, args ...any) {
		if given {
			fmt.Fprintf(b, heading+format+"\n", args...)
			heading = ""
		}
	}
	write(u.Preserve != "" && u.Preserve != usual.Preserve, "preserve = %s", quote(string(u.Preserve)))
	write(u.Method != "" && u.Method != usual.Method, "method = %s", quote(string(u.Method)))
	write(u.Settle != usual.Settle, `settle = "%v"`, u.Settle)
	write(u.HopDelay != usual.HopDelay, `hop_delay = "%v"`, u.HopDelay)
	write(u.Timeout != 0 && u.Timeout != usual.Timeout, `timeout = "%v"`, u.Timeout)
	write(u.TagVLAN != 0, "tag_vlan = %d", u.TagVLAN)
	write(u.LoseCopies, "lose_copies = true")
	write(u.LinkFailures != 0, "link_failures = %d", u.LinkFailures)
	write(limits.Least, `max_utilization = "least"`)
	write(!limits.Least && limits.MaxUtilization != 0, "max_utilization = %v", limits.MaxUtilization)
	write(limits.WorstECMP, `ecmp = "worst"`)
}
