package linalg

import "math"

// The kernels for matrices so small that a library call costs more than its work.

func smallSyrk[T Float](alpha T, a Mat[T], beta T, c Mat[T]) {
	n := c.Rows
	for i := range n {
		out := c.Upper(i)
		rescale(out, beta)
		k := 0
		for ; k+1 < a.Rows; k += 2 {
			p, q := a.Data[k*a.Stride+i:][:len(out)], a.Data[(k+1)*a.Stride+i:][:len(out)]
			s, t := alpha*p[0], alpha*q[0]
			for j := range out {
				out[j] += s*p[j] + t*q[j]
			}
		}
		if k < a.Rows {
			p := a.Data[k*a.Stride+i:][:len(out)]
			s := alpha * p[0]
			for j := range out {
				out[j] += s * p[j]
			}
		}
	}
}

func smallCholesky(a Dense) bool {
	for i := range a.Rows {
		row := a.Upper(i)
		for k := range i {
			above := a.Data[k*a.Stride+i:][:len(row)]
			s := above[0]
			for j := range row {
				row[j] -= s * above[j]
			}
		}
		if !(row[0] > 0) || !Finite(row[0]) {
			return false
		}
		root := math.Sqrt(row[0])
		ScaleTo(row, 1/root, row)
		row[0] = root
	}
	return true
}

// smallEigen is Householder tridiagonalisation followed by implicit QL (Golub and
// Van Loan, sections 8.3.1 and 8.3.3). It destroys a, and leaves the eigenvalues
// ascending in d and the eigenvectors in the rows of z.
func smallEigen(a, z Dense, d []float64) bool {
	var off, scale [Small]float64
	n := a.Rows
	for k := range n {
		d[k] = a.At(k, k)
		if k+1 < n {
			off[k], scale[k] = reflect(a, k)
		}
	}
	clear(z.Data)
	for k := n - 1; k >= 0; k-- {
		z.Set(k, k, 1)
		v := a.Upper(k)[1:]
		for i := k + 1; i < n && scale[k] != 0; i++ {
			row := z.Data[i*n+k+1:][:len(v)]
			s := 0.0
			for j := range v {
				s += row[j] * v[j]
			}
			s *= scale[k]
			for j := range v {
				row[j] -= s * v[j]
			}
		}
	}
	if !tridiagonalQL(d, off[:n], z) {
		return false
	}
	for i := range n {
		least := i
		for j := i + 1; j < n; j++ {
			if d[j] < d[least] {
				least = j
			}
		}
		if least != i {
			d[i], d[least] = d[least], d[i]
			p, q := z.Row(i), z.Row(least)
			for j := range p {
				p[j], q[j] = q[j], p[j]
			}
		}
	}
	return true
}

// reflect clears row k of a beyond its first off-diagonal entry, which it returns,
// by I − tau·vvᵀ. It leaves v in that row.
func reflect(a Dense, k int) (beta, tau float64) {
	v := a.Upper(k)[1:]
	tail := 0.0
	for _, x := range v[1:] {
		tail += x * x
	}
	if tail < 1e-290 {
		return v[0], 0
	}
	beta = -math.Copysign(math.Sqrt(tail+v[0]*v[0]), v[0])
	v[0] -= beta
	tau = -1 / (beta * v[0])

	var space [Small]float64
	p := space[:len(v)]
	for i, vi := range v {
		row := a.Upper(k + 1 + i)
		s := row[0] * vi
		for j := i + 1; j < len(v); j++ {
			s += row[j-i] * v[j]
			p[j] += row[j-i] * vi
		}
		p[i] = tau * (p[i] + s)
	}
	half := 0.0
	for i := range v {
		half += p[i] * v[i]
	}
	for i := range v {
		p[i] -= tau * half / 2 * v[i]
	}
	for i, vi := range v {
		row, pi := a.Upper(k+1+i), p[i]
		vs, ps := v[i:][:len(row)], p[i:][:len(row)]
		for j := range row {
			row[j] -= vi*ps[j] + pi*vs[j]
		}
	}
	return beta, tau
}

func tridiagonalQL(d, e []float64, z Dense) bool {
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
		for i := m - 1; i >= l; i-- {
			f, b := s*e[i], c*e[i]
			square := f*f + g*g
			r := math.Sqrt(square)
			if e[i+1], s, c = r, 0, 1; square > 1e-300 {
				s, c = f/square*r, g/square*r // the divisions need not wait for the root
			}
			g = d[i+1] - p
			r = (d[i]-g)*s + 2*c*b
			p = s * r
			d[i+1] = g + p
			g = c*r - b
			upper, lower := z.Data[i*n:][:n], z.Data[(i+1)*n:][:n]
			for j, u := range upper {
				t := lower[j]
				lower[j], upper[j] = s*u+c*t, c*u-s*t
			}
		}
		d[l] -= p
		e[l], e[m] = g, 0
	}
	return true
}
