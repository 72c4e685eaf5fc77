// Package input reads the symmetric matrices that callers give.
package input

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/linalg"
)

// Asymmetry is the relative difference between two mirrored entries that still counts
// as rounding. It allows for data that has been through single precision.
const Asymmetry = 1e-6

// Largest and Least bound the magnitudes in a problem, so that their squares neither
// overflow nor vanish.
const (
	Largest = 1e150
	Least   = 1e-150
)

// Symmetric is an exactly symmetric matrix, with NaN where it is unknown.
type Symmetric struct {
	// Dense is the caller's memory if that was exactly symmetric and had no NaN.
	linalg.Dense
	Largest float64 // magnitude
	Gaps    bool    // whether there is any NaN
}

// ReadSymmetric checks a square matrix, fills NaN on one side from the other, and
// averages rounding errors away. Errors call it by name.
func ReadSymmetric(name string, m mat.Matrix) (s Symmetric, err error) {
	if m == nil {
		return s, fault.Invalid(nil, "%s is missing", name)
	}
	c := linalg.Of(m)
	if c.Rows != c.Cols || c.Rows == 0 {
		return s, fault.Invalid(nil, "%s is %d×%d: it must be square and not empty", name, c.Rows, c.Cols)
	}
	var exact bool
	s.Largest, exact = scan(c)
	if exact {
		s.Dense = c
	} else if s, err = repair(name, c); err != nil {
		return s, err
	}
	if s.Largest > Largest {
		return s, fault.Invalid(nil, "the largest entry of %s is %g: change its units to bring that below 1e150", name, s.Largest)
	}
	return s, nil
}

// scan returns the largest magnitude in c, if c is finite and exactly symmetric.
func scan(c linalg.Dense) (largest float64, exact bool) {
	n := c.Rows
	for i0 := 0; i0 < n; i0 += linalg.Tile {
		for j := i0; j < n; j++ {
			at := i0*c.Stride + j
			for _, v := range c.Row(j)[i0:min(i0+linalg.Tile, j+1)] {
				if v != c.Data[at] {
					return 0, false
				}
				at, v = at+c.Stride, math.Abs(v)
				if v > largest {
					largest = v
				}
			}
		}
	}
	return largest, linalg.Finite(largest)
}

func repair(name string, c linalg.Dense) (Symmetric, error) {
	n := c.Rows
	s, roots := Symmetric{Dense: linalg.New[float64](n, n)}, make([]float64, n)
	for i := range n {
		j := slices.IndexFunc(c.Row(i), func(v float64) bool { return math.IsInf(v, 0) })
		if j >= 0 {
			return s, fault.Invalid([]int{i, j}, "entry ({0}, {1}) of %s is infinite: replace it with a number, or with NaN if it is unknown", name)
		}
		s.Largest = max(s.Largest, linalg.MaxAbs(c.Row(i)))
	}
	for i := range n {
		roots[i] = math.Sqrt(math.Abs(c.At(i, i)))
		if !(roots[i] > 0) {
			roots[i] = math.Sqrt(s.Largest) / 100
		}
	}
	for i0 := 0; i0 < n; i0 += linalg.Tile {
		for j := i0; j < n; j++ {
			for i := i0; i < min(i0+linalg.Tile, j+1); i++ {
				v, ok := merge(c.At(i, j), c.At(j, i), max(roots[i]*roots[j], 1e-9*s.Largest))
				if !ok {
					return s, asymmetric(name, c, i, j)
				}
				s.Set(i, j, v)
				s.Set(j, i, v)
				s.Gaps = s.Gaps || math.IsNaN(v)
			}
		}
	}
	return s, nil
}

// merge makes one value of two mirrored ones, unless they differ by more than rounding.
func merge(a, b, size float64) (v float64, ok bool) {
	switch {
	case math.IsNaN(a) || a == b:
		return b, true
	case math.IsNaN(b):
		return a, true
	}
	return a/2 + b/2, math.Abs(a-b) <= Asymmetry*max(size, math.Abs(a), math.Abs(b))
}

