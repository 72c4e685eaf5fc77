package estimate

import (
	"context"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/nearmat/nearmat/core/internal/linalg"
)

// graded has columns whose normal variables all correlate by rho. Each is rounded to its step, unless that is 0.
func graded(rows int, rho, gaps float64, steps ...float64) *mat.Dense {
	n := len(steps)
	noise, data := linalg.View(rows, 2*n+1, linalg.Gaussian(make([]float64, rows*(2*n+1)), 1)), mat.NewDense(rows, n, nil)
	data.Apply(func(t, j int, _ float64) float64 {
		value := math.Sqrt(rho)*noise.At(t, 2*n) + math.Sqrt(1-rho)*noise.At(t, j)
		if math.Abs(noise.At(t, n+j)) < gaps {
			return math.NaN()
		}
		if steps[j] > 0 {
			return math.Floor(linalg.Clip(value, -2, 2) / steps[j])
		}
		return value
	}, data)
	return data
}

func estimated(t *testing.T, p Problem) Result {
	t.Helper()
	var r Result
	if err := Pairwise(&r, p); err != nil {
		t.Fatal(err)
	}
	return r
}

// byDefinition returns Spearman's and Kendall's correlations, from every pair of common rows.
func byDefinition(data *mat.Dense, i, j int) (spearman, kendall float64) {
	var x, y []float64
	for t := range data.RawMatrix().Rows {
		if !math.IsNaN(data.At(t, i) + data.At(t, j)) {
			x, y = append(x, data.At(t, i)), append(y, data.At(t, j))
		}
	}
	sign := func(v float64) float64 { return linalg.Ratio(v, math.Abs(v)) }
	var both, own, other float64
	u, v := make([]float64, len(x)), make([]float64, len(x))
	for a := range x {
		for b := range x {
			dx, dy := sign(x[a]-x[b]), sign(y[a]-y[b])
			u[a], v[a], both, own, other = u[a]+dx, v[a]+dy, both+dx*dy, own+dx*dx, other+dy*dy
		}
	}
	return stat.Correlation(u, v, nil), both / math.Sqrt(own*other)
}

func TestRankCorrelationsMeetTheirDefinitions(t *testing.T) {
	for _, gaps := range []float64{0, 0.3} {
		data := graded(300, 0.4, gaps, 0, 0, 0.1, 1, 3)
		s, k := estimated(t, Problem{Data: data, Kind: Spearman}), estimated(t, Problem{Data: data, Kind: Kendall})
		for e := range 25 {
			spearman, kendall := byDefinition(data, e/5, e%5)
			if !(math.Abs(s.Matrix.At(e/5, e%5)-spearman)+math.Abs(k.Matrix.At(e/5, e%5)-kendall) < 1e-12) {
				t.Errorf("entry %d with gaps %v: want %v and %v", e, gaps, spearman, kendall)
			}
		}
	}
}

func TestPolychoricFindsTheCorrelationBehindTheAnswers(t *testing.T) {
	for _, rho := range []float64{0.3, 0.85} {
		data := graded(20000, rho, 0.1, 0, 0, 0.25, 1, 3)
		for _, ordinal := range []mat.Vector{nil, mat.NewVecDense(5, []float64{0, 0, 1, 1, 1})} {
			r := estimated(t, Problem{Data: data, Kind: Polychoric, Ordinal: ordinal})
			for e, got := range r.Matrix.RawMatrix().Data {
				if e/5 != e%5 && !(math.Abs(got-rho) < 0.025) {
					t.Errorf("entry %d is %v, want %v", e, got, rho)
				}
			}
		}
	}
	same := estimated(t, Problem{Data: graded(200, 1, 0, 3, 3, 1), Kind: Polychoric})
	if len(same.Corrected()) != 3 || same.Matrix.At(0, 1) >= 1 || same.Matrix.At(0, 2) < 0.9 {
		t.Errorf("answers that never disagree gave %v, corrected at %v", same.Matrix, same.Corrected())
	}
}

func TestEachWindowIsTheEstimateOfItsRows(t *testing.T) {
	ctx, data := context.Background(), graded(120, 0.5, 0.2, 0, 1, 1, 0.5)
	for _, kind := range []Kind{Pearson, Kendall, Polychoric} {
		var got WindowsResult
		var told []int
		w := Windows{Problem: Problem{Data: data, Kind: kind}, Spans: [][2]int{{0, 70}, {40, 120}}, Shrink: true}
		w.Done = func(count int) { told = append(told, count) }
		if err := EachWindow(ctx, &got, w); err != nil || !slices.Equal(told, []int{1, 2}) {
			t.Fatal(err, told)
		}
		p := Problem{Data: data.Slice(40, 120, 0, 4), Kind: kind}
		shrunk, err := Shrink(ctx, nil, p)
		if err != nil || !mat.EqualApprox(shrunk, mat.NewDense(4, 4, got.Shrunk[16:]), 1e-12) ||
			!mat.EqualApprox(estimated(t, p).Matrix, mat.NewDense(4, 4, got.Matrices[16:]), 1e-12) {
			t.Errorf("kind %d differs from the estimate alone: %v", kind, err)
		}
	}
	if EachWindow(ctx, new(WindowsResult), Windows{Problem: Problem{Data: data}, Spans: [][2]int{{0, 121}}}) == nil {
		t.Error("a window past the last row was accepted")
	}
}
