package linalg

// Three kernels do nearly all the work on small matrices. These loops define them, and run
// wherever there is no assembly.

// combineLoops adds to dst the rows of b, each times alpha and its coefficient. The
// coefficients are step apart.
func combineLoops(dst []float64, alpha float64, coefficients []float64, step int, b Dense) {
	for k := range b.Rows {
		weight := alpha * coefficients[k*step]
		for j, v := range b.Data[k*b.Stride:][:len(dst)] {
			dst[j] += weight * v
		}
	}
}

// subtractOuterLoops takes u·pᵀ + v·qᵀ from a.
func subtractOuterLoops(a Dense, u, p, v, q []float64) {
	for i := range a.Rows {
		row, p, q := a.Row(i), p[:a.Cols], q[:a.Cols]
		for j := range row {
			row[j] -= u[i]*p[j] + v[i]*q[j]
		}
	}
}

// rotateLoops applies plane rotations to neighbouring rows of z, from the last pair to the
// first. Each has its cosine and sine in turn in rotations.
func rotateLoops(z Dense, rotations []float64) {
	for i := z.Rows - 2; i >= 0; i, rotations = i-1, rotations[2:] {
		c, s, upper, lower := rotations[0], rotations[1], z.Row(i), z.Row(i + 1)[:z.Cols]
		for j, u := range upper {
			lower[j], upper[j] = s*u+c*lower[j], c*u-s*lower[j]
		}
	}
}