func asymmetric(name string, c linalg.Dense, i, j int) error {
	above, below := false, false
	for r := range c.Rows {
		above, below = above || linalg.MaxAbs(c.Upper(r)[1:]) > 0, below || linalg.MaxAbs(c.Row(r)[:r]) > 0
	}
	remedy := "write the value that you mean on both sides; if the two differ only by noise, average the matrix with its transpose"
	if slices.Min(linalg.Diagonal(c)) < 0 { // which no matrix of variances has
		remedy += "; if these are raw observations, call estimate_correlation or estimate_covariance"
	}
	if above != below {
		remedy = "one triangle is all zeros, so if the other holds the whole matrix, put NaN in place of those zeros"
	}
	return fault.Invalid([]int{i, j}, "%s is not symmetric, with %g at ({0}, {1}) and %g at ({1}, {0}): %s", name, c.At(i, j), c.At(j, i), remedy)
}

// Marked reports whether a mask, which may be empty, marks entry (i, j) or its mirror.
func Marked(mask linalg.Dense, i, j int) bool {
	return mask.Data != nil && (math.Abs(mask.At(i, j)) > 0 || math.Abs(mask.At(j, i)) > 0)
}

// Optional views a matrix, or returns an empty one for nil.
func Optional(m mat.Matrix) linalg.Dense {
	if m == nil {
		return linalg.Dense{}
	}
	return linalg.Of(m)
}

// Output returns the storage for a result of the given shape, allocating it if *m is nil.
func Output(m **mat.Dense, rows, cols int) (linalg.Dense, error) {
	if *m == nil {
		*m = mat.NewDense(rows, cols, nil)
	}
	d := linalg.Of(*m)
	if d.Rows != rows || d.Cols != cols || d.Stride != cols {
		return d, fault.Invalid(nil, "a matrix given for the result must be contiguous and %d×%d", rows, cols)
	}
	return d, nil
}

// Narrow returns the bounds of entry (i, j): an interval, narrowed by the finite entries (i, j) and (j, i) of two
// tables, which may be empty. Where the bounds cross only because a table differs from its mirror image by
// rounding, they close to one point.
func Narrow(lo, hi float64, lower, upper linalg.Dense, i, j int, unit float64) (float64, float64) {
	tightLo, looseLo := mirrored(lower, i, j, 1, unit)
	tightHi, looseHi := mirrored(upper, i, j, -1, unit)
	tightLo, tightHi = max(lo, tightLo), min(hi, tightHi)
	if tightLo <= tightHi {
		return tightLo, tightHi
	}
	looseLo, looseHi = max(lo, looseLo), min(hi, looseHi)
	if looseLo > looseHi {
		return tightLo, tightHi
	}
	point := linalg.Clip(tightHi+(tightLo-tightHi)/2, looseLo, looseHi)
	return point, point
}

// nearZero is the share of an entry's unit within which two bounds differ only by rounding, whatever their size.
const nearZero = 1e-14

// mirrored returns the tighter of a table's bounds at (i, j) and (j, i). It also returns the looser, if the two
// differ only by rounding, and otherwise the tighter again. The sign is 1 for a lower bound and −1 for an upper one.
func mirrored(table linalg.Dense, i, j int, sign, unit float64) (tight, loose float64) {
	tight, loose = math.Inf(-1), math.Inf(-1)
	if table.Data != nil {
		for _, value := range [2]float64{sign * table.At(i, j), sign * table.At(j, i)} {
			if linalg.Finite(value) {
				tight, loose = max(tight, value), min(tight, value)
			}
		}
	}
	if !(tight-loose <= Asymmetry*math.Abs(tight)+nearZero*unit) {
		loose = tight
	}
	return sign * tight, sign * loose
}
