package input

import (
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"
)

func square(values ...float64) *mat.Dense { return mat.NewDense(2, 2, values) }

func TestOneTriangleAndRoundingGiveASymmetricMatrix(t *testing.T) {
	for _, m := range []*mat.Dense{square(1, 2, 2, 3), square(1, math.NaN(), 2, 3), square(1, 2+0x1p-30, 2-0x1p-30, 3)} {
		if s, err := ReadSymmetric("c", m); err != nil || s.Gaps || s.Largest != 3 || !slices.Equal(s.Data, []float64{1, 2, 2, 3}) {
			t.Errorf("got %v, %v", s, err)
		}
	}
}

func TestFaultsAreNamed(t *testing.T) {
	for words, m := range map[string]mat.Matrix{
		"missing": nil, "square": mat.NewDense(1, 2, nil), "infinite": square(1, 0, 0, math.Inf(1)),
		"all zeros": square(1, 2, 0, 1), "on both sides": square(1, 2, 3, 1), "units": square(1e200, 0, 0, 1),
	} {
		if _, err := ReadSymmetric("c", m); err == nil || !strings.Contains(err.Error(), words) {
			t.Errorf("got %v, want %q", err, words)
		}
	}
	if _, err := ExpandWeights(mat.NewVecDense(2, []float64{1, 0}), 2, 2); err == nil {
		t.Error("a vector of weights may have a zero")
	}
}

func TestAVectorOfWeightsIsItsGeometricMeans(t *testing.T) {
	h, _ := ExpandWeights(mat.NewVecDense(2, []float64{4, 9}), 2, 2)
	if table, err := ReadWeights(h, func(int, int) bool { return true }); err != nil || !slices.Equal(table, []float64{4, 6, 9}) {
		t.Errorf("got %v, %v", table, err)
	}
}
