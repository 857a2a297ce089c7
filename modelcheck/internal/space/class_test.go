package space

import (
	"math/rand/v2"
	"slices"
	"testing"
)

// Headers have six bits here, three in each of two words, so that all can be listed.
func header(bits uint64) Cube { return Cube{{bits & 7, 7}, {bits >> 3, 7}} }

func randomCubes(r *rand.Rand, n int) (cubes []Cube) {
	for range n {
		value, mask := r.Uint64N(64), r.Uint64N(64)|r.Uint64N(64)
		cubes = append(cubes, Cube{{value & mask & 7, mask & 7}, {value & mask >> 3, mask >> 3}})
	}
	return cubes
}

func (c *Class) has(h Cube) bool { return h.Within(c.Cube) && !slices.ContainsFunc(c.except, h.Within) }

func TestSplitMakesAPartitionOfUniformClasses(t *testing.T) {
	for seed := range uint64(200) {
		r := rand.New(rand.NewPCG(seed, 0))
		var s Solver
		class := NewClass(Cube{{}, {}})
		for range 3 {
			cuts := randomCubes(r, 1+r.IntN(30))
			pieces := s.Split(class, cuts, 1<<20)
			firstCut := map[*Class]int{}
			for bits := range uint64(64) {
				h := header(bits)
				homes := slices.DeleteFunc(slices.Clone(pieces), func(p *Class) bool { return !p.has(h) })
				if len(homes) > 1 || class.has(h) != (len(homes) == 1) || class.has(h) != (s.Witness(class, h) != nil) {
					t.Fatalf("seed %d: header %d is in %d pieces", seed, bits, len(homes))
				}
				for _, p := range homes {
					if cut, seen := firstCut[p]; seen && cut != slices.IndexFunc(cuts, h.Within) {
						t.Fatalf("seed %d: a piece has headers of two cuts", seed)
					}
					firstCut[p] = slices.IndexFunc(cuts, h.Within)
				}
			}
			if len(firstCut) != len(pieces) {
				t.Fatalf("seed %d: a piece is empty", seed)
			}
			class = pieces[len(pieces)-1]
		}
	}
}

func TestIndexFindsEveryOverlap(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 0))
	for range 300 {
		cubes, query := randomCubes(r, r.IntN(200)), randomCubes(r, 1)[0]
		var want []int32
		for i, c := range cubes {
			if c.Overlaps(query) {
				want = append(want, int32(i))
			}
		}
		if got := NewIndex(cubes).Overlapping(query, nil); !slices.Equal(slices.Sorted(slices.Values(got)), want) {
			t.Fatalf("got %v, want %v", got, want)
		}
	}
}
