package linalg

import (
	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/lapack/lapack64"
)

// Cholesky overwrites the symmetric a with U, a = UᵀU, and reports whether a is
// positive definite.
func Cholesky(a Dense) bool {
	var ok bool
	switch {
	case a.Rows <= 2*Small || Compact(a.Rows):
		return CholeskyRows(a, a.Rows)
	case !Native():
		_, ok = lapack64.Potrf(blas64.Symmetric{N: a.Rows, Stride: a.Stride, Data: a.Data, Uplo: blas.Upper})
	default:
		f := begin().flags('L').ints(a.Rows)
		matrix(f, a)
		ok = invoke[float64](f.ints(0), potrf)
	}
	// Some LAPACKs run through NaN, which always reaches the last pivot.
	return ok && Finite(a.At(a.Rows-1, a.Rows-1))
}

// Definite reports whether sign·a + diag(shift(i)) is positive definite. Both
// triangles of a must be filled. It factors in place, then restores a exactly.
func Definite(a Dense, sign float64, shift func(i int) float64) bool {
	if a.Rows <= tinyOrder {
		return tinyDefinite(a, sign, shift)
	}
	var few [vectorOrder]float64
	diagonal := few[:0]
	for i := range a.Rows {
		diagonal = append(diagonal, a.At(i, i))
		rescale(a.Upper(i), sign)
		a.Upper(i)[0] += shift(i)
	}
	ok := Cholesky(a)
	FillUpper(a)
	for i, v := range diagonal {
		a.Set(i, i, v)
	}
	return ok
}

// Up to tinyOrder, plain loops on a copy beat the vector kernels.
const tinyOrder = 8

// tinyDefinite is Definite, by the factorisation LDLᵀ, which needs no roots.
func tinyDefinite(a Dense, sign float64, shift func(i int) float64) bool {
	var scaled [tinyOrder][tinyOrder]float64 // L times D
	var inverse [tinyOrder]float64           // of D
	var lower [tinyOrder]float64             // the row of L in hand
	for i := range a.Rows {
		pivot := sign*a.Data[i*a.Stride+i] + shift(i)
		for j := range i {
			entry := sign * a.Data[j*a.Stride+i]
			for k := range j {
				entry -= lower[k] * scaled[j][k]
			}
			scaled[i][j], lower[j] = entry, entry*inverse[j]
			pivot -= entry * lower[j]
		}
		if !(pivot > 0) || !Finite(pivot) {
			return false
		}
		inverse[i] = 1 / pivot
	}
	return true
}

// SolveUpper overwrites x with op(u)⁻¹x, for an upper triangular u.
func SolveUpper(transposed bool, u Dense, x []float64) {
	if u.Rows > 0 {
		pure.Dtrsv(blas.Upper, op(transposed), blas.NonUnit, u.Rows, u.Data, u.Stride, x, 1)
	}
}

// SolveCholesky overwrites x with (uᵀu)⁻¹x.
func SolveCholesky(u Dense, x []float64) {
	SolveUpper(Trans, u, x)
	SolveUpper(Plain, u, x)
}

// Whiten overwrites b with u⁻ᵀb, which has orthonormal rows if uᵀu = bbᵀ.
func Whiten(u, b Dense) {
	if !Native() {
		pure.Dtrsm(blas.Left, blas.Upper, blas.Trans, blas.NonUnit, b.Rows, b.Cols, 1, u.Data, u.Stride, b.Data, b.Stride)
		return
	}
	f := begin().flags('R', 'L', 'T', 'N').ints(b.Cols, b.Rows)
	scalar(f, 1.0)
	matrix(f, u)
	matrix(f, b)
	invoke[float64](f, trsm)
}

// Invert overwrites a symmetric a with its inverse, in both triangles, and reports whether
// a is positive definite. If it is not, a is destroyed.
func Invert(a Dense) bool {
	ok := Cholesky(a)
	if ok {
		InvertFactored(a)
	}
	return ok
}

// InvertFactored is Invert for a matrix that Cholesky has overwritten.
func InvertFactored(a Dense) {
	if Native() && a.Rows > Small {
		f := begin().flags('L').ints(a.Rows)
		matrix(f, a)
		invoke[float64](f.ints(0), potri)
	} else {
		lapack64.Potri(blas64.Triangular{N: a.Rows, Stride: a.Stride, Data: a.Data, Uplo: blas.Upper, Diag: blas.NonUnit})
	}
	FillLower(a)
}

// DefiniteInSingle reports whether LAPACK's Cholesky factorisation in single precision accepts
// the symmetric a. Without native routines there is none to ask, and it reports true.
func DefiniteInSingle(a Dense) bool {
	if !Native() {
		return true
	}
	narrow := New[float32](a.Rows, a.Rows)
	Convert(narrow, a)
	f := begin().flags('L').ints(a.Rows)
	matrix(f, narrow)
	return invoke[float32](f.ints(0), potrf)
}
