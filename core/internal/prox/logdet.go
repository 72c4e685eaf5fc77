package prox

import (
	"math"

	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/svec"
)

// singleNoise is about the error of a decomposition in single precision, relative to the norm of its matrix.
const singleNoise = 5e-7

// LogDet is −Scale·log det X, on the symmetric matrices of order N. It is Inexact: while it may err, it
// decomposes in single precision.
type LogDet struct {
	N     int
	Scale float64
	// Fault takes the error of a decomposition that breaks down.
	Fault *fault.Sticky

	tolerance float64
	single    logDetWork[float32]
	double    logDetWork[float64]
	// rough says that the latest result is in single precision, and jumped that only the one before was.
	rough, jumped bool
}

// Allow implements Inexact.
func (f *LogDet) Allow(tolerance float64) { f.tolerance = tolerance }

// Jumped implements Inexact.
func (f *LogDet) Jumped() bool { return f.jumped }

// Prox implements Func.
func (f *LogDet) Prox(x, v []float64, weight float64) {
	size := linalg.Norm(v)
	inRange := size > 1e-10 && size < 1e10
	rough := linalg.Native() && f.N >= lanedFrom && inRange && f.tolerance > noiseMargin*singleNoise*size
	f.jumped, f.rough = f.rough && !rough, rough
	if rough {
		f.Fault.Note(f.single.prox(f.N, x, v, weight/f.Scale))
	} else {
		f.Fault.Note(f.double.prox(f.N, x, v, weight/f.Scale))
	}
}

// logDetWork is the workspace in one precision. It is allocated when it is first used.
type logDetWork[T linalg.Float] struct {
	eigen  *linalg.Eigen[T]
	matrix linalg.Mat[T]
	work   []T
}

func (w *logDetWork[T]) prox(n int, x, v []float64, weight float64) error {
	if w.eigen == nil {
		w.eigen, w.matrix = linalg.NewEigen(n, make([]T, n*n)), linalg.New[T](n, n)
		w.work = make([]T, linalg.EigenWork(n))
	}
	svec.UnpackUpper(w.matrix, v)
	clear(x)
	if err := w.eigen.Decompose(w.matrix, w.work); err != nil {
		return err
	}
	w.eigen.Vectors(0, n)
	w.eigen.Release()
	w.eigen.Compose(w.matrix, 0, 1, 0, n, func(value float64) float64 { return logProx(value, weight) }, w.work)
	svec.AddUpper(x, w.matrix)
	return nil
}

// logProx minimises −log x + weight/2·(x − v)², without cancellation.
func logProx(v, weight float64) float64 {
	root := math.Sqrt(v*v + 4/weight)
	if v > 0 {
		return (v + root) / 2
	}
	return 2 / (weight * (root - v))
}
