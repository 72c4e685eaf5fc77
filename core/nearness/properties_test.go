package nearness_test

import (
	"context"
	"errors"
	"maps"
	"math"
	"math/rand"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/floats/scalar"
	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/constraint"
	"github.com/nearmat/nearmat/core/internal/lanes"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/linalg/reference"
	"github.com/nearmat/nearmat/core/internal/method/trial"
	"github.com/nearmat/nearmat/core/methods"
	"github.com/nearmat/nearmat/core/nearness"
	"github.com/nearmat/nearmat/core/solve"
)

// draw returns a problem whose constraints all hold at the identity, unless it is tight.
func draw(seed int64, tight bool) nearness.Problem {
	random := rand.New(rand.NewSource(seed))
	n := 3 + random.Intn(8)
	if seed%10 == 0 {
		n = 15
	}
	c, chance := trial.Invalid(n, 0.6, seed), func() bool { return random.Intn(3) == 0 }
	p := nearness.Problem{Matrix: linalg.Gonum(c), Kind: nearness.Kind(random.Intn(3)), MaxNorm: seed%8 == 1}
	if chance() {
		h := trial.Invalid(n, 1, seed+1)
		floats.Mul(h.Data, h.Data)
		p.Weights = linalg.Gonum(h)
	}
	if chance() {
		c.Set(0, 2, math.NaN())
		c.Set(2, 0, math.NaN())
	}
	if chance() {
		p.MinEigenvalue, p.MaxEigenvalue = value(0.1), value(2)
	}
	if tight {
		p.Kind, p.OffDiagonalUpper = nearness.Correlation, value(-0.3-1/float64(n-1))
	} else if chance() {
		p.OffDiagonalUpper = value(0.3)
	}
	for _, c := range []constraint.Constraint{
		constraint.NewLinear(nil, constraint.Entry{Col: 1, Value: 1}).AtMost(0.1),
		constraint.NewVariance(linalg.Filled(n, 1)).AtLeast(float64(n) / 2),
		constraint.Equal{Pairs: [][2]int{{0, 1}, {1, 2}}},
		constraint.Ball{Center: equicorrelated(n, 0), Radius: float64(n)},
	} {
		if chance() {
			p.Constraints = append(p.Constraints, c)
		}
	}
	return p
}

// Weak duality: each method's lower bound is below the distance of every method's matrix.
func TestEveryBoundIsBelowEveryFeasibleDistance(t *testing.T) {
	for seed := range int64(40) {
		lower, upper := 0.0, math.Inf(1)
		for _, method := range []methods.Method{nil, &methods.ADMM{}, methods.RelaxedPPA{}, methods.ModifiedADM{}} {
			r, err := nearness.Solve(context.Background(), draw(seed, false), solve.Settings{Method: method, MaxIter: 3000})
			if err != nil || method == nil && r.Status != solve.Optimal {
				t.Fatalf("seed %d by %T: %v, %v", seed, method, r, err)
			}
			if lower = max(lower, r.LowerBound); r.Status == solve.Optimal {
				upper = min(upper, r.Distance)
				if trial.Least(linalg.Of(r.Matrix)) <= 0 {
					t.Errorf("seed %d by %T: the result is not definite", seed, method)
				}
			}
		}
		if lower > upper+1e-6*max(upper, 1) { // the constraints hold only to the tolerance
			t.Errorf("seed %d: the bound %v is above the distance %v", seed, lower, upper)
		}
	}
}

// No k variables can all have a correlation below −1/(k − 1).
func TestConflictsAreProvedOnFewVariables(t *testing.T) {
	for seed := range int64(12) {
		for _, method := range []methods.Method{nil, methods.ProximalADMM{}} {
			p := draw(seed, true)
			var conflict *solve.InfeasibleError
			if _, err := nearness.Solve(context.Background(), p, solve.Settings{Method: method}); !errors.As(err, &conflict) {
				t.Fatalf("seed %d by %T: got %v", seed, method, err)
			}
			if enough := 2 + int(-1 / *p.OffDiagonalUpper); len(conflict.Variables) > enough && p.Constraints == nil {
				t.Errorf("seed %d: %v are named, where %d conflict", seed, conflict.Variables, enough)
			}
		}
	}
}

