package linalg

import (
	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/gonum"
)

// Whether an operand of a product is transposed.
const (
	Plain = false
	Trans = true
)

var pure gonum.Implementation

// either picks the gonum routine of precision T.
func either[F any](single, double any) F {
	if f, ok := double.(F); ok {
		return f
	}
	return single.(F)
}

func op(transposed bool) blas.Transpose { return blas.Transpose(letter(transposed)) }

func inner[T Float](transposed bool, a Mat[T]) int {
	if transposed {
		return a.Rows
	}
	return a.Cols
}

// trivial finishes a product that has nothing to add to beta·c.
func trivial[T Float](k int, beta T, c Mat[T]) bool {
	if k > 0 && c.Rows > 0 && c.Cols > 0 {
		return false
	}
	for i := 0; i < c.Rows && c.Cols > 0; i++ {
		rescale(c.Row(i), beta)
	}
	return true
}

func rescale[T Float](x []T, beta T) {
	if beta == 0 {
		clear(x)
	} else if beta != 1 {
		ScaleTo(x, float64(beta), x)
	}
}

// Gemm sets c = alpha·op(a)·op(b) + beta·c.
func Gemm[T Float](ta, tb bool, alpha T, a, b Mat[T], beta T, c Mat[T]) {
	k := inner(ta, a)
	if trivial(k, beta, c) {
		return
	}
	if !Native() {
		either[func(_, _ blas.Transpose, _, _, _ int, _ T, _ []T, _ int, _ []T, _ int, _ T, _ []T, _ int)](pure.Sgemm, pure.Dgemm)(
			op(ta), op(tb), c.Rows, c.Cols, k, alpha, a.Data, a.Stride, b.Data, b.Stride, beta, c.Data, c.Stride)
		return
	}
	f := begin().flags(letter(tb), letter(ta)).ints(c.Cols, c.Rows, k)
	scalar(f, alpha)
	matrix(f, b)
	matrix(f, a)
	scalar(f, beta)
	matrix(f, c)
	invoke[T](f, gemm)
}

// Product returns op(a)·op(b) as a new matrix.
func Product(ta, tb bool, a, b Dense) Dense {
	c := New[float64](inner(!ta, a), inner(tb, b))
	Gemm(ta, tb, 1, a, b, 0, c)
	return c
}

// Gemv sets y = alpha·op(a)·x + beta·y.
func Gemv[T Float](ta bool, alpha T, a Mat[T], x []T, beta T, y []T) {
	if trivial(inner(ta, a), beta, View(1, len(y), y)) {
		return
	}
	if !Native() {
		either[func(_ blas.Transpose, _, _ int, _ T, _ []T, _ int, _ []T, _ int, _ T, _ []T, _ int)](pure.Sgemv, pure.Dgemv)(
			op(ta), a.Rows, a.Cols, alpha, a.Data, a.Stride, x, 1, beta, y, 1)
		return
	}
	f := begin().flags(letter(!ta)).ints(a.Cols, a.Rows)
	scalar(f, alpha)
	matrix(f, a)
	matrix(f, Mat[T]{Data: x, Stride: 1})
	scalar(f, beta)
	matrix(f, Mat[T]{Data: y, Stride: 1})
	invoke[T](f, gemv)
}

// Symv sets y = a·x for a symmetric a.
func Symv[T Float](a Mat[T], x, y []T) {
	if !Native() {
		either[func(_ blas.Uplo, _ int, _ T, _ []T, _ int, _ []T, _ int, _ T, _ []T, _ int)](pure.Ssymv, pure.Dsymv)(
			blas.Upper, a.Rows, 1, a.Data, a.Stride, x, 1, 0, y, 1)
		return
	}
	f := begin().flags('L').ints(a.Rows)
	scalar(f, T(1))
	matrix(f, a)
	matrix(f, Mat[T]{Data: x, Stride: 1})
	scalar(f, T(0))
	matrix(f, Mat[T]{Data: y, Stride: 1})
	invoke[T](f, symv)
}

// Symm sets c = b·a for a symmetric a.
func Symm[T Float](b, a, c Mat[T]) {
	if trivial(a.Rows, 0, c) {
		return
	}
	if !Native() {
		either[func(_ blas.Side, _ blas.Uplo, _, _ int, _ T, _ []T, _ int, _ []T, _ int, _ T, _ []T, _ int)](pure.Ssymm, pure.Dsymm)(
			blas.Right, blas.Upper, c.Rows, c.Cols, 1, a.Data, a.Stride, b.Data, b.Stride, 0, c.Data, c.Stride)
		return
	}
	f := begin().flags('L', 'L').ints(c.Cols, c.Rows)
	scalar(f, T(1))
	matrix(f, a)
	matrix(f, b)
	scalar(f, T(0))
	matrix(f, c)
	invoke[T](f, symm)
}

// Syrk sets the symmetric c = alpha·op(a)·op(a)ᵀ + beta·c.
func Syrk[T Float](ta bool, alpha T, a Mat[T], beta T, c Mat[T]) {
	k := inner(ta, a)
	switch {
	case trivial(k, beta, c):
	case ta && double[T]() && Compact(c.Rows) && k <= Small*Small:
		smallSyrk(float64(alpha), asDense(a), float64(beta), asDense(c))
	case !Native():
		either[func(_ blas.Uplo, _ blas.Transpose, _, _ int, _ T, _ []T, _ int, _ T, _ []T, _ int)](pure.Ssyrk, pure.Dsyrk)(
			blas.Upper, op(ta), c.Rows, k, alpha, a.Data, a.Stride, beta, c.Data, c.Stride)
	default:
		f := begin().flags('L', letter(!ta)).ints(c.Rows, k)
		scalar(f, alpha)
		matrix(f, a)
		scalar(f, beta)
		matrix(f, c)
		invoke[T](f, syrk)
	}
}

// Syr2k sets the symmetric c = alpha·(aᵀb + bᵀa) + beta·c.
func Syr2k[T Float](alpha T, a, b Mat[T], beta T, c Mat[T]) {
	if trivial(a.Rows, beta, c) {
		return
	}
	if !Native() {
		either[func(_ blas.Uplo, _ blas.Transpose, _, _ int, _ T, _ []T, _ int, _ []T, _ int, _ T, _ []T, _ int)](pure.Ssyr2k, pure.Dsyr2k)(
			blas.Upper, blas.Trans, c.Rows, a.Rows, alpha, a.Data, a.Stride, b.Data, b.Stride, beta, c.Data, c.Stride)
		return
	}
	f := begin().flags('L', 'N').ints(c.Rows, a.Rows)
	scalar(f, alpha)
	matrix(f, a)
	matrix(f, b)
	scalar(f, beta)
	matrix(f, c)
	invoke[T](f, syr2k)
}

// Deflate sets the symmetric a = ΠaΠ, where Π removes the span of the orthonormal
// rows of basis.
func Deflate(a, basis Dense) {
	if basis.Rows == 0 {
		return
	}
	image := New[float64](basis.Rows, basis.Cols)
	Symm(basis, a, image)
	Gemm(Plain, Plain, -0.5, Product(Plain, Trans, image, basis), basis, 1, image)
	Syr2k(-1, basis, image, 1, a)
}
