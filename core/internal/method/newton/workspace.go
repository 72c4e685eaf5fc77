package newton

import "github.com/nearmat/nearmat/core/internal/linalg"

// workspace owns the 3n² numbers of the stages that decompose. One stage runs at a time,
// and lays its own buffers over them.
type workspace struct{ matrix, vectors, work []float64 }

// buffers are the large arrays of an iteration in precision T.
type buffers[T linalg.Float] struct {
	eigen *linalg.Eigen[T]
	// matrix holds G + diag y, which eigen borrows. Once that is released, it holds the
	// Hessian, and last a correction.
	matrix linalg.Mat[T]
	work   []T
	// wide has n² numbers in double precision. In a double iteration it is work.
	wide []float64
}

func newWorkspace(n int) *workspace {
	return &workspace{make([]float64, n*n), make([]float64, n*n), make([]float64, linalg.EigenWork(n))}
}

func (w *workspace) double(n int) buffers[float64] {
	return buffers[float64]{linalg.NewEigen(n, w.vectors), linalg.View(n, n, w.matrix), w.work, w.work}
}

func (w *workspace) single(n int) buffers[float32] {
	both := linalg.Narrow(w.matrix)
	return buffers[float32]{linalg.NewEigen(n, both[n*n:]), linalg.View(n, n, both), linalg.Narrow(w.work), w.vectors}
}
