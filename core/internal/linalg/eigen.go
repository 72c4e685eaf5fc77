package linalg

import (
	"errors"
	"math"
	"sort"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/lapack"
	"gonum.org/v1/gonum/lapack/lapack64"

	"github.com/nearmat/nearmat/core/internal/lanes"
)

// ErrBreakdown reports a decomposition that overflowed or did not converge.
var ErrBreakdown = errors.New("a matrix decomposition broke down: the numbers in the problem " +
	"span too wide a range, or the method diverged")

// panel is the number of reflectors applied at once. LAPACK's own dormtr takes 32,
// which leaves its products well short of full speed.
const panel = 96

// Eigen is an eigensolver for symmetric matrices of one order. It owns the eigenvalues and
// the eigenvectors. The matrix and the large workspace stay the caller's.
//
// It runs the three stages of dsyevd apart, so that the last, which turns the
// eigenvectors of the tridiagonal form into those of the matrix, is paid only for
// the vectors that are asked for.
type Eigen[T Float] struct {
	// Values holds the eigenvalues in ascending order.
	Values []float64
	// Resolution, if not 0, is how well the small eigenvalues of a graded matrix are to be found,
	// where that is finer than the rounding of the largest. It needs double precision.
	Resolution float64

	vectors           Mat[T]
	reflectors        Mat[T] // the caller's matrix, from Decompose until Release
	d, e, tau, panels []T
	indices           []int64
	lanes             *lanes.Eigen // nil until it is needed
	pending           []bool       // whether each vector still belongs to the tridiagonal form
}

// NewEigen returns an eigensolver of order n, which takes over the given n² numbers for
// its eigenvectors.
func NewEigen[T Float](n int, storage []T) *Eigen[T] {
	e := &Eigen[T]{Values: make([]float64, n)}
	if storage != nil {
		e.vectors = View(n, n, storage)
	}
	if Compact(n) && double[T]() {
		e.d, e.panels = make([]T, n), make([]T, smallEigenWork(n))
	} else {
		short, width := make([]T, 3*n), panelWidth(n)
		e.d, e.e, e.tau, e.panels = short[:n], short[n:2*n], short[2*n:], make([]T, max(32*n, width*(width+n)))
		e.indices, e.pending = make([]int64, 5*n+3), make([]bool, n)
	}
	return e
}

// EigenWork is the length of the workspace that Decompose needs at order n.
func EigenWork(n int) int { return n*n + 4*n + 1 }

func panelWidth(n int) int { return min(panel, max(n/8, 8)) }

func double[T Float]() bool {
	_, ok := any(T(0)).(float64)
	return ok
}

// Decompose finds the eigenvalues of a and prepares its eigenvectors. It destroys a, and
// borrows it until Release. The work is needed only during the call. Single precision
// needs native LAPACK.
func (e *Eigen[T]) Decompose(a Mat[T], work []T) error {
	wide, isDouble := any(e).(*Eigen[float64])
	if e.Resolution == 0 || !isDouble {
		return e.decompose(a, work, true)
	}
	original := asDense(a).Clone()
	FillLower(original)
	if err := e.decompose(a, work, true); err != nil {
		return err
	}
	return refine(wide, original)
}

// Release gives the matrix back. Only the vectors fetched so far remain to be had.
func (e *Eigen[T]) Release() { e.reflectors = Mat[T]{} }

// Eigenvalues returns those of the symmetric a, ascending. It destroys a.
func Eigenvalues(a Dense) ([]float64, error) {
	e := NewEigen[float64](a.Rows, nil)
	return e.Values, e.decompose(a, e.panels, false)
}

func (e *Eigen[T]) decompose(a Mat[T], work []T, vectors bool) error {
	if err := CheckOrder(a.Rows); vectors && err != nil {
		return err
	}
	ok := false
	d, isDouble := any(e).(*Eigen[float64])
	if isDouble && Compact(a.Rows) {
		ok = smallEigen(asDense(a), d.vectors, d.Values, d.panels)
	} else if isDouble && !Native() {
		ok = gonumEigen(d, asDense(a), vectors)
	} else {
		ok = vectors && e.byLanes(a, work) || e.nativeEigen(a, work, vectors)
	}
	if !ok || !AllFinite(e.Values) {
		return ErrBreakdown
	}
	return nil
}

// lanesUpTo is the order up to which a lane for each eigenvalue beats LAPACK. Measured against OpenBLAS.
const lanesUpTo = 520

// Laned reports whether a decomposition in single precision takes a lane for each eigenvalue, at an order.
func Laned(n int) bool { return lanes.Available && n <= lanesUpTo }

// byLanes leaves a as it is, and reports whether it has found all of the eigenpairs.
func (e *Eigen[T]) byLanes(a Mat[T], work []T) bool {
	data, single := any(a.Data).([]float32)
	if !single || !Laned(a.Rows) {
		return false
	}
	if e.lanes == nil {
		e.lanes = lanes.NewEigen(a.Rows)
	}
	clear(e.pending)
	return e.lanes.Decompose(data, a.Stride, e.Values, any(e.vectors.Data).([]float32), func(d, off, vectors []float32, stride int) bool {
		return e.tridiagonal(any(d).([]T), any(off).([]T), Mat[T]{len(d), len(d), stride, any(vectors).([]T)}, work)
	})
}

