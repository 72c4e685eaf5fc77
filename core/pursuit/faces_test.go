package pursuit

import (
	"context"
	"math"
	"testing"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/solve"
)

// The exact path and the proximal steps share no iteration, and must meet, on columns of any length.
func TestThePathEndsWhereTheStepsDo(t *testing.T) {
	const m, n = 12, 30
	for seed := range int64(8) {
		a := linalg.View(m, n, linalg.Gaussian(make([]float64, m*n), seed))
		for e := range a.Data {
			a.Data[e] *= math.Pow(4, float64(e%n%3))
		}
		p := Problem{A: linalg.Explicit(a), B: linalg.Gaussian(make([]float64, m), seed+100), Sigma: 0.1}
		want, err := Solve(context.Background(), p, solve.Settings{})
		r, _ := driver.New(context.Background(), solve.Settings{})
		s := &noisy{task: &task{Problem: p, run: r, dst: new(Result)}, metric: linalg.Filled(n, 1)}
		if err != nil || want.Status != solve.Optimal || !s.followPath() || math.Abs(s.dst.Objective/want.Objective-1) > 2e-6 {
			t.Errorf("seed %d: the path gave %v, and the steps %+v, %v", seed, s.dst.Objective, want, err)
		}
	}
}
