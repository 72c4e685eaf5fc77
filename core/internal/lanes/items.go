package lanes

import "slices"

// Items is how many problems a Batch solves at once.
const Items = 8

// half is how many fit in a vector of doubles, and tile is that of the generator's items.go.
const half, tile = 4, 3

// These were chosen by trial, and the benchmark small shows their effect.
const (
	// Single precision takes at most singleSteps, and ends with the step from a residual of lastFrom.
	singleSteps, lastFrom = 10, 1.5e-3
	// Double precision takes at most so many more.
	doubleSteps = 4
)

// Batch projects symmetric matrices of one order onto the semidefinite ones with a given diagonal, by
// Newton's method on the dual (Qi and Sun 2006), with a lane for each. It takes its steps in single
// precision, and finishes in double. It has no line search, so an item may fail.
type Batch struct {
	n, stride int
	narrow    arrays[float32]
	wide      [Items / half]arrays[float64]
	steps     [Items]int
}

// arrays are the kernels', each with a vector for every entry.
type arrays[T float32 | float64] struct {
	g, a, z                                   []T
	b, y, before, d, e, w, gradient, residual []T
}

func (s *arrays[T]) allocate(stride, lanes int) {
	for _, matrix := range []*[]T{&s.g, &s.a, &s.z} {
		*matrix = aligned[T](stride * stride * lanes)
	}
	for _, list := range []*[]T{&s.b, &s.y, &s.before, &s.d, &s.e, &s.w, &s.gradient, &s.residual} {
		*list = aligned[T](stride * lanes)
	}
}

// NewBatch allocates about 40n² float64 values.
func NewBatch(n int) *Batch {
	s := &Batch{n: n, stride: roundUp(n, tile)}
	s.narrow.allocate(s.stride, Items)
	for h := range s.wide {
		s.wide[h].allocate(s.stride, half)
	}
	return s
}

// SetRow gives an item row i of its matrix G, from the diagonal on. If the diagonal is held, it is held at G's.
func (s *Batch) SetRow(item, i int, row []float64) {
	wide, first := &s.wide[item/half], i*s.stride+i
	doubles, singles := wide.g[first*half+item%half:], s.narrow.g[first*Items+item:]
	for j, value := range row[:s.n-i] {
		doubles[j*half], singles[j*Items] = value, float32(value)
	}
	wide.b[i*half+item%half], s.narrow.b[i*Items+item] = row[0], float32(row[0])
}

// Solve takes the first so many items. If their diagonals are held, it meets them to a relative tolerance.
func (s *Batch) Solve(count int, held bool, tolerance float64) {
	clear(s.narrow.y)
	clear(s.steps[:])
	if held {
		s.approach(count)
	}
	for h := 0; h*half < count; h++ {
		s.finish(h, min(count-h*half, half), held, tolerance)
	}
}

// approach takes the steps in single precision. An item that has settled only repeats its last step, so
// that what it comes to does not depend on the others.
func (s *Batch) approach(count int) {
	v, end := &s.narrow, s.n*Items
	var settled [Items]bool
	for step := 1; ; step++ {
		copy(v.before, v.y)
		decomposeSingle(&v.g[0], &v.y[0], &v.a[0], &v.z[0], &v.d[0], &v.e[0], &v.w[0], end, s.stride)
		gradientSingle(&v.z[0], &v.d[0], &v.y[0], &v.b[0], &v.gradient[0], &v.residual[0], end, s.stride)
		factorHessian(&v.z[0], &v.d[0], &v.a[0], &v.w[0], end, s.stride)
		solveHessian(&v.a[0], &v.gradient[0], end, s.stride)
		for k, change := range v.gradient[:end] {
			v.y[k] -= change
		}
		for item, residual := range v.residual[:count] {
			if !settled[item] {
				settled[item], s.steps[item] = !(residual > lastFrom), step
			}
		}
		if step == singleSteps || !slices.Contains(settled[:count], false) {
			return
		}
		v.goBack(settled[:], end)
	}
}

// goBack gives some lanes the y that they had before the step.
func (s *arrays[T]) goBack(lanes []bool, end int) {
	for lane, back := range lanes {
		for k := lane; back && k < end; k += len(lanes) {
			s.y[k] = s.before[k]
		}
	}
}

// finish evaluates half of the items in double precision. Its further steps use the last Hessian.
func (s *Batch) finish(h, count int, held bool, tolerance float64) {
	v, narrow, end := &s.wide[h], &s.narrow, s.n*half
	inNarrow := func(k int) int { return k/half*Items + h*half + k%half }
	for k := range end {
		v.y[k] = float64(narrow.y[inNarrow(k)])
	}
	clear(v.residual[:half])
	for step := 1; ; step++ {
		copy(v.before, v.y)
		decomposeDouble(&v.g[0], &v.y[0], &v.a[0], &v.z[0], &v.d[0], &v.e[0], &v.w[0], end, s.stride)
		if held {
			gradientDouble(&v.z[0], &v.d[0], &v.y[0], &v.b[0], &v.gradient[0], &v.residual[0], end, s.stride)
		}
		var settled [half]bool
		for lane, residual := range v.residual[:count] {
			settled[lane] = !(residual > tolerance)
			if !settled[lane] {
				s.steps[h*half+lane]++
			}
		}
		if step == doubleSteps || !slices.Contains(settled[:count], false) {
			break
		}
		for k := range end {
			narrow.gradient[inNarrow(k)] = float32(v.gradient[k])
		}
		solveHessian(&narrow.a[0], &narrow.gradient[0], s.n*Items, s.stride)
		for k := range end {
			v.y[k] -= float64(narrow.gradient[inNarrow(k)])
		}
		v.goBack(settled[:], end)
	}
	negativePart(&v.z[0], &v.d[0], &v.a[0], &v.w[0], end, s.stride)
}

// Outcome returns how many times an item was evaluated before it settled, and its diagonal's largest
// relative error.
func (s *Batch) Outcome(item int) (steps int, residual float64) {
	return s.steps[item] + 1, s.wide[item/half].residual[item%half]
}

// Rows writes row i, from the diagonal on, of an item's projection X and of its semidefinite multiplier Z.
func (s *Batch) Rows(item, i int, x, z []float64) {
	v, first := &s.wide[item/half], (i*s.stride+i)*half+item%half
	given, part := v.g[first:], v.a[first:]
	for j := range x {
		negative := part[j*half]
		x[j], z[j] = given[j*half]+negative, negative
	}
	x[0] += v.y[i*half+item%half]
}
