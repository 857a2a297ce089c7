package configs

import (
	"slices"
	"strings"
	"time"

	"github.com/cutover-sdn/cutover/configs/internal/tree"
	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/synth"
)

var updateKeys = []string{"preserve", "settle", "hop_delay", "tag_vlan", "method", "timeout", "lose_copies", "link_failures"}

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
			if u.Method = choice(l, n, synth.Auto, synth.Switch, synth.Rule, synth.Method("helper"), synth.TwoPhase, synth.Naive); u.Method == synth.Naive {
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
