package linalg

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/lanes"
)

// The routines for matrices so small that a library call costs more than its work.

// Small is the order up to which these routines beat BLAS and LAPACK on any processor, and
// vectorOrder that up to which they do with the assembly kernels. Measured against OpenBLAS.
const Small, vectorOrder = 16, 96

// Compact reports whether the work on a matrix of order n is done here, in one thread.
func Compact(n int) bool { return n <= Small || lanes.Available && n <= vectorOrder }

// smallSyrk sets the symmetric c = alpha·aᵀa + beta·c.
func smallSyrk(alpha float64, a Dense, beta float64, c Dense) {
	for i := range c.Rows {
		rescale(c.Upper(i), beta)
		combine(c.Upper(i), alpha, a.Data[i:], a.Stride, Dense{a.Rows, c.Rows - i, a.Stride, a.Data[i:]})
	}
}

// CholeskyRows overwrites the first rows of the symmetric a with those of its Cholesky factor,
// and reports whether their pivots are positive.
func CholeskyRows(a Dense, rows int) bool {
	for i := range rows {
		row := a.Upper(i)
		combine(row, -1, a.Data[i:], a.Stride, Dense{i, len(row), a.Stride, a.Data[i:]})
		if !(row[0] > 0) || !Finite(row[0]) {
			return false
		}
		root := math.Sqrt(row[0])
		floats.Scale(1/root, row)
		row[0] = root
	}
	return true
}

// smallEigenWork is the length of the workspace of smallEigen. Its rows are padded to whole vectors.
func smallEigenWork(n int) int { return (n + 6) * (n + 3) }

// smallEigen is Householder tridiagonalisation followed by implicit QL (Golub and
// Van Loan, sections 8.3.1 and 8.3.3). It destroys a, and leaves the eigenvalues
// ascending in d and the eigenvectors in the rows of vectors, unless that is empty.
func smallEigen(a, vectors Dense, d, work []float64) bool {
	n, width := a.Rows, (a.Rows+3)/4*4
	off, scale, image, rotations := work[:n], work[n:2*n], work[2*n:3*n], work[3*n:5*n]
	FillLower(a)
	for k := range n {
		d[k], off[k], scale[k] = a.At(k, k), 0, 0
		if k+1 < n {
			off[k], scale[k] = reflect(a, k, image)
		}
	}
	z := Dense{Rows: n, Stride: width}
	if vectors.Rows > 0 {
		z = View(n, width, work[5*n:])
		accumulate(z, a, scale, image)
	}
	if !tridiagonalQL(d, off, z, rotations) {
		return false
	}
	var few [vectorOrder]int16
	order := few[:n]
	for i, value := range d { // by insertion, since they come nearly sorted
		k := i
		for ; k > 0 && d[k-1] > value; k-- {
			d[k], order[k] = d[k-1], order[k-1]
		}
		d[k], order[k] = value, int16(i)
	}
	for k := range vectors.Rows {
		copy(vectors.Row(k), z.Row(int(order[k])))
	}
	return true
}

func trailing(a Dense, first, n int) Dense {
	return Dense{n - first, n - first, a.Stride, a.Data[first*a.Stride+first:]}
}

// reflect clears row k of a beyond its first off-diagonal entry, which it returns,
// by I − tau·vvᵀ. It leaves v in that row.
func reflect(a Dense, k int, image []float64) (beta, tau float64) {
	v := a.Upper(k)[1:]
	tail := floats.Dot(v[1:], v[1:])
	if tail < 1e-290 {
		return v[0], 0
	}
	beta = -math.Copysign(math.Sqrt(tail+v[0]*v[0]), v[0])
	v[0] -= beta
	tau = -1 / (beta * v[0])
	rest, p := trailing(a, k+1, a.Rows), image[:len(v)]
	clear(p)
	combine(p, tau, v, 1, rest)
	floats.AddScaled(p, -tau/2*floats.Dot(p, v), v)
	subtractOuter(rest, v, p, p, v)
	return beta, tau
}

// accumulate sets the rows of z to the basis in which reflect has made a tridiagonal.
func accumulate(z, a Dense, scale, image []float64) {
	n := a.Rows
	clear(z.Data)
	for k := n - 1; k >= 0; k-- {
		z.Set(k, k, 1)
		if scale[k] != 0 {
			v, rest := a.Upper(k)[1:], trailing(z, k+1, n)
			p := image[:len(v)]
			clear(p)
			combine(p, scale[k]/2, v, 1, rest)
			subtractOuter(rest, v, p, v, p)
		}
	}
	for i := range n {
		for j := range i {
			z.Data[i*z.Stride+j], z.Data[j*z.Stride+i] = z.Data[j*z.Stride+i], z.Data[i*z.Stride+j]
		}
	}
}

func tridiagonalQL(d, e []float64, z Dense, rotations []float64) bool {
	n := len(d)
	for l, sweeps := 0, 0; l < n; sweeps++ {
		m := l
		for m < n-1 && !(math.Abs(e[m]) <= Eps/2*(math.Abs(d[m])+math.Abs(d[m+1]))+1e-140) {
			m++
		}
		if m == l {
			l++
			continue
		}
		if sweeps > 60*n {
			return false
		}
		g := (d[l+1] - d[l]) / (2 * e[l])
		g = d[m] - d[l] + e[l]/(g+math.Copysign(math.Sqrt(g*g+1), g))
		s, c, p := 1.0, 1.0, 0.0
		for i, k := m-1, 0; i >= l; i, k = i-1, k+2 {
			// Each rotation waits for the last one's g, so as little as possible follows the
			// root: the division runs beside it, and c·r needs no root at all.
			f, b, gap := s*e[i], c*e[i], d[i+1]-p
			square, lean := f*f+g*g, (d[i]-gap)*f+2*b*g
			if !(square > 1e-300) {
				e[i+1], s, c, d[i+1], p, g = math.Sqrt(square), 0, 1, gap, 0, b
			} else {
				ratio, root := 1/square, math.Sqrt(square)
				e[i+1], s, c, p = root, f*ratio*root, g*ratio*root, f*ratio*lean
				d[i+1], g = gap+p, g*ratio*lean-b
			}
			rotations[k], rotations[k+1] = c, s
		}
		d[l] -= p
		e[l], e[m] = g, 0
		if z.Cols > 0 {
			rotate(z.Slice(l, m+1), rotations)
		}
	}
	return true
}
