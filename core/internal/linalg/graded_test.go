package linalg

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
)

// The product of the singular values of a triangle is that of its diagonal, however its columns are scaled.
func TestSharpenFindsSmallSingularValues(t *testing.T) {
	const n = 6
	a, want := View(n, n, Gaussian(make([]float64, n*n), 1)), 1.0
	for i := range n {
		clear(a.Row(i)[:i])
		floats.Mul(a.Row(i), []float64{1e-12, 1, 1e-6, 1e3, 1e-9, 1e-3})
		want *= math.Abs(a.At(i, i))
	}
	s, err := Factor(a)
	if err != nil {
		t.Fatal(err)
	}
	s.Sharpen(a)
	if got := floats.Prod(s.Values); math.Abs(got/want-1) > 1e-8 {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestFactorAboveShrinksAsFactorDoes(t *testing.T) {
	tall := View(40, 5, Gaussian(make([]float64, 200), 1))
	for _, a := range []Dense{tall, tall.Transposed()} {
		whole, _ := Factor(a)
		threshold := whole.Values[3] + 0.01
		part, err := FactorAbove(a, threshold)
		if err != nil || len(part.Values) != 3 {
			t.Fatal(part.Values, err)
		}
		got, want := a.Clone(), a.Clone()
		part.Shrink(threshold).Expand(got)
		whole.Shrink(threshold).Expand(want)
		if !floats.EqualApprox(got.Data, want.Data, 1e-12) {
			t.Errorf("they differ by %v", Distance(got.Data, want.Data))
		}
	}
}

func TestOrthonormalDropsADependentRow(t *testing.T) {
	basis, err := Orthonormal(View(3, 3, []float64{1, 1, 0, 0, 2, 0, 1, 3, 0}), 1e-6)
	if err != nil || !floats.EqualApprox(Product(Plain, Trans, basis, basis).Data, Identity(2).Data, 1e-14) {
		t.Errorf("got %v, %v", basis, err)
	}
}

func TestBlocksOfOperatorsActAsTheirMatrix(t *testing.T) {
	sparse := &Sparse{Cols: 2}
	sparse.Add(1, 5)
	sparse.EndRow()
	parts := []Part{{0, 0, Explicit(View(2, 1, []float64{1, 2}))}, {0, 1, Multiple{2, 3}}, {2, 1, sparse}}
	a, y, x := &Blocks{Rows: 3, Cols: 3, Parts: parts}, make([]float64, 3), make([]float64, 3)
	a.Apply(y, []float64{1, 10, 100})
	Adjoint(a, x, []float64{1, 10, 100})
	if !slices.Equal(y, []float64{31, 302, 500}) || !slices.Equal(x, []float64{21, 3, 530}) {
		t.Errorf("got %v and %v", y, x)
	}
}

func TestRootFindsTheCrossingOrTheNearerEnd(t *testing.T) {
	cube := func(v float64) float64 { return v*v*v - 2 }
	if got := Root(cube, 0, 2); math.Abs(got-math.Cbrt(2)) > 1e-12 || Root(cube, 3, 4) != 3 {
		t.Errorf("got %v", got)
	}
}
