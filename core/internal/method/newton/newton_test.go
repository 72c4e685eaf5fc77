package newton

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/linalg/reference"
	"github.com/nearmat/nearmat/core/internal/method/trial"
	"github.com/nearmat/nearmat/core/internal/prox"
	"github.com/nearmat/nearmat/core/internal/svec"
)

// project runs the method to its first answer, and returns the stages that took its steps.
func project(t *testing.T, g linalg.Dense, b []float64) (x, z linalg.Dense, stages []Stage) {
	x, z = linalg.New[float64](g.Rows, g.Rows), linalg.New[float64](g.Rows, g.Rows)
	var s Solver
	s.Reset(Problem{
		Row: func(i int, dst []float64) { copy(dst, g.Upper(i)) }, Diagonal: b, Size: linalg.MaxAbs(g.Data),
		Tolerance: 1e-7, X: x, Z: z, Halted: func() bool { return false },
	})
	for range 200 {
		report := s.Step()
		if stages = append(stages, report.Stage); report.Err != nil {
			t.Fatal(report.Err)
		} else if report.Ready {
			linalg.FillLower(x)
			linalg.FillLower(z)
			return x, z, slices.Compact(stages)
		}
	}
	t.Fatal("there is no answer")
	return
}

// X is the projection if and only if X and Z are semidefinite and complementary, X has
// the diagonal b, and X − Z is G off the diagonal.
func TestEachStageMeetsTheConditionsOfOptimalityAlone(t *testing.T) {
	reference.Use(t)
	few := trial.Invalid(trackedFrom, 0.01, 1)
	for _, at := range [][2]int{{0, 1}, {1, 2}, {50, 60}} {
		few.Set(at[0], at[1], 1.3)
	}
	linalg.FillLower(few)
	for name, test := range map[string]struct {
		g     linalg.Dense
		stage Stage
	}{
		"a formed Hessian":        {trial.Invalid(10, 0.5, 1), Double},
		"conjugate gradients":     {trial.Invalid(50, 0.2, 1), either(linalg.Laned(50), Single, Double)},
		"large entries":           {trial.Invalid(40, 100, 1), Double},
		"single, mostly positive": {trial.Invalid(singleFrom, 0.07, 1), Single},
		"single, mostly negative": {trial.Invalid(singleFrom, 0.5, 1), Single},
		"few negative":            {few, Tracked},
	} {
		n, size := test.g.Rows, linalg.MaxAbs(test.g.Data)
		x, z, stages := project(t, test.g, linalg.Filled(n, 1))
		if !slices.Equal(stages, []Stage{test.stage}) {
			t.Errorf("%s: the stages were %v, want %v alone", name, stages, test.stage)
		}
		worst := max(-trial.Least(x), -trial.Least(z)/size, math.Abs(floats.Dot(x.Data, z.Data))/linalg.Norm(x.Data)/linalg.Norm(z.Data))
		for e, g := range test.g.Data {
			if e/n == e%n {
				worst = max(worst, math.Abs(x.Data[e]-1))
			} else {
				worst = max(worst, math.Abs(x.Data[e]-z.Data[e]-g)/size/100) // Z is off to first order
			}
		}
		if worst > 1e-6 {
			t.Errorf("%s: a condition fails by %g", name, worst)
		}
	}
}

func TestAFreeDiagonalIsMoreausDecomposition(t *testing.T) {
	g := trial.Invalid(40, 0.3, 2)
	x, z, _ := project(t, g, nil)
	if floats.Add(g.Data, z.Data); !floats.EqualApprox(x.Data, g.Data, 1e-12) || min(trial.Least(x), trial.Least(z), -floats.Dot(x.Data, z.Data)) < -1e-12 {
		t.Error("G is not the difference of two orthogonal semidefinite matrices")
	}
}

// The projection onto a cone is at right angles to what it removes.
func TestClippedConvergesInFewSteps(t *testing.T) {
	const n, kappa = singleFrom, 20
	calls, space := reference.Use(t), svec.Symmetric(n)
	set := &prox.Spectral{N: n, Ceiling: math.Inf(1), Shift: make([]float64, n), Condition: kappa}
	c, slope := NewClipped(set, space.Packed(trial.Invalid(n, 0.1, 1)), linalg.Filled(n, 1)), make([]float64, space.Size())
	for step := 0; c.Step().Primal > 1e-9; step++ {
		if step > 8 {
			t.Fatal("it is slow")
		}
	}
	c.Slope(slope)
	if calls("sgemm") == 0 || math.Abs(mat.Cond(linalg.Gonum(space.Unpacked(c.Point())), 2)-kappa) > 1e-9 || math.Abs(floats.Dot(slope, c.Point())) > 1e-9 {
		t.Error("single precision went unused, or the limit is not the projection")
	}
}

func either(condition bool, yes, no Stage) Stage {
	if condition {
		return yes
	}
	return no
}
