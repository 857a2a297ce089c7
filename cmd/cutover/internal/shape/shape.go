// Package shape makes update problems like those that operators have: long
// ACLs, tenants, floods, ECMP fabrics and full routing tables.
//
// Each stresses something that the paper's diamonds do not. The same Spec
// always gives the same problem.
package shape

import (
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/cutover-sdn/cutover/configs"
	"github.com/cutover-sdn/cutover/topology"
)

// Shape is a family of problems with one size.
type Shape struct {
	Name, About  string
	TakesNetwork bool

	least, usual, most int // sizes; the most still fits in a configuration
	draw               func(*sketch)
}

// All lists the shapes.
var All = []Shape{
	{"acl-routes", "SIZE filtered sources, then SIZE routes, of which one changes", false, 1, 1000, 60_000, (*sketch).aclRoutes},
	{"acl-move", "an ACL of SIZE rules moves from the first switch to the last", false, 1, 1000, 60_000, (*sketch).aclMove},
	{"tenants", "SIZE hosts with source checks and tenant ACLs; a spine is drained", false, 2, 400, 8000, (*sketch).tenants},
	{"flood", "a tree of SIZE switches that floods gets a flow for each host", false, 2, 50, 1500, (*sketch).flood},
	{"flood-retree", "floods over SIZE switches take another tree", false, 3, 200, 40_000, (*sketch).retree},
	{"ecmp", "a fat tree of SIZE-port switches drains an aggregation switch", false, 4, 8, 64, (*sketch).ecmp},
	{"fib", "one flow changes among SIZE prefixes on each of 10 switches", false, 1, 10_000, 250_000, (*sketch).fib},
	{"weights-paths", "a tenth of the link weights change, and no packet may mix paths", true, 5, 50, 1500, (*sketch).weightsPaths},
	{"backups", "the same change of weights, with fast-failover next hops", true, 5, 50, 1500, (*sketch).backups},
}

// Find returns the shape with a name, or nil.
func Find(name string) *Shape {
	if i := slices.IndexFunc(All, func(s Shape) bool { return s.Name == name }); i >= 0 {
		return &All[i]
	}
	return nil
}

// Spec picks one problem of a shape.
type Spec struct {
	Size    int // 0 for a small one
	Seed    uint64
	Network *topology.Network // in place of Size, for a shape that takes one; only its links are used
}

// Generate returns the configurations before and after, which share their network.
func (s *Shape) Generate(spec Spec) (from, to *configs.Config, err error) {
	switch {
	case spec.Network != nil:
		spec.Size = len(spec.Network.Switches)
	case spec.Size == 0:
		spec.Size = s.usual
	}
	if spec.Size < s.least && spec.Network == nil || spec.Size > s.most {
		return nil, nil, fmt.Errorf("%s needs a size from %d to %d, not %d", s.Name, s.least, s.most, spec.Size)
	}
	k := &sketch{Spec: spec, random: rand.New(rand.NewPCG(spec.Seed, 2)), update: configs.DefaultUpdate(), toward: map[[2]int]uint32{}}
	s.draw(k)
	if k.err != nil {
		return nil, nil, k.err
	}
	return k.config(before), k.config(after), nil
}
