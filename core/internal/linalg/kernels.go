package linalg

import "github.com/nearmat/nearmat/core/internal/lanes"

// Three kernels do nearly all the work on small matrices. Each checks its bounds and calls the
// assembly, if there is any. The loop after that defines it.

// combine adds to dst the rows of b, each times alpha and its coefficient. The
// coefficients are step apart.
func combine(dst []float64, alpha float64, coefficients []float64, step int, b Dense) {
	if lanes.Available && b.Rows > 0 && len(dst) > 0 {
		_, _ = coefficients[(b.Rows-1)*step], b.Data[(b.Rows-1)*b.Stride+len(dst)-1]
		lanes.Combine(&dst[0], len(dst), alpha, &coefficients[0], step, &b.Data[0], b.Rows, b.Stride)
		return
	}
	for k := range b.Rows {
		weight := alpha * coefficients[k*step]
		for j, v := range b.Data[k*b.Stride:][:len(dst)] {
			dst[j] += weight * v
		}
	}
}

// subtractOuter takes u·pᵀ + v·qᵀ from a.
func subtractOuter(a Dense, u, p, v, q []float64) {
	if lanes.Available && a.Rows > 0 && a.Cols > 0 {
		_, _, _, _, _ = a.Row(a.Rows-1), u[a.Rows-1], v[a.Rows-1], p[a.Cols-1], q[a.Cols-1]
		lanes.SubtractOuter(&a.Data[0], a.Rows, a.Cols, a.Stride, &u[0], &p[0], &v[0], &q[0])
		return
	}
	for i := range a.Rows {
		row, p, q := a.Row(i), p[:a.Cols], q[:a.Cols]
		for j := range row {
			row[j] -= u[i]*p[j] + v[i]*q[j]
		}
	}
}

// rotate applies plane rotations to neighbouring rows of z, from the last pair to the
// first. Each has its cosine and sine in turn in rotations.
func rotate(z Dense, rotations []float64) {
	if lanes.Available && z.Rows > 1 && z.Cols > 0 && z.Cols%4 == 0 {
		_ = rotations[2*z.Rows-3]
		lanes.Rotate(&z.Row(z.Rows - 1)[0], z.Rows-1, z.Cols, -z.Stride, &rotations[0])
		return
	}
	for i := z.Rows - 2; i >= 0; i, rotations = i-1, rotations[2:] {
		c, s, upper, lower := rotations[0], rotations[1], z.Row(i), z.Row(i + 1)[:z.Cols]
		for j, u := range upper {
			lower[j], upper[j] = s*u+c*lower[j], c*u-s*lower[j]
		}
	}
}
