package linalg_test

import (
	"math"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	. "github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/linalg/reference"
)

func gaussian(rows, cols int, seed int64) Dense {
	return View(rows, cols, Gaussian(make([]float64, rows*cols), seed))
}

func onBothBackEnds(t *testing.T, test func(*testing.T)) {
	t.Run("gonum", test)
	reference.Use(t)
	t.Run("native", test)
}

func TestFactorisationsReproduceTheirMatrix(t *testing.T) {
	onBothBackEnds(t, func(t *testing.T) {
		a := gaussian(100, 120, 1)
		svd, err := Factor(a)
		again := New[float64](100, 120)
		if svd.Shrink(0).Expand(again); err != nil || !floats.EqualApprox(again.Data, a.Data, 1e-11) {
			t.Errorf("the SVD is wrong: %v", err)
		}
		gram, u := Product(Plain, Trans, a, a), New[float64](100, 100)
		if Syrk(Plain, 1, a, 0, u); !Cholesky(u) {
			t.Fatal("a Gram matrix is not definite")
		}
		Whiten(u, a)
		if !mat.EqualApprox(Gonum(Product(Plain, Trans, a, a)), mat.NewDiagDense(100, Filled(100, 1)), 1e-11) {
			t.Error("whitened rows are not orthonormal")
		}
		x, image := make([]float64, 100), make([]float64, 100)
		var cg CG
		cg.Solve(x, a.Row(0)[:100], func(dst, v []float64) { Symv(gram, v, dst) }, func(dst, v []float64) {
			copy(dst, v)
			SolveCholesky(u, dst)
		}, 1, func([]float64) bool { return false })
		if Gemv(Plain, 1, gram, x, 0, image); !floats.EqualApprox(image, a.Row(0)[:100], 1e-11) {
			t.Error("conjugate gradients under the exact preconditioner need more than one step")
		}
		e, _ := Decomposed(gram)
		values, _ := Eigenvalues(gram.Clone())
		e.Compose(u, 0, 1, 0, 100, math.Abs, make([]float64, 10000))
		if FillLower(u); !floats.EqualApprox(u.Data, gram.Data, 1e-9) || !floats.EqualApprox(values, e.Values, 1e-9) {
			t.Error("the eigenpairs do not sum to the matrix")
		}
	})
}

func TestTheDerivativeOfTheNegativePart(t *testing.T) {
	onBothBackEnds(t, func(t *testing.T) {
		const n, h = 24, 1e-6
		a, step, work := gaussian(n, n, 2), gaussian(n, n, 3), make([]float64, n*n)
		FillLower(step)
		for i := range n {
			a.Row(i)[i] += 3
		}
		part := func(at float64) (*Eigen[float64], Dense) {
			e, _ := Decomposed(View(n, n, floats.AddScaledTo(make([]float64, n*n), a.Data, at, step.Data)))
			negative := New[float64](n, n)
			e.Compose(negative, 0, -1, 0, e.Below(0), math.Abs, work)
			return e, negative
		}
		_, moved := part(h)
		e, predicted := part(0)
		k := e.Below(0)
		Symm(e.Vectors(0, k), step, View(k, n, work))
		e.Differentiate(0, k, work, nil)
		if Syr2k(h, e.Vectors(0, k), View(k, n, work), 1, predicted); Distance(predicted.Data, moved.Data) > 1e3*h*h {
			t.Errorf("the prediction errs by %g", Distance(predicted.Data, moved.Data))
		}
	})
}

func TestAVectorCannotBeFetchedAfterRelease(t *testing.T) {
	reference.Use(t)
	e, _ := Decomposed(gaussian(130, 130, 1))
	e.Vectors(0, 2)
	e.Release()
	defer func() {
		if e.Vectors(0, 2); recover() == nil {
			t.Error("the vector came from a matrix that was given back")
		}
	}()
	e.Vectors(2, 3)
}

func TestAnOrderBeyondLapacksIntegersIsRefused(t *testing.T) {
	if err := CheckOrder(32767); err != nil {
		t.Errorf("gonum has no such limit, but: %v", err)
	}
	reference.Use(t)
	huge := Dense{Rows: 32767, Cols: 32767, Stride: 32767} // without entries, which must not be touched
	_, err := Factor(huge)
	for _, err := range []error{err, NewEigen[float64](huge.Rows, nil).Decompose(huge, nil)} {
		if err == nil || !strings.Contains(err.Error(), "64-bit") {
			t.Errorf("got %v", err)
		}
	}
	if err := CheckOrder(32766); err != nil {
		t.Error(err)
	}
}
