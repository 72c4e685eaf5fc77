package distance

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/form"
	"github.com/nearmat/nearmat/core/internal/linalg"
)

// edge joins a point a of a tree to a new one, b. Its length is their known distance, over that of the longest.
type edge struct {
	a, b   int
	length float64
}

// spanningTree returns a shortest tree of the known distances (Prim 1957).
func (j *judge) spanningTree() (tree []edge) {
	nearest, inside := make([]edge, j.n), make([]bool, j.n)
	for b := range nearest {
		nearest[b].length = math.Inf(1)
	}
	for a := 0; len(tree) < j.n-1; {
		inside[a] = true
		next := -1
		for b, taken := range inside {
			if taken {
				continue
			}
			length := math.Sqrt(max(j.likely(a, b)/j.unit, shortest))
			if j.tied(a, b) && length < nearest[b].length {
				nearest[b] = edge{a, b, length}
			}
			if next < 0 || nearest[b].length < nearest[next].length {
				next = b
			}
		}
		tree, a = append(tree, nearest[next]), next
	}
	return tree
}

// treeMultiplier is multiplier on the known distances, made semidefinite in the basis of a tree's edges.
// There a short distance's large multiplier does not swamp the others with its rounding.
func (j *judge) treeMultiplier(s form.Stepper, tree []edge) []float64 {
	s.Slope(j.rest)
	z := j.cutDown(j.rest, j.tied)
	reached := ways(tree)
	m, between, size := linalg.New[float64](len(tree), len(tree)), linalg.New[float64](1, len(tree)), 0.0
	j.space.Each(func(k, a, b int) {
		if a != b && z[k] != 0 {
			floats.SubTo(between.Data, reached.Row(a), reached.Row(b))
			linalg.Syrk(linalg.Trans, -z[k], between, 1, m)
			size += math.Abs(z[k]) * floats.Dot(between.Data, between.Data)
		}
	})
	values, err := linalg.Eigenvalues(m)
	j.run.Fault.Note(err)
	deficit := max(-values[0], 0) + 4*float64(j.n)*linalg.Eps*size
	for _, edge := range tree {
		z[j.space.Index(edge.a, edge.b)] -= deficit / (edge.length * edge.length)
	}
	return j.cutDown(z, j.tied)
}

// ways has a row for each point, with the length of each edge on the way to it from the first.
func ways(tree []edge) linalg.Dense {
	reached := linalg.New[float64](len(tree)+1, len(tree))
	for e, edge := range tree {
		copy(reached.Row(edge.b), reached.Row(edge.a))
		reached.Set(edge.b, e, edge.length)
	}
	return reached
}
