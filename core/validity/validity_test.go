package validity_test

import (
	"context"
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/validity"
)

func three(ab, ac, bc float64) *mat.Dense {
	return mat.NewDense(3, 3, []float64{1, ab, ac, ab, 1, bc, ac, bc, 1})
}

func TestShrinkingEqualCorrelations(t *testing.T) {
	for _, test := range []struct{ target, alpha float64 }{{0, 3.0 / 8}, {0.2, 0.3}, {1, 1.0 / 6}} {
		p := validity.Shrinking{Matrix: three(-0.8, -0.8, -0.8)}
		if test.target != 0 {
			p.Target = three(test.target, test.target, test.target)
		}
		var got validity.Shrunk
		if err := validity.Shrink(context.Background(), &got, p); err != nil || math.Abs(got.Alpha-test.alpha) > 1e-8 || math.Abs(got.Matrix.At(0, 1)+0.5) > 1e-8 {
			t.Errorf("toward %v: got %v, %v, want %v", test.target, got.Alpha, err, test.alpha)
		}
	}
	if validity.Shrink(context.Background(), new(validity.Shrunk), validity.Shrinking{Matrix: three(2, 0, 0), Fixed: three(1, 0, 0)}) == nil {
		t.Error("a target that is not valid was accepted")
	}
}

// Angles add and subtract, whether the third is known, wrong, at its edge or unknown.
func TestTheRangeOfAThirdCorrelation(t *testing.T) {
	most := 0.9
	for _, now := range []float64{0.5, -0.9, 0, math.NaN()} {
		var got validity.Ranges
		err := validity.Range(context.Background(), &got, validity.Question{Matrix: three(0.8, now, 0.6), Lower: three(-1, -1, -1)})
		if err != nil || !(math.Abs(got.Lower.At(0, 2))+math.Abs(got.Upper.At(2, 0)-0.96) < 1e-5) {
			t.Errorf("from %v: got %v to %v, %v", now, got.Lower.At(0, 2), got.Upper.At(2, 0), err)
		}
		err = validity.Range(context.Background(), &got, validity.Question{Matrix: three(0.8, now, 0.6), OffDiagonalUpper: &most})
		if err != nil || !(math.Abs(got.Upper.At(0, 2)-most) < 1e-5) {
			t.Errorf("from %v, under a bound: got %v, %v", now, got.Upper.At(0, 2), err)
		}
	}
}
