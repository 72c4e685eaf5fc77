// Package linalg is the dense and sparse linear algebra under every solver.
//
// Matrices are row-major, as in gonum. A symmetric matrix is read from and
// written to its upper triangle unless a function says otherwise. Each routine
// runs on gonum, or on native BLAS and LAPACK once UseNative has been called.
//
// Read mat.go and vector.go first, and then native.go, which chooses the routines. products.go, cholesky.go, eigen.go
// and svd.go wrap them. small.go, kernels.go and passes.go are loops that beat a call at small sizes. graded.go keeps
// small eigenvalues accurate, and derivative.go differentiates a function of the eigenvalues. operator.go, cg.go and
// root.go have linear maps, conjugate gradients and a root finder.
package linalg

import (
	"math"
	"unsafe"

	"gonum.org/v1/gonum/mat"
)

// Eps is the spacing of float64 at 1.
const Eps = 0x1p-52

// Float is a precision that the kernels support.
type Float interface{ float32 | float64 }

// Mat is a view of a row-major matrix, laid out as blas64.General.
type Mat[T Float] struct {
	Rows, Cols, Stride int
	Data               []T
}

// Dense is a matrix in double precision.
type Dense = Mat[float64]

// New allocates a zero matrix.
func New[T Float](rows, cols int) Mat[T] {
	return View(rows, cols, make([]T, rows*cols))
}

// View lays a matrix over the start of data.
func View[T Float](rows, cols int, data []T) Mat[T] {
	return Mat[T]{rows, cols, max(cols, 1), data[:rows*cols]}
}

// Of views a gonum matrix, copying it only if it is not a *mat.Dense.
func Of(m mat.Matrix) Dense {
	d, ok := m.(*mat.Dense)
	if !ok {
		d = mat.DenseCopyOf(m)
	}
	raw := d.RawMatrix()
	return Dense{raw.Rows, raw.Cols, raw.Stride, raw.Data}
}

// Gonum views a contiguous matrix as a gonum one, or returns nil if it is empty.
func Gonum(m Dense) *mat.Dense {
	if m.Rows == 0 || m.Cols == 0 {
		return nil
	}
	return mat.NewDense(m.Rows, m.Cols, m.Data[:m.Rows*m.Cols])
}

// At returns entry (i, j).
func (m Mat[T]) At(i, j int) T { return m.Data[i*m.Stride+j] }

// Set writes entry (i, j).
func (m Mat[T]) Set(i, j int, v T) { m.Data[i*m.Stride+j] = v }

// Row returns row i, not a copy of it.
func (m Mat[T]) Row(i int) []T { return m.Data[i*m.Stride : i*m.Stride+m.Cols] }

// Upper returns row i from the diagonal on.
func (m Mat[T]) Upper(i int) []T { return m.Data[i*m.Stride+i : i*m.Stride+m.Cols] }

// Slice returns rows lo to hi, not a copy of them.
func (m Mat[T]) Slice(lo, hi int) Mat[T] {
	if lo == hi {
		return Mat[T]{0, m.Cols, m.Stride, nil}
	}
	return Mat[T]{hi - lo, m.Cols, m.Stride, m.Data[lo*m.Stride : (hi-1)*m.Stride+m.Cols]}
}

// Clone returns a contiguous copy.
func (m Mat[T]) Clone() Mat[T] {
	c := New[T](m.Rows, m.Cols)
	Convert(c, m)
	return c
}

// Transposed returns a contiguous copy of the transpose.
func (m Mat[T]) Transposed() Mat[T] {
	t := New[T](m.Cols, m.Rows)
	for i := range m.Rows {
		for j, v := range m.Row(i) {
			t.Data[j*t.Stride+i] = v
		}
	}
	return t
}

// Convert copies src into dst, which may have another precision.
func Convert[D, S Float](dst Mat[D], src Mat[S]) {
	if same, ok := any(&dst).(*Mat[S]); ok {
		for i := range src.Rows {
			copy(same.Row(i), src.Row(i))
		}
		return
	}
	for i := range src.Rows {
		Cast(dst.Row(i), src.Row(i))
	}
}

// Tile is the width of the strips in which transposing passes stay in cache.
const Tile = 64

// FillLower copies the upper triangle onto the lower.
func FillLower[T Float](m Mat[T]) {
	for first := 0; first < m.Rows; first += Tile {
		for j := first + 1; j < m.Rows; j++ {
			row, at := m.Row(j)[first:min(first+Tile, j)], first*m.Stride+j
			for k := range row {
				row[k], at = m.Data[at], at+m.Stride
			}
		}
	}
}

// FillUpper copies the lower triangle onto the upper.
func FillUpper[T Float](m Mat[T]) {
	for first := 0; first < m.Rows; first += Tile {
		end := min(first+Tile, m.Rows)
		for i := range end - 1 {
			from := max(first, i+1)
			row, at := m.Row(i)[from:end], from*m.Stride+i
			for k := range row {
				row[k], at = m.Data[at], at+m.Stride
			}
		}
	}
}

// IsSymmetric reports whether the square m is its own transpose, bit for bit.
func IsSymmetric(m Dense) bool {
	for first := 0; first < m.Rows; first += Tile {
		for j := first; j < m.Rows; j++ {
			at := first*m.Stride + j
			for _, entry := range m.Row(j)[first:min(first+Tile, j)] {
				if entry != m.Data[at] {
					return false
				}
				at += m.Stride
			}
		}
	}
	return true
}

// Diagonal returns a copy of the diagonal.
func Diagonal(x Dense) []float64 {
	d := make([]float64, x.Rows)
	for i := range d {
		d[i] = x.At(i, i)
	}
	return d
}

// asDense returns a matrix whose precision is known to be double.
func asDense[T Float](m Mat[T]) Dense { return *(*Dense)(unsafe.Pointer(&m)) }

// Identity returns a new identity matrix.
func Identity(n int) Dense { return DiagonalMatrix(Filled(n, 1)) }

// DiagonalMatrix returns a new matrix with the given diagonal, and zeros elsewhere.
func DiagonalMatrix(diagonal []float64) Dense {
	m := New[float64](len(diagonal), len(diagonal))
	for i, value := range diagonal {
		m.Set(i, i, value)
	}
	return m
}

// ScaleSides multiplies entry (i, j) of the square m by factors[i]·factors[j].
func ScaleSides(m Dense, factors []float64) {
	for i, left := range factors {
		row := m.Row(i)
		for j, right := range factors {
			row[j] *= left * right
		}
	}
}

// DivideSides divides entry (i, j) of the square m by divisors[i]·divisors[j].
func DivideSides(m Dense, divisors []float64) {
	for i, left := range divisors {
		row := m.Row(i)
		for j, right := range divisors {
			row[j] /= left * right
		}
	}
}

// AddDiagonal adds factor times a vector to the diagonal of m.
func AddDiagonal(m Dense, factor float64, diagonal []float64) {
	for i, value := range diagonal {
		m.Row(i)[i] += factor * value
	}
}

// Deviations returns the roots of the diagonal of m, with 1 in the place of any that is not positive.
func Deviations(m Dense) []float64 {
	roots := Diagonal(m)
	for i, variance := range roots {
		roots[i] = math.Sqrt(Unit(variance))
	}
	return roots
}