// tridiagonal overwrites the diagonal d with the eigenvalues. It finds the vectors too, unless those are empty.
func (e *Eigen[T]) tridiagonal(d, off []T, vectors Mat[T], work []T) bool {
	f, r := begin(), sterf
	if vectors.Rows > 0 {
		f, r = f.flags('I'), stedc
	}
	array(f.ints(len(d)), d)
	array(f, off)
	if vectors.Rows > 0 {
		matrix(f, vectors)
		array(f, work)
		array(f.ints(len(work)), e.indices)
		f.ints(len(e.indices))
	}
	return invoke[T](f.ints(0), r)
}

func gonumEigen(e *Eigen[float64], a Dense, vectors bool) bool {
	n, job := a.Rows, lapack.EVNone
	for i := range n {
		if !AllFinite(a.Upper(i)) {
			return false
		}
	}
	if vectors {
		job = lapack.EVCompute
	}
	ok := lapack64.Syev(job, blas64.Symmetric{N: n, Stride: n, Data: a.Data, Uplo: blas.Upper}, e.Values, e.panels, len(e.panels))
	for i := 0; i < n && vectors; i++ {
		for j, v := range a.Row(i) {
			e.vectors.Set(j, i, v)
		}
	}
	clear(e.pending)
	return ok
}

func (e *Eigen[T]) nativeEigen(a Mat[T], work []T, vectors bool) bool {
	n := a.Rows
	e.reflectors = a
	f := begin().flags('L').ints(n)
	matrix(f, a)
	array(f, e.d)
	array(f, e.e)
	array(f, e.tau)
	array(f, e.panels)
	if !invoke[T](f.ints(len(e.panels), 0), sytrd) || !AllFinite(e.d) || !AllFinite(e.e[:n-1]) {
		return false
	}
	var found Mat[T]
	if vectors {
		found = e.vectors
	}
	ok := e.tridiagonal(e.d, e.e, found, work)
	Cast(e.Values, e.d)
	for i := range e.pending {
		e.pending[i] = true
	}
	return ok
}

// Below counts the eigenvalues that are at most v.
func (e *Eigen[T]) Below(v float64) int {
	return sort.Search(len(e.Values), func(i int) bool { return e.Values[i] > v })
}

// Vectors returns eigenvectors lo to hi as rows, not a copy of them. It fetches those
// that it has not yet.
func (e *Eigen[T]) Vectors(lo, hi int) Mat[T] {
	for i := lo; i < hi && e.pending != nil; i++ {
		first := i
		for ; i < hi && e.pending[i]; i++ {
			e.pending[i] = false
		}
		if i > first {
			e.transformBack(e.vectors.Slice(first, i))
		}
	}
	return e.vectors.Slice(lo, hi)
}

// transformBack applies the reflectors that sytrd left in the matrix to the rows of z.
func (e *Eigen[T]) transformBack(z Mat[T]) {
	if e.reflectors.Data == nil {
		panic("linalg: an eigenvector is wanted after Release")
	}
	n := z.Cols
	width := panelWidth(n)
	t, work := View(width, width, e.panels), View(width, z.Rows, e.panels[width*width:])
	for i := (n - 2) / width * width; i >= 0 && n > 1; i -= width {
		length := n - 1 - i
		count := min(width, length)
		v := Mat[T]{Stride: n, Data: e.reflectors.Data[i*n+i+1:]}
		f := begin().flags('F', 'C').ints(length, count)
		matrix(f, v)
		array(f, e.tau[i:])
		matrix(f, t)
		invoke[T](f, larft)

		f = begin().flags('L', 'N', 'F', 'C').ints(length, z.Rows, count)
		matrix(f, v)
		matrix(f, t)
		matrix(f, Mat[T]{Stride: n, Data: z.Data[i+1:]})
		matrix(f, work)
		invoke[T](f, larfb)
	}
}

// Compose sets the symmetric c = sign·Σ weight(λ)·vvᵀ + beta·c over eigenpairs lo to
// hi. The weights must not be negative. The work needs a row for each pair.
func (e *Eigen[T]) Compose(c Mat[T], beta, sign T, lo, hi int, weight func(value float64) float64, work []T) {
	vectors := e.Vectors(lo, hi)
	factor := View(hi-lo, c.Rows, work)
	for i := range factor.Rows {
		ScaleTo(factor.Row(i), math.Sqrt(weight(e.Values[lo+i])), vectors.Row(i))
	}
	Syrk(Trans, sign, factor, beta, c)
}

// Decomposed returns the eigendecomposition of the symmetric a, which is kept.
func Decomposed(a Dense) (*Eigen[float64], error) {
	e := NewEigen(a.Rows, make([]float64, a.Rows*a.Rows))
	return e, e.Decompose(a.Clone(), make([]float64, EigenWork(a.Rows)))
}

// Adopt rounds the decomposition in wide into e. Their vectors may start at the same
// address, and those of wide are then lost.
func (e *Eigen[T]) Adopt(wide *Eigen[float64]) {
	Convert(e.vectors, wide.Vectors(0, len(e.Values)))
	copy(e.Values, wide.Values)
	clear(e.pending)
}
