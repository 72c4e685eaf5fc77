package model

import (
	"context"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/methods"
	"github.com/nearmat/nearmat/core/operator"
	"github.com/nearmat/nearmat/core/solve"
)

var every = []methods.Method{nil, methods.LargeStepADMM{}, methods.RelaxedPPA{}, methods.PredictionCorrectionADM{}}

// Each block is the proximal map of one piece at diag(3, −1), which has a closed form.
func TestClosedForms(t *testing.T) {
	eye, target := []float64{1, 0, 0, 1}, LeastSquares{Target: []float64{3, 0, 0, -1}}
	halve := func(dst, v []float64, step float64) { floats.ScaleTo(dst, 1/(1+step), v) }
	for name, test := range map[string]struct {
		term Term
		set  Set
		want [2]float64
	}{
		"linear":     {term: Linear{eye}, want: [2]float64{2, -2}},
		"squares":    {term: LeastSquares{Target: eye, Weights: linalg.Filled(4, 1), A: operator.Multiple(4, 1)}, want: [2]float64{2, 0}},
		"hadamard":   {term: Hadamard{eye}, want: [2]float64{1.5, -0.5}},
		"kronecker":  {term: Kronecker{eye, eye}, want: [2]float64{1.5, -0.5}},
		"smooth":     {term: Smooth{Gradient: func(dst, x []float64) { copy(dst, x) }}, want: [2]float64{1.5, -0.5}},
		"proximal":   {term: Proximal{Prox: halve}, want: [2]float64{1.5, -0.5}},
		"l1":         {term: L1{2}, want: [2]float64{1, 0}},
		"nuclear":    {term: Nuclear{2}, want: [2]float64{1, 0}},
		"spectral":   {set: Spectral{0, 2}, want: [2]float64{2, 0}},
		"box":        {set: Box{make([]float64, 4), eye}, want: [2]float64{1, 0}},
		"level":      {set: AtMost{[]Term{Hadamard{eye}}, 1.25}, want: [2]float64{1.5, -0.5}},
		"projection": {set: Projection{func(dst, v []float64) { dst[0] = v[0] }}, want: [2]float64{3, 0}},
	} {
		block := Block{Rows: 2, Cols: 2, Symmetric: true, Objective: []Term{target, test.term}}
		if test.set != nil {
			block.Objective, block.Sets = []Term{target}, []Set{test.set}
		}
		for _, method := range every {
			r, err := Solve(context.Background(), Problem{Blocks: []Block{block}}, solve.Settings{Method: method})
			if err != nil || r.Status != solve.Optimal || !floats.EqualApprox(r.X[0], []float64{test.want[0], 0, 0, test.want[1]}, 1e-6) {
				t.Errorf("%s by %T: got %v, %v", name, method, r, err)
			}
		}
	}
}

func TestCoupledBlocksShareTheMiss(t *testing.T) {
	block := func(target float64) Block {
		return Block{Rows: 1, Cols: 1, Objective: []Term{LeastSquares{Target: []float64{target}}}}
	}
	sum := &Coupling{Maps: []operator.Operator{operator.Multiple(1, 1), operator.Multiple(1, 1)}, Lower: []float64{2}, Upper: []float64{2}}
	for _, method := range every {
		r, err := Solve(context.Background(), Problem{Blocks: []Block{block(1), block(5)}, Coupling: sum}, solve.Settings{Method: method})
		if err != nil || !floats.EqualApprox(slices.Concat(r.X...), []float64{-1, 3}, 1e-6) {
			t.Errorf("%T: got %v, %v", method, r, err)
		}
	}
}

func TestFaultsAreReturned(t *testing.T) {
	spoil := func(dst, _ []float64) { dst[0] = math.NaN() }
	for words, block := range map[string]Block{
		"4 entries":      {Objective: []Term{Linear{}, Hadamard{}, Kronecker{}, LeastSquares{Weights: []float64{1}}}},
		"side of a Box":  {Sets: []Set{Box{}}},
		"above":          {Sets: []Set{Spectral{Lower: 1}}},
		"columns":        {Sets: []Set{AtMost{Terms: []Term{LeastSquares{Target: []float64{1}, A: operator.Multiple(1, 1)}}}}},
		"not finite":     {Sets: []Set{Projection{spoil}}},
		"starting point": {Objective: []Term{Smooth{Gradient: spoil}}},
	} {
		block.Rows, block.Cols = 2, 2
		if _, err := Solve(context.Background(), Problem{Blocks: []Block{block}}, solve.Settings{}); err == nil || !strings.Contains(err.Error(), words) {
			t.Errorf("got %v, want %q", err, words)
		}
	}
}
