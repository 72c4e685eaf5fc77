package svec

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/linalg"
)

func TestPackingIsAnIsometry(t *testing.T) {
	for _, s := range []Space{Symmetric(5), {Rows: 3, Cols: 4}} {
		x := linalg.Gaussian(make([]float64, s.Size()), 1)
		m := s.Unpacked(x)
		if math.Abs(linalg.Norm(m.Data)-linalg.Norm(x)) > 1e-14 || math.Abs(s.MaxAbs(x)-linalg.MaxAbs(m.Data)) > 1e-15 ||
			!floats.EqualApprox(s.Packed(m), x, 1e-15) || !floats.EqualApprox(s.Vector(m.At), x, 1e-15) {
			t.Errorf("%v: the vector and its matrix differ", s)
		}
		s.Each(func(k, i, j int) {
			if at, diagonal := s.OnDiagonal(k); s.Index(i, j) != k || !s.Has(i, j) || s.Symmetric && (diagonal != (i == j) || diagonal && at != i) {
				t.Errorf("%v: entry (%d, %d) is not at %d", s, i, j, k)
			}
		})
	}
}