func TestAForcedNullVectorIsFound(t *testing.T) {
	c, twins := linalg.Gonum(trial.Invalid(5, 0.5, 1)), []float64{1, -1, 0, 0, 0}
	block := mat.NewDense(5, 5, nil)
	for _, at := range [][2]int{{0, 1}, {0, 2}, {1, 2}} {
		block.Set(at[0], at[1], 1)
		c.Set(at[0], at[1], 1-0.5*float64(at[1]-1))
		c.Set(at[1], at[0], c.At(at[0], at[1]))
	}
	w := mat.NewVecDense(5, twins)
	var square mat.Dense
	square.Outer(1, w, w)
	for name, p := range map[string]nearness.Problem{
		"fixed":     {Fixed: block},
		"portfolio": {Constraints: []constraint.Constraint{constraint.NewVariance(twins).AtMost(0)}},
		"row":       {Constraints: []constraint.Constraint{constraint.NewLinear(&square).AtMost(0)}},
	} {
		p.Matrix = c
		r, err := nearness.Solve(context.Background(), p, solve.Settings{})
		if err != nil || r.Status != solve.Optimal || !r.Singular || math.Abs(math.Abs(mat.Dot(r.Dual.Kernel.RowView(0), w))-math.Sqrt2) > 1e-7 {
			t.Errorf("%s: got %v, %v", name, r, err)
		}
	}
}

// The inverse of the completion of maximum determinant is zero wherever an entry is free.
func TestCompletion(t *testing.T) {
	c := equicorrelated(4, 0.6)
	for _, at := range [][2]int{{0, 2}, {2, 0}, {1, 3}, {3, 1}} {
		c.Set(at[0], at[1], math.NaN())
	}
	least := equicorrelated(4, math.NaN())
	least.Set(0, 2, 0.7)
	for _, p := range []nearness.Problem{{Matrix: c}, {Matrix: c, Lower: least}} {
		r, err := nearness.Solve(context.Background(), p, solve.Settings{})
		var inverse mat.Dense
		if err != nil || !r.Completed || inverse.Inverse(r.Matrix) != nil || math.Abs(inverse.At(1, 3)) > 1e-5 || p.Lower != nil && math.Abs(r.Matrix.At(0, 2)-0.7) > 1e-6 {
			t.Errorf("got %v, %v", r, err)
		}
	}
}

func TestAWarmStartSavesSteps(t *testing.T) {
	for _, upper := range []*float64{nil, value(0.4)} {
		p := nearness.Problem{Matrix: linalg.Gonum(trial.Invalid(20, 0.5, 1)), OffDiagonalUpper: upper}
		cold, _ := nearness.Solve(context.Background(), p, solve.Settings{})
		p.WarmStart = cold
		if warm, err := nearness.Solve(context.Background(), p, solve.Settings{}); err != nil || warm.Iterations >= cold.Iterations {
			t.Errorf("got %v, %v, after %d iterations cold", warm, err, cold.Iterations)
		}
	}
}

func TestNewtonSaysWhenItGivesWay(t *testing.T) {
	p := nearness.Problem{Matrix: equicorrelated(3, 0.5), MinEigenvalue: value(1)}
	r, err := nearness.Solve(context.Background(), p, solve.Settings{Method: methods.Newton{}})
	if err != nil || r.Method != "ADMM" || len(r.Warnings) != 1 {
		t.Errorf("got %v, %v", r, err)
	}
}

func TestAStackIsItsItemsAlone(t *testing.T) {
	items := []*mat.Dense{linalg.Gonum(trial.Invalid(4, 9, 2)), equicorrelated(4, 0.2), equicorrelated(4, math.Inf(1))}
	stack := nearness.Stack{Problem: nearness.Problem{OffDiagonalUpper: value(0.9)}, Order: 4}
	stack.Constraints = []constraint.Constraint{constraint.NewVariance(linalg.Filled(4, 1)).AtMost(0.5)} // which an early stop cannot mend
	for _, c := range items {
		stack.Matrices = append(stack.Matrices, c.RawMatrix().Data...)
	}
	for _, limit := range []int{1, 0} {
		var all nearness.StackResult
		settings := solve.Settings{MaxIter: limit, Callback: func(solve.Record) bool { return false }}
		if err := nearness.SolveStack(context.Background(), &all, stack, settings); err != nil || all.Items[2].Status != solve.Invalid {
			t.Fatalf("got %v, %v", all.Items, err)
		}
		for i, c := range items[:2] {
			stack.Matrix = c
			alone, _ := nearness.Solve(context.Background(), stack.Problem, settings)
			if !slices.Equal(all.Matrices[16*i:][:16], alone.Matrix.RawMatrix().Data) || !maps.Equal(all.Violations[i], alone.Violations) || limit == 1 && i == 0 && alone.Violations == nil {
				t.Errorf("item %d differs, with violations %v and %v", i, all.Violations[i], alone.Violations)
			}
		}
	}
}

