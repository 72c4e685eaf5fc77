package distance

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/linalg"
)

// Points are placed by their distances from at most so many of them, which lie far apart.
const mostLandmarks = 100

// byShortestPaths places the points by classical scaling, with each unknown distance taken as the shortest path
// along known ones. It needs those only from the landmarks (de Silva and Tenenbaum 2004).
func (j *judge) byShortestPaths(dim int) (linalg.Dense, error) {
	direct := linalg.View(j.n, j.n, linalg.Filled(j.n*j.n, math.Inf(1)))
	j.space.Each(func(_, a, b int) {
		if a != b && j.tied(a, b) {
			direct.Set(a, b, math.Sqrt(j.likely(a, b)/j.unit))
		}
	})
	linalg.FillLower(direct)
	squares := linalg.New[float64](min(j.n, mostLandmarks), j.n)
	nearest, landmarks := linalg.Filled(j.n, math.Inf(1)), make([]int, squares.Rows)
	for k := range landmarks {
		landmarks[k] = floats.MaxIdx(nearest)
		row := squares.Row(k)
		shortestPaths(row, direct, landmarks[k])
		for b, length := range direct.Row(landmarks[k]) {
			if j.linked(landmarks[k], b) && linalg.Finite(length) { // a path through noisy distances is too short
				row[b] = length
			}
			nearest[b] = min(nearest[b], row[b])
			row[b] *= row[b]
		}
		nearest[landmarks[k]] = -1
	}
	return classicalScaling(squares, landmarks, dim)
}

// shortestPaths is Dijkstra's method on a full table of direct lengths. gonum's graphs take over ten times as long on
// one.
func shortestPaths(dst []float64, direct linalg.Dense, from int) {
	open := linalg.Filled(len(dst), math.Inf(1))
	copy(dst, open)
	dst[from] = 0
	for a := from; linalg.Finite(dst[a]); {
		open[a] = math.Inf(1)
		for b, length := range direct.Row(a) {
			if dst[a]+length < dst[b] {
				dst[b] = dst[a] + length
				open[b] = dst[b]
			}
		}
		a = floats.MinIdx(open)
		if !linalg.Finite(open[a]) {
			return
		}
	}
}

// classicalScaling returns a row of coordinates for each point, given its squared distances from some of the points.
func classicalScaling(squares linalg.Dense, landmarks []int, dim int) (linalg.Dense, error) {
	k := len(landmarks)
	gram, means := linalg.New[float64](k, k), make([]float64, k)
	for a := range k {
		for b, point := range landmarks {
			gram.Set(a, b, -(squares.At(a, point)+squares.At(b, landmarks[a]))/4)
		}
		means[a] = -2 * floats.Sum(gram.Row(a)) / float64(k)
	}
	linalg.Deflate(gram, linalg.View(1, k, linalg.Filled(k, 1/math.Sqrt(float64(k)))))
	points := linalg.New[float64](squares.Cols, dim)
	e, err := linalg.Decomposed(gram)
	if err != nil {
		return points, err
	}
	vectors, image := e.Vectors(max(k-dim, 0), k), make([]float64, squares.Cols)
	for axis := range vectors.Rows {
		value, vector := e.Values[k-1-axis], vectors.Row(vectors.Rows-1-axis)
		if value <= float64(k)*linalg.Eps*e.Values[k-1] {
			break
		}
		linalg.Gemv(linalg.Trans, 1, squares, vector, 0, image)
		centre := floats.Dot(vector, means)
		for a, along := range image {
			points.Set(a, axis, (centre-along)/(2*math.Sqrt(value)))
		}
	}
	return points, nil
}
