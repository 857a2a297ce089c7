package space

import (
	"errors"
	"math/bits"
	"slices"
	"sync/atomic"
)

// Class is the headers of a cube that are in none of some other cubes. It is never empty.
type Class struct {
	Cube   Cube
	except []Cube                // each overlaps Cube
	index  atomic.Pointer[Index] // of except, once it is needed
}

// ErrTooHard says that deciding one question of emptiness took too long. The
// question is NP-complete, but tables written for a network come nowhere near.
var ErrTooHard = errors.New("the matches overlap in too many ways to sort packets into classes; give overlapping flows fewer free bits")

// NewClass returns the headers of a cube less those of others, which must overlap it and leave some.
func NewClass(c Cube, except ...Cube) *Class { return &Class{Cube: c, except: except} }

// Hash is equal for classes that are Equal.
func (c *Class) Hash() uint64 { return mix(c.Cube.hash()) + Hash(c.except) }

// Hash is equal for equal lists of cubes.
func Hash(cubes []Cube) (h uint64) {
	for _, c := range cubes {
		h = mix(h + c.hash())
	}
	return h
}

// Equal reports whether two classes are written alike.
func (c *Class) Equal(d *Class) bool {
	return c == d || slices.Equal(c.Cube, d.Cube) && slices.EqualFunc(c.except, d.except, slices.Equal[Cube])
}

// Size counts the cubes that the class is written with.
func (c *Class) Size() int { return 1 + len(c.except) }

// exceptions appends those of the class's exceptions that overlap a cube, in their order.
func (c *Class) exceptions(within Cube, dst []Cube) []Cube {
	if len(c.except) <= 4*leafSize {
		return appendOverlapping(dst, c.except, within)
	}
	if c.index.Load() == nil {
		c.index.Store(NewIndex(c.except))
	}
	found := c.index.Load().Overlapping(within, make([]int32, 0, 16))
	slices.Sort(found)
	for _, i := range found {
		dst = append(dst, c.except[i])
	}
	return dst
}

func appendOverlapping(dst, cubes []Cube, with Cube) []Cube {
	for _, e := range cubes {
		if with.Overlaps(e) {
			dst = append(dst, e)
		}
	}
	return dst
}

// Solver answers questions on classes. After ErrTooHard its answers mean nothing.
type Solver struct {
	Err    error
	cube   Cube
	stack  []Cube
	budget int
}

// Witness returns a cube of headers that are in the class and in within (nil
// for anywhere) and in none of except, or nil. It is valid until the next call.
func (s *Solver) Witness(c *Class, within Cube, except ...Cube) Cube {
	if within == nil {
		within = c.Cube
	}
	if !c.Cube.Overlaps(within) {
		return nil
	}
	s.cube = c.Cube.Overwrite(within, s.cube[:0])
	s.stack = appendOverlapping(c.exceptions(s.cube, s.stack[:0]), except, s.cube)
	// A list of prefixes needs one pass for each bit, at most.
	s.budget = 1<<24 + 256*len(s.stack)
	if s.search(0) {
		return s.cube
	}
	return nil
}

// search narrows s.cube until it misses every cube of s.stack[from:], which all overlap it.
func (s *Solver) search(from int) bool {
	top := len(s.stack)
	if from == top {
		return true
	}
	if s.budget -= top - from; s.budget < 0 {
		s.Err = ErrTooHard
		return false
	}
	// The cube nearest to covering s.cube leaves the fewest ways out.
	var nearest Cube
	fewest := int(^uint(0) >> 1)
	for _, e := range s.stack[from:] {
		open := 0
		for i, w := range e {
			open += bits.OnesCount64(w.Mask &^ s.cube[i].Mask)
		}
		if open == 0 {
			return false
		}
		if open < fewest {
			nearest, fewest = e, open
		}
	}
	word := 0
	for nearest[word].Mask&^s.cube[word].Mask == 0 {
		word++
	}
	before := s.cube[word]
	bit := highest(nearest[word].Mask &^ before.Mask)
	for _, value := range [2]uint64{^nearest[word].Value & bit, nearest[word].Value & bit} {
		s.cube[word] = Word{before.Value | value, before.Mask | bit}
		for i := from; i < top; i++ {
			if w := s.stack[i][word]; (w.Value^value)&w.Mask&bit == 0 {
				s.stack = append(s.stack, s.stack[i])
			}
		}
		if s.search(top) {
			return true
		}
		s.stack = s.stack[:top]
	}
	s.cube[word] = before
	return false
}

// Split divides a class by which of the cubes is the first to hold a header,
// if any. It gives up with nil once the pieces' sizes add up to more than limit.
func (s *Solver) Split(c *Class, cubes []Cube, limit int) []*Class {
	index := NewIndex(cubes)
	pieces := make([]*Class, 0, len(cubes)+1)
	add := func(cube Cube, except []Cube) {
		piece := &Class{Cube: cube, except: except}
		if limit -= piece.Size(); len(except) == 0 || s.Witness(&Class{Cube: cube}, nil, except...) != nil {
			pieces = append(pieces, piece)
		}
	}
	var earlier []int32
	for i, cut := range cubes {
		if limit < 0 {
			return nil
		}
		if !c.Cube.Overlaps(cut) {
			continue
		}
		cube := c.Cube.Overwrite(cut, make(Cube, 0, len(cut)))
		except := c.exceptions(cube, nil)
		earlier = slices.DeleteFunc(index.Overlapping(cube, earlier[:0]), func(j int32) bool { return int(j) >= i })
		slices.Sort(earlier)
		for _, j := range earlier {
			except = append(except, cubes[j])
		}
		add(cube, except)
	}
	add(c.Cube, appendOverlapping(slices.Clone(c.except), cubes, c.Cube))
	return pieces
}