func TestAPapersRuleStopsNearTheOptimum(t *testing.T) {
	paper := methods.Published{Paper: true}
	for _, method := range []methods.Method{
		methods.ProximalADMM{Published: paper}, methods.AlternatingProjections{Published: paper}, methods.ProjectionContraction{Published: paper},
	} {
		_, peak := method.(methods.ProjectionContraction)
		r, err := nearness.Solve(context.Background(), nearness.Problem{Matrix: equicorrelated(6, -0.5), MaxNorm: peak}, solve.Settings{Method: method})
		if err != nil || !mat.EqualApprox(r.Matrix, equicorrelated(6, -0.2), 1e-4) {
			t.Errorf("%T: got %v, %v", method, r, err)
		}
	}
}

// The correlation of two observations is valid, and needs only to be lifted off the floor.
func TestASingularMatrixTakesNoIteration(t *testing.T) {
	for _, kind := range []nearness.Kind{nearness.Correlation, nearness.Covariance} {
		r, err := nearness.Solve(context.Background(), nearness.Problem{Matrix: equicorrelated(30, 1), Kind: kind}, solve.Settings{})
		if err != nil || r.Iterations > 0 || r.Distance > 1e-6 || trial.Least(linalg.Of(r.Matrix)) <= 0 {
			t.Errorf("got %v, %v", r, err)
		}
	}
}

// The eigenvalues of an equicorrelated matrix are 1 − ρ and 1 + (n − 1)ρ.
func TestALimitOnTheConditionNumber(t *testing.T) {
	reference.Use(t)
	for _, n := range []int{5, 120} {
		for _, method := range []methods.Method{nil, methods.ADMM{}} {
			r, err := nearness.Solve(context.Background(), nearness.Problem{Matrix: equicorrelated(n, 0.9), MaxCondition: value(7)}, solve.Settings{Method: method})
			if err != nil || r.Status != solve.Optimal || !mat.EqualApprox(r.Matrix, equicorrelated(n, 6/float64(n+6)), 1e-6) {
				t.Errorf("order %d by %T: %v", n, method, err)
			}
		}
	}
}

func TestARoundedMatrixIsValidAsItStands(t *testing.T) {
	for seed := range int64(30) {
		p, decimals := draw(seed, false), 1+int(seed%3)
		if p.Decimals = &decimals; seed%4 == 0 {
			p.Decimals, p.Single = nil, true
		}
		r, err := nearness.Solve(context.Background(), p, solve.Settings{})
		if err != nil || r.Status != solve.Feasible && r.Status != solve.Optimal || trial.Least(linalg.Of(r.Matrix)) <= 0 {
			t.Fatalf("seed %d: %v, %v", seed, r, err)
		}
		for _, entry := range r.Matrix.RawMatrix().Data {
			if p.Single && float64(float32(entry)) != entry || !p.Single && scalar.Round(entry, decimals) != entry {
				t.Fatalf("seed %d: an entry is %v", seed, entry)
			}
		}
	}
}

func TestLanesAgreeWithThePortableRoutes(t *testing.T) {
	for _, kind := range []nearness.Kind{nearness.Correlation, nearness.Covariance, nearness.KeepVariances} {
		stack := nearness.Stack{Problem: nearness.Problem{Kind: kind}, Order: 7}
		for seed := range int64(21) {
			stack.Matrices = append(stack.Matrices, trial.Invalid(7, math.Pow(1.5, float64(seed-6)), seed).Data...)
		}
		var with, without nearness.StackResult
		available := lanes.Available
		err := nearness.SolveStack(context.Background(), &with, stack, solve.Settings{})
		lanes.Available = false
		err = errors.Join(err, nearness.SolveStack(context.Background(), &without, stack, solve.Settings{}))
		lanes.Available = available
		for i, item := range with.Items {
			size := linalg.MaxAbs(stack.Matrices[49*i:][:49])
			if err != nil || item.Status != solve.Optimal || !floats.EqualApprox(with.Matrices[49*i:][:49], without.Matrices[49*i:][:49], 1e-6*size) {
				t.Errorf("item %d of kind %d: %s, %v", i, kind, item.Status, err)
			}
		}
	}
}
