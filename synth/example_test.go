package synth_test

import (
	"context"
	"fmt"
	"log"

	"github.com/cutover-sdn/cutover/configs"
	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/synth"
	"github.com/cutover-sdn/cutover/topology"
)

// load reads a problem from two configuration files.
func load(fromPath, toPath string) *synth.Problem {
	from, err := configs.Load(fromPath)
	if err != nil {
		log.Fatal(err)
	}
	to, err := configs.Load(toPath)
	if err != nil {
		log.Fatal(err)
	}
	problem, err := to.ProblemFrom(from)
	if err != nil {
		log.Fatal(err)
	}
	return problem
}

// Plan the paper's first update, which drains the core switch C1.
func Example() {
	problem := load("../configs/examples/red.toml", "../configs/examples/green.toml")
	plan, err := synth.Synthesize(context.Background(), problem, synth.Options{})
	if err != nil {
		log.Fatal(err)
	}
	for _, round := range plan.Rounds {
		for _, update := range round.Updates {
			fmt.Print(update.Switch, " ")
		}
		fmt.Println("then", round.Then)
	}
	// Output:
	// C2 then barrier
	// A1 A3 then wait
	// C1 then wait
}

// A problem needs no file. Here traffic moves from the link between A and B to a detour over C.
func ExampleSynthesize() {
	const a, b, c = 0, 1, 2
	port := func(sw int, number uint32) topology.Port { return topology.Port{Switch: sw, Number: number} }
	network := &topology.Network{
		Switches: []topology.Switch{{Name: "A", DPID: 1}, {Name: "B", DPID: 2}, {Name: "C", DPID: 3}},
		Links:    []topology.Link{{A: port(a, 2), B: port(b, 2)}, {A: port(a, 3), B: port(c, 1)}, {A: port(c, 2), B: port(b, 3)}},
		Hosts:    []topology.Host{{Name: "client", At: port(a, 1)}, {Name: "server", At: port(b, 1)}},
	}
	table := func(text string) flow.Table {
		f, err := flow.Parse(text, nil)
		if err != nil {
			log.Fatal(err)
		}
		return flow.NewTable([]flow.Flow{f}, nil)
	}
	problem := &synth.Problem{
		Network:    network,
		From:       []flow.Table{a: table("in_port=1,actions=2"), b: table("actions=1"), c: {}},
		To:         []flow.Table{a: table("in_port=1,actions=3"), b: table("actions=1"), c: table("actions=2")},
		Properties: []modelcheck.Property{{Name: "the server answers", From: []string{"client"}, Reach: "server"}},
	}
	plan, err := synth.Synthesize(context.Background(), problem, synth.Options{Optimal: true})
	if err != nil {
		log.Fatal(err)
	}
	for i, round := range plan.Rounds {
		fmt.Println(i+1, round.Updates[0].Switch, round.Updates[0].Add)
	}
	fmt.Println("fewest rounds:", plan.Optimal)
	// Output:
	// 1 C [priority=32768,actions=output:2]
	// 2 A [priority=32768,in_port=1,actions=output:3]
	// fewest rounds: true
}

// That no order exists is a result, not an error, and it comes with its reason.
func ExampleSynthesize_impossible() {
	problem := load("../configs/examples/red.toml", "../configs/examples/blue.toml")
	problem.Preserve = modelcheck.PreservePaths
	plan, err := synth.Synthesize(context.Background(), problem, synth.Options{Method: synth.Switch})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(plan.Result)
	for _, demand := range plan.Conflict {
		fmt.Println(demand.First, "before", demand.Then)
	}
	// Output:
	// impossible
	// [T1] before [C1]
	// [C1] before [T1]
}

// Verify judges a plan from anywhere. This one has lost its wait.
func ExampleVerify() {
	ctx := context.Background()
	problem := load("../configs/examples/red.toml", "../configs/examples/green.toml")
	plan, err := synth.Synthesize(ctx, problem, synth.Options{})
	if err != nil {
		log.Fatal(err)
	}
	plan.Rounds[1].Then = synth.Barrier
	verdict, err := synth.Verify(ctx, problem, plan)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("safe:", verdict.Safe)
	fmt.Printf("round %d: %v\n", verdict.Round, verdict.Finding.Path)
	// Output:
	// safe: false
	// round 3: ip,nw_dst=10.0.0.1 from H3 > T3 > A3 (old) > C1 (new) > dropped
}
