package pipeline

import (
	"testing"

	"github.com/cutover-sdn/cutover/openflow/flow"
)

func TestALaterPassSeesLaterTables(t *testing.T) {
	const groups = "; group_id=1,type=select,bucket=resubmit(,1); group_id=2,type=all,bucket=group:1,bucket=5"
	for _, c := range []struct{ name, actions, first, second string }{
		{"resubmit is one pass", "resubmit(,1),4", "2 4", ""},
		{"ct forks", "ct(table=1),4", "4", "3"},
		{"a select group takes the rest along", "group:1,4", "", "3 4"},
		{"but only the rest of its bucket", "group:2,4", "5 4", "3"},
		{"pop_mpls", "push_mpls:0x8847,pop_mpls:0x0800,4,goto_table:1", "4", "3"},
	} {
		before := table(t, "ip,actions="+c.actions+"; table=1,actions=2"+groups)
		after := table(t, "table=1,actions=3"+groups)
		first := Ways(before, nil, func(sw Switch) Run { return Process(sw, 1, udp) })
		second := Ways(after, nil, func(sw Switch) Run { return Complete(sw, Run{Resumes: first[0].Resumes}) })
		if describe(first) != c.first || describe(second) != c.second {
			t.Errorf("%s: got %q and then %q, want %q and %q", c.name, describe(first), describe(second), c.first, c.second)
		}
	}
}

func TestAPendingActionSetIsFlagged(t *testing.T) {
	for _, actions := range []string{"ct(table=2)", "push_mpls:0x8847,pop_mpls:0x0800,resubmit(,2)"} {
		run := Forward(table(t, "actions=write_actions(2),goto_table:1; table=1,ip,actions="+actions), 1, udp, nil)[0]
		if !run.Aborts || !run.Unmodelled {
			t.Errorf("%s: got %+v", actions, run)
		}
	}
}

func TestARunRecordsItsAssumptions(t *testing.T) {
	run := Forward(table(t, "ip,actions=meter:1,ct(table=1); table=1,actions=learn(table=2),2"), 1, udp, nil)[0]
	if want := MetMeter | MetTracker | MetLearn; run.Met != want || len(want.Assumptions()) != 3 {
		t.Errorf("got %q", run.Met.Assumptions())
	}
}

func TestTheReplyMeetsWhatTheRequestCommitted(t *testing.T) {
	const out, back = "ip,in_port=1,actions=", "; ip,in_port=2,actions="
	const admit = "; table=1,ct_state=+est+rpl,actions=1"
	request := Packet(flow.NewMatch(flow.Exact(flow.EthType, 0x0800), flow.Exact(flow.IPProto, 6),
		flow.Exact(flow.IPv4Src, 1), flow.Exact(flow.IPv4Dst, 2), flow.Exact(flow.TCPSrc, 3), flow.Exact(flow.TCPDst, 4)))
	for _, c := range []struct {
		name, table     string
		arrives, agrees bool
	}{
		{"committed", out + "ct(commit),2" + back + "ct(table=1)" + admit, true, true},
		{"not committed", out + "2" + back + "ct(table=1); table=1,ct_state=-inv,actions=1", false, false},
		{"another zone", out + "ct(commit,zone=1),2" + back + "ct(table=1)" + admit, false, false},
		{"NAT is undone", out + "ct(commit,nat(dst=10.0.0.9:80)),2" + back + "ct(nat,table=1)" + admit, true, true},
		{"NAT is not undone", out + "ct(commit,nat(dst=10.0.0.9:80)),2" + back + "ct(table=1)" + admit, true, false},
		{"the mark is kept", out + "ct(commit,exec(set_field:1->ct_mark)),2" + back + "ct(table=1); table=1,ct_mark=1,actions=1", true, true},
		{"a rewrite behind the tracker", out + "ct(commit),mod_nw_dst:10.0.0.9,2" + back + "ct(table=1)" + admit, false, false},
	} {
		Ways(table(t, c.table), nil, func(sw Switch) Run {
			delivered := Complete(sw, Process(sw, 1, request)).Sends[0].Header
			run := Complete(sw, Process(sw, 2, Reply(sw, delivered)))
			arrives := len(run.Sends) == 1
			if agrees := arrives && Answers(sw, request, run.Sends[0].Header); arrives != c.arrives || agrees != c.agrees {
				t.Errorf("%s: arrives is %v, and from the right address %v", c.name, arrives, agrees)
			}
			return run
		})
	}
}
