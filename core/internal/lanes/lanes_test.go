package lanes

import (
	"fmt"
	"math"
	"math/rand"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack"
	"gonum.org/v1/gonum/lapack/gonum"
	"gonum.org/v1/gonum/mat"
)

func needLanes(t testing.TB) {
	if !Available {
		t.Skip("this processor has no lanes")
	}
}

// spectra are awkward for one solver or the other. Each gives eigenvalue k of n.
var spectra = map[string]func(k, n float64) float64{
	"even":       func(k, n float64) float64 { return k/n - 0.3 },
	"an outlier": func(k, n float64) float64 { return k/n - 0.3 + n/3*math.Floor((k+1)/n) },
	"repeated":   func(k, n float64) float64 { return math.Floor(3*k/n) - 1 },
	"clustered":  func(k, n float64) float64 { return math.Floor(3*k/n) - 1 + 1e-6*k },
	"pairs":      func(k, n float64) float64 { return math.Floor(k/2)/n - 0.1 + 1e-7*k },
	"graded":     func(k, n float64) float64 { return math.Pow(-1, k) * math.Pow(1e-9, k/n) },
	"large":      func(k, n float64) float64 { return 1e9 * (k/n - 0.3) },
}

// withSpectrum returns a matrix with random eigenvectors, or if plain a diagonal one.
func withSpectrum(n int, value func(k, n float64) float64, seed int64, plain bool) *mat.Dense {
	random, a := rand.New(rand.NewSource(seed)), mat.NewDense(n, n, nil)
	a.Apply(func(int, int, float64) float64 { return random.NormFloat64() }, a)
	var qr mat.QR
	var q mat.Dense
	qr.Factorize(a)
	qr.QTo(&q)
	a.Zero()
	for k := range n {
		a.Set(k, k, value(float64(k), float64(n)))
	}
	if !plain {
		a.Product(&q, mat.DenseCopyOf(a), q.T())
	}
	return a
}

// sum returns Σ f(λ)·vvᵀ for eigenvectors in rows.
func sum(values []float64, vectors mat.Matrix, f func(float64) float64) *mat.Dense {
	var scaled, total mat.Dense
	scaled.Apply(func(k, _ int, v float64) float64 { return f(values[k]) * v }, vectors)
	total.Mul(vectors.T(), &scaled)
	return &total
}

func positive(value float64) float64 { return max(value, 0) }

// portable is gonum's projection, and its eigenvalues.
func portable(a *mat.Dense) (*mat.Dense, []float64) {
	var e mat.EigenSym
	var vectors mat.Dense
	e.Factorize(mat.NewSymDense(a.RawMatrix().Rows, a.RawMatrix().Data), true)
	e.VectorsTo(&vectors)
	return sum(e.Values(nil), vectors.T(), positive), e.Values(nil)
}

func converted[D, S float32 | float64](from []S) (to []D) {
	for _, v := range from {
		to = append(to, D(v))
	}
	return to
}

func byQL(d, e, vectors []float32, stride int) bool {
	n, values := len(d), converted[float64](d)
	z := make([]float64, n*n)
	ok := gonum.Implementation{}.Dsteqr(lapack.EVTridiag, n, values, converted[float64](e), z, n, make([]float64, 2*n))
	copy(d, converted[float32](values))
	for k, entry := range z {
		vectors[k%n*stride+k/n] = float32(entry)
	}
	return ok
}

func apart(a, b *mat.Dense) float64 {
	return floats.Distance(a.RawMatrix().Data, b.RawMatrix().Data, math.Inf(1))
}

func TestALaneForEachEigenvalueAgreesWithThePortableSolver(t *testing.T) {
	needLanes(t)
	handedOver := map[string]int{}
	for _, n := range []int{9, 16, 31, 64, 100} {
		solver := NewEigen(n)
		for name, value := range spectra {
			for seed := range int64(4) {
				a, values, vectors := withSpectrum(n, value, seed, seed == 0), make([]float64, n), make([]float32, n*n)
				counted := func(d, e, vectors []float32, stride int) bool {
					handedOver[name]++
					return byQL(d, e, vectors, stride)
				}
				if !solver.Decompose(converted[float32](a.RawMatrix().Data), n, values, vectors, counted) {
					t.Fatal("it declined", name, n)
				}
				want, wantValues := portable(a)
				v, size := mat.NewDense(n, n, converted[float64](vectors)), floats.Norm(wantValues, math.Inf(1))
				identity := withSpectrum(n, func(_, _ float64) float64 { return 1 }, 0, true)
				errors := []float64{
					floats.Distance(values, wantValues, math.Inf(1)) / size, apart(sum(values, v, positive), want) / size,
					apart(sum(values, v, func(float64) float64 { return 1 }), identity) / 10,
				}
				if !(floats.Max(errors) < 5e-6) {
					t.Errorf("%s, order %d: the values, the projection and the basis err by %.1e", name, n, errors)
				}
			}
		}
	}
	if handedOver["even"]+handedOver["an outlier"] > 0 || handedOver["repeated"] == 0 {
		t.Error("it handed over", handedOver)
	}
}

