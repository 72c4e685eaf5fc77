package estimate

import (
	"context"
	"math"
	"math/rand"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/mathext"

	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/method/trial"
	"github.com/nearmat/nearmat/core/solve"
)

// panel returns rows of variables that all correlate by a half, with a share of the cells missing.
func panel(rows, n int, gaps float64) *mat.Dense {
	random, data := rand.New(rand.NewSource(1)), mat.NewDense(rows, n, nil)
	for i := range rows {
		common := random.NormFloat64()
		for j := range n {
			data.Set(i, j, common+random.NormFloat64())
			if random.Float64() < gaps {
				data.Set(i, j, math.NaN())
			}
		}
	}
	return data
}

func whole(t *testing.T, e Estimation) *Estimate {
	t.Helper()
	var fit Estimate
	if err := Solve(context.Background(), &fit, e, solve.Settings{Tol: 1e-9}); err != nil {
		t.Fatal(err)
	}
	return &fit
}

func TestEachWindowIsTheEstimateFromItsRows(t *testing.T) {
	data, share := panel(60, 8, 0.35), 0.2
	for name, e := range map[string]Estimation{
		"plain":      {},
		"covariance": {Problem: Problem{Covariance: true}},
		"kendall":    {Problem: Problem{Kind: Kendall}},
		"halflife":   {Problem: Problem{Halflife: 10}},
		"recent":     {Problem: Problem{Halflife: 10, Covariance: true}, AutoShrink: true},
		"automatic":  {AutoShrink: true},
		"by number":  {Shrinkage: &share},
		"likelihood": {Problem: Problem{Likelihood: true}},
	} {
		e.Data = data
		var each Estimates
		if err := SolveEach(context.Background(), &each, e, Runs{Spans: [][2]int{{0, 40}, {20, 60}}}, solve.Settings{Tol: 1e-9}); err != nil {
			t.Fatal(name, err)
		}
		e.Data = data.Slice(20, 60, 0, 8)
		alone := whole(t, e)
		if !floats.EqualApprox(each.Matrices[64:], alone.Matrix.RawMatrix().Data, 1e-5) || trial.Least(linalg.Of(alone.Matrix)) <= 0 {
			t.Errorf("%s: got %v, and alone %v", name, each.Matrices[64:72], alone.Matrix.RawRowView(0))
		}
	}
}

func TestRowWeightsOfZeroLeaveRowsOut(t *testing.T) {
	weights := mat.NewVecDense(400, append(make([]float64, 100), linalg.Filled(300, 7)...))
	for kind, data := range map[Kind]*mat.Dense{Pearson: panel(400, 3, 0.2), Polychoric: graded(400, 0.6, 0.1, -1, 0, 1)} {
		_, n := data.Dims()
		got := estimated(t, Problem{Data: data, Kind: kind, RowWeights: weights})
		want := estimated(t, Problem{Data: data.Slice(100, 400, 0, n), Kind: kind})
		if !mat.EqualApprox(got.Matrix, want.Matrix, 1e-7) || !mat.EqualApprox(got.Overlap, want.Overlap, 1e-9) {
			t.Errorf("got %v, want %v", got.Matrix, want.Matrix)
		}
	}
}

func TestTheLikelihoodIsRightAfterAScreeningQuestion(t *testing.T) {
	data := panel(5000, 2, 0)
	for i := range 5000 {
		if data.At(i, 0) < 0 {
			data.Set(i, 1, math.NaN())
		}
	}
	pairwise, likeliest := estimated(t, Problem{Data: data}), estimated(t, Problem{Data: data, Likelihood: true})
	if pairwise.Matrix.At(0, 1) > 0.4 || math.Abs(likeliest.Matrix.At(0, 1)-0.5) > 0.05 {
		t.Errorf("got %v, and pairwise %v", likeliest.Matrix.At(0, 1), pairwise.Matrix.At(0, 1))
	}
}

// Without the row in the far corner the two answers agree almost perfectly.
func TestOneCarelessAnswerDoesNotStopTheSearch(t *testing.T) {
	data := mat.NewDense(20000, 2, nil)
	for i := range 20000 {
		answer := math.Round(linalg.Clip(1.5*mathext.NormalQuantile((float64(i)+0.5)/20000), -4, 4))
		data.SetRow(i, []float64{answer, answer})
	}
	data.SetRow(0, []float64{-4, 4})
	if got := estimated(t, Problem{Data: data, Kind: Polychoric}).Matrix.At(0, 1); got < 0.99 || got >= 1 {
		t.Errorf("got %v", got)
	}
}

func TestDoubtfulDataIsNamed(t *testing.T) {
	prices, coded, tied, constant := panel(500, 3, 0), graded(500, 0.5, 0, -1, 0, 1), graded(500, 0.5, 0, 1.5), panel(50, 3, 0)
	prices.SetRow(0, linalg.Filled(3, 500))
	for i := 1; i < 500; i++ {
		floats.Add(prices.RawRowView(i), prices.RawRowView(i-1))
	}
	for i := 0; i < 500; i += 25 {
		coded.Set(i, 0, -999)
	}
	constant.SetCol(1, linalg.Filled(50, 3))
	for word, p := range map[string]Problem{
		"prices": {Data: prices}, "-999": {Data: coded, Kind: Polychoric}, "never varies": {Data: constant, Covariance: true},
	} {
		said := whole(t, Estimation{Problem: p}).Assumptions
		if !slices.ContainsFunc(said, func(e *solve.InputError) bool { return strings.Contains(e.Text, word) }) {
			t.Errorf("no word of %s in %v", word, said)
		}
	}
	if got := whole(t, Estimation{Problem: Problem{Data: tied, Kind: Spearman}}).Tied; len(got) == 0 {
		t.Error("the ties were not noticed")
	}
	if said := whole(t, Estimation{Problem: Problem{Data: panel(500, 5, 0.1), Covariance: true}}).Assumptions; len(said) > 0 {
		t.Errorf("ordinary data got %v", said)
	}
}
