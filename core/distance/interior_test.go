package distance

import (
	"context"
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/solve"
)

// Tight clusters, with noise, gaps and some fixed distances, make ADMM crawl.
func TestClustersEndInTheInteriorPointMethod(t *testing.T) {
	const n = 12
	noise, points := linalg.Gaussian(make([]float64, n*n), 1), linalg.View(n, 2, linalg.Gaussian(make([]float64, 2*n), 2))
	for i := range n {
		points.Row(i)[0] += 1000 * float64(i%3)
	}
	d, fixed := mat.NewSymDense(n, nil), mat.NewDense(n, n, nil)
	for i := range n {
		for j := range i {
			d.SetSym(i, j, linalg.Distance(points.Row(i), points.Row(j))*math.Exp(0.05*noise[i*n+j]))
			if noise[j*n+i] > 0.3 {
				d.SetSym(i, j, math.NaN())
			} else if i%3 == j%3 && j < 3 {
				fixed.Set(i, j, 1)
			}
		}
	}
	r, err := Solve(context.Background(), Problem{Distances: d, Fixed: fixed}, solve.Settings{})
	if err != nil || r.Status != solve.Optimal || r.Method != "InteriorPoint" {
		t.Fatalf("got %s by %s in %d, with %v", r.Status, r.Method, r.Iterations, err)
	}
}
