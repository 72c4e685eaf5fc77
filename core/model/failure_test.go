package model

import (
	"context"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/operator"
	"github.com/nearmat/nearmat/core/solve"
)

func solved(t *testing.T, p Problem) *Result {
	t.Helper()
	got, err := Solve(context.Background(), p, solve.Settings{})
	if err != nil {
		t.Fatal(err)
	}
	return got
}

func TestAFailureSaysWhatFailed(t *testing.T) {
	inf, cone := math.Inf(1), Spectral{0, math.Inf(1)}
	negative := Box{linalg.Filled(4, -inf), []float64{-1, inf, inf, inf}}
	got := solved(t, Problem{Blocks: []Block{{Rows: 2, Cols: 2, Sets: []Set{cone, negative}}}})
	if got.Status != solve.Infeasible || got.Multipliers[0].Sets[1][0] >= 0 || len(got.Violations) == 0 {
		t.Errorf("a negative variance: %+v", got.Info)
	}
	falling := []Term{Linear{[]float64{-1, 0, 0, 1}}, L1{0.5}}
	got = solved(t, Problem{Blocks: []Block{{Rows: 2, Cols: 2, Objective: falling, Sets: []Set{cone}}}})
	if got.Status != solve.Unbounded || got.Ray[0][0] <= 0 {
		t.Errorf("a falling objective: %+v", got.Info)
	}
}

func TestTheGraphicalLassoOfAPair(t *testing.T) {
	terms := []Term{Linear{[]float64{1, 0.5, 0.5, 1}}, Scaled{2, LogDet{0.5}}, WeightedL1{[]float64{0, 0.1, 0.1, 0}}}
	got := solved(t, Problem{Blocks: []Block{{Rows: 2, Cols: 2, Objective: terms}}})
	if want := []float64{1 / 0.84, -0.4 / 0.84, -0.4 / 0.84, 1 / 0.84}; !floats.EqualApprox(got.X[0], want, 1e-6) {
		t.Errorf("got %v, want %v", got.X[0], want)
	}
}

// The least ½x² + ½y² with x + y = 2 and x ≥ 1.5 has the multipliers 0.5 and 1.
func TestCouplingsGiveMultipliersAndAWarmStart(t *testing.T) {
	one, block := operator.Multiple(1, 1), Block{Rows: 1, Cols: 1, Objective: []Term{Hadamard{[]float64{1}}}}
	p := Problem{Blocks: []Block{block, block}, Couplings: []Coupling{
		{[]operator.Operator{one, one}, []float64{2}, []float64{2}},
		{[]operator.Operator{one, nil}, []float64{1.5}, []float64{math.Inf(1)}},
	}}
	got := solved(t, p)
	if !floats.EqualApprox(slices.Concat(got.Coupling...), []float64{0.5, 1}, 1e-6) {
		t.Errorf("got %v", got.Coupling)
	}
	p.WarmState, p.Blocks[0].Start, p.Blocks[1].Start = got.State, got.X[0], got.X[1]
	if again := solved(t, p); again.Status != solve.Optimal || again.Iterations > 5 {
		t.Errorf("from its own result: %+v", again.Info)
	}
}
