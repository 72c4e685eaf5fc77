package reference

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/linalg"
)

func TestEveryRoutineIsCountedAndRight(t *testing.T) {
	a := linalg.View(100, 20, linalg.Gaussian(make([]float64, 2000), 1))
	work := func() []float64 {
		gram, image := linalg.New[float64](100, 100), make([]float64, 100)
		linalg.Syrk(linalg.Plain, 1, a, 0, gram)
		basis, _ := linalg.Orthonormal(a.Transposed().Slice(0, 3), 1e-6)
		linalg.Deflate(gram, basis)
		linalg.Gemv(linalg.Plain, 1, a, a.Row(0), 0, image)
		linalg.Symv(gram, slices.Clone(image), image)
		e, _ := linalg.Decomposed(gram)
		svd, _ := linalg.Factor(a)
		return slices.Concat(image, e.Values, svd.Values, []float64{math.Abs(e.Vectors(99, 100).At(0, 0))})
	}
	want := work()
	calls := Use(t)
	if got := work(); !floats.EqualApprox(got, want, 1e-10) || calls("dsytrd") != 1 || calls("dsytrd") != 0 {
		t.Errorf("got %v, want %v, by one decomposition", got, want)
	}
}
