package linalg

import (
	"errors"
	"math"
	"slices"
	"strconv"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/internal/lanes"
)

func random(rows, cols int, seed int64) Dense {
	return View(rows, cols, Gaussian(make([]float64, rows*cols), seed))
}

func TestEigenAgainstGonum(t *testing.T) {
	for name, entry := range map[string]func(i, j int, noise float64) float64{
		"random":   func(_, _ int, noise float64) float64 { return noise },
		"zero":     func(int, int, float64) float64 { return 0 },
		"rank one": func(int, int, float64) float64 { return 1 },
		"graded":   func(i, j int, noise float64) float64 { return noise * math.Pow(0.1, float64(i+j)) },
		"clustered": func(i, j int, noise float64) float64 {
			return float64(1-min(j-i, 1))*float64(i%2) + 1e-12*noise
		},
	} {
		for _, n := range []int{1, 2, 3, 4, 5, 7, 8, 13, Small, Small + 1, 35} {
			a := random(n, n, int64(n))
			for k, noise := range a.Data {
				a.Data[k] = entry(k/n, k%n, noise)
			}
			FillLower(a)
			var want mat.EigenSym
			e, err := Decomposed(a)
			if err != nil || !want.Factorize(mat.NewSymDense(n, a.Data), false) {
				t.Fatal(name, n, err)
			}
			v := e.Vectors(0, n)
			inBasis := Gonum(Product(Plain, Trans, Product(Plain, Plain, v, a), v))
			if !floats.EqualApprox(e.Values, want.Values(nil), 1e-13) || !mat.EqualApprox(inBasis, mat.NewDiagDense(n, e.Values), 1e-13) ||
				!mat.EqualApprox(Gonum(Product(Plain, Trans, v, v)), mat.NewDiagDense(n, Filled(n, 1)), 1e-13) {
				t.Errorf("%s, order %d: not an eigendecomposition", name, n)
			}
		}
	}
}

func TestNaNIsABreakdown(t *testing.T) {
	for _, n := range []int{3, 40} {
		a := random(n, n, 1)
		a.Set(0, 1, math.NaN())
		if _, err := Decomposed(a); !errors.Is(err, ErrBreakdown) || Cholesky(a) {
			t.Errorf("order %d: got %v", n, err)
		}
	}
}

func TestDefiniteRestoresItsMatrix(t *testing.T) {
	for _, n := range []int{1, 7, 70} {
		a := random(n, n, 2)
		FillLower(a)
		e, _ := Decomposed(a)
		before := a.Clone()
		for _, margin := range []float64{-1e-9, 1e-9} {
			low := Definite(a, 1, func(int) float64 { return margin - e.Values[0] })
			high := Definite(a, -1, func(int) float64 { return margin + e.Values[n-1] })
			if low != (margin > 0) || high != (margin > 0) || !floats.Equal(a.Data, before.Data) {
				t.Errorf("order %d, margin %g: got %v and %v", n, margin, low, high)
			}
		}
	}
}

func TestGramNormErrsUpward(t *testing.T) {
	a := random(90, 200, 3)
	svd, _ := Factor(a)
	want := svd.Values[0] * svd.Values[0]
	if got, err := GramNorm(Explicit(a)); err != nil || got < want*(1-1e-12) || got > 1.01*want {
		t.Errorf("got %v, %v, want %v", got, err, want)
	}
}

// The assembly must agree with the loops at every width, and touch nothing beyond its rows.
func withAndWithoutLanes(run func() []float64) (with, without []float64) {
	available := lanes.Available
	with, lanes.Available = run(), false
	without, lanes.Available = run(), available
	return with, without
}

func TestKernelsAgainstTheirLoops(t *testing.T) {
	for cols := 1; cols <= 44; cols++ {
		for _, rows := range []int{0, 1, 2, 7} {
			b, v := random(8, 50, 1), random(4, 50, 2)
			view := func(m Dense) Dense { return Dense{rows, cols, 50, m.Data} }
			got, want := withAndWithoutLanes(func() []float64 {
				m := b.Clone()
				combine(m.Row(7)[:cols], -0.7, v.Data, 3, view(b))
				subtractOuter(view(m), v.Row(0), v.Row(1), v.Row(2), v.Row(3))
				rotate(view(m), v.Data)
				SumProducts(m.Row(7)[:cols], v.Data, view(b), view(m))
				MulTo(m.Row(6)[:cols], m.Row(7), v.Data)
				shareOut(m.Row(5)[:cols], []float64{9}, v.Data)
				return m.Data
			})
			if !floats.EqualApprox(got, want, 1e-13) {
				t.Fatalf("%d×%d: the kernels differ from their loops", rows, cols)
			}
		}
	}
}

func BenchmarkEigen(b *testing.B) {
	for _, n := range []int{5, 10, 30, 50, 100, 128} {
		a, matrix, work := random(n, n, 1), New[float64](n, n), make([]float64, EigenWork(n))
		e := NewEigen(n, make([]float64, n*n))
		b.Run(strconv.Itoa(n), func(b *testing.B) {
			for range b.N {
				Convert(matrix, a)
				if err := e.Decompose(matrix, work); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}

// A pass over one entry at a time never reaches the assembly.
func TestPassesAgainstTheirLoops(t *testing.T) {
	const n = 27
	run := func() []float64 {
		d, f := random(8, n, 1), New[float32](5, n)
		Convert(f, random(5, n, 2))
		floats.Mul(d.Row(3), d.Row(3))
		floats.AddTo(d.Row(5), d.Row(4), d.Row(3))
		w, s := d.Row, f.Row
		Blend(w(6), w(0), w(1), w(3), w(4), w(5), 0, 2)
		Blend(w(7), w(0), w(1), nil, w(4), w(5), 3, 2)
		Advance(w(0), w(1), w(2), s(0), s(1), s(2), s(3), 1.6, 0.3, 0.7)
		Narrowed(s(4), 0.3, w(0))
		AddWidened(w(1), 0.9, s(1))
		Widened(w(2), 0.8, s(2))
		SumProducts(s(0), s(4), f.Slice(1, 3), f.Slice(2, 4))
		MulTo(s(1), s(2), s(3))
		shareOut(s(2), []float32{9}, s(3))
		distance := Distance(w(0), w(1))
		wide := New[float64](5, n)
		Convert(wide, f)
		return slices.Concat(d.Data, wide.Data, []float64{distance})
	}
	got, want := withAndWithoutLanes(run)
	if !floats.EqualApprox(got, want, 1e-6) {
		t.Error("the passes differ from their loops")
	}
}