func TestAMatrixOutOfRangeIsDeclined(t *testing.T) {
	needLanes(t)
	solver := NewEigen(2)
	for _, entry := range []float32{0, 1e-20, 1e30, float32(math.NaN()), 1} {
		if solver.Decompose([]float32{entry, entry, 0, -entry}, 2, make([]float64, 2), make([]float32, 4), byQL) != (entry == 1) {
			t.Error("the wrong report for entries of", entry)
		}
	}
}

func solveBatch(batch *Batch, items []*mat.Dense, held bool) (x, z []*mat.Dense) {
	n := batch.n
	for item, a := range items {
		for i := range n {
			batch.SetRow(item, i, a.RawRowView(i)[i:])
		}
	}
	batch.Solve(len(items), held, 1e-7)
	for item := range items {
		x, z = append(x, mat.NewDense(n, n, nil)), append(z, mat.NewDense(n, n, nil))
		for i := range n {
			batch.Rows(item, i, x[item].RawRowView(i)[i:], z[item].RawRowView(i)[i:])
			x[item].SetCol(i, x[item].RawRowView(i))
			z[item].SetCol(i, z[item].RawRowView(i))
		}
	}
	return x, z
}

func TestALaneForEachItemAgreesWithThePortableSolver(t *testing.T) {
	needLanes(t)
	for _, n := range []int{1, 2, 3, 4, 8, 19} {
		batch, items := NewBatch(n), []*mat.Dense{mat.NewDense(n, n, nil)}
		for _, value := range spectra {
			items = append(items, withSpectrum(n, value, int64(n), false))
		}
		for i := range n { // the first has blocks of three
			for j := i / 3 * 3; j < min(i/3*3+3, n); j++ {
				items[0].Set(i, j, math.Cos(float64(i*j)))
			}
		}
		x, _ := solveBatch(batch, items, false)
		for item, a := range items {
			want, values := portable(a)
			if !(apart(x[item], want) <= 1e-13*floats.Norm(values, math.Inf(1))) {
				t.Errorf("item %d of order %d errs by %.1e", item, n, apart(x[item], want))
			}
		}
	}
}

func TestALaneThatFailsLeavesTheOthersAlone(t *testing.T) {
	needLanes(t)
	for _, n := range []int{3, 10, 20} {
		var items []*mat.Dense
		for seed := range int64(7) {
			a := withSpectrum(n, func(k, n float64) float64 { return 6*k/n - 3 }, seed, false)
			for i := range n {
				a.Set(i, i, 1)
			}
			items = append(items, a)
		}
		items[2].Set(0, 1, math.NaN())
		batch := NewBatch(n)
		x, z := solveBatch(batch, items, true)
		for item := range items {
			_, residual := batch.Outcome(item)
			if item == 2 {
				continue
			}
			var difference mat.Dense // X is the projection of X − Z, which is G but for its diagonal
			difference.Sub(x[item], z[item])
			want, _ := portable(&difference)
			if !(residual <= 1e-7 && apart(x[item], want) < 1e-12 && math.Abs(x[item].At(n-1, n-1)-1) <= 1e-7) {
				t.Errorf("item %d of order %d has a residual of %.1e, and errs by %.1e", item, n, residual, apart(x[item], want))
			}
		}
	}
}

func BenchmarkEigen(b *testing.B) {
	needLanes(b)
	for _, n := range []int{30, 50, 100, 200, 400, 700} {
		a := converted[float32](withSpectrum(n, spectra["an outlier"], 1, false).RawMatrix().Data)
		solver, values, vectors := NewEigen(n), make([]float64, n), make([]float32, n*n)
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			for range b.N {
				solver.Decompose(a, n, values, vectors, byQL)
			}
		})
	}
}
