package validity

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/linalg"
)

// All are tuned, on matrices with planted slips.
const (
	// A set of more entries than mostReleased is not small. Each can mend one negative eigenvalue at most.
	mostReleased, mostNegative = 200, 50
	// The diagonal is lifted by so many times the depth of the least eigenvalue, and by leastLift more.
	liftOverDepth, leastLift = 1.05, 0.02
	// The determinant is raised by so many sweeps after each release, and at the end.
	sweeps, lastSweeps = 3, 20
	// An entry beyond this, as a correlation, counts as this, so that it leaves the others some digits.
	wildest = 10
	// The nearest matrix that guides the search gets so many iterations.
	guideIterations = 500
)

// together finds a small set greedily. With the diagonal lifted until the matrix is definite, it releases the
// pair of the largest partial correlation, and raises the determinant over all that are released.
func (q *inquiry) together(dst *Suspicion) error {
	x, err := q.filled()
	if err != nil {
		return err
	}
	released, mended, err := q.releaseUntilValid(x)
	if err != nil || !mended {
		dst.Widespread = err == nil
		return err
	}
	q.raise(x, released, 0, lastSweeps)
	for k := len(released) - 1; k >= len(q.broken) && q.ctx.Err() == nil; k-- { // give back what need not have moved
		y := x.Clone()
		released[k].set(y, released[k].of(q.c))
		if linalg.Cholesky(y.Clone()) {
			x, released = y, slices.Delete(released, k, k+1)
		}
	}
	q.raise(x, released, 0, lastSweeps)
	v, err := inverseOfScaled(x)
	if err != nil {
		return err
	}
	for _, p := range released {
		s := q.suspect(p, x, v)
		s.Suggested = p.of(x) * q.roots[p.i] * q.roots[p.j] // with which the set was found valid
		dst.Suspects = append(dst.Suspects, s)
	}
	dst.Alone = len(released) == 1
	return nil
}

// filled returns the matrix with a first value for each entry that has none.
func (q *inquiry) filled() (linalg.Dense, error) {
	x := q.c.Clone()
	for k, entry := range x.Data {
		x.Data[k] = linalg.Clip(entry, -wildest, wildest)
	}
	missing := slices.Concat(q.unknown, q.broken)
	if len(missing) == 0 {
		return x, nil
	}
	nearest, err := q.nearest()
	for k := 0; k < len(missing) && err == nil; k++ {
		missing[k].set(x, missing[k].of(nearest))
	}
	return x, err
}

func (q *inquiry) releaseUntilValid(x linalg.Dense) (released []pair, mended bool, err error) {
	released = slices.Clone(q.broken)
	for round := 0; round <= mostReleased && q.ctx.Err() == nil; round++ {
		v, err := inverseOfScaled(x)
		if err != nil || v.negative == 0 || v.negative > mostNegative {
			return released, err == nil && v.negative == 0, err
		}
		able := v.menders()
		if len(able) > 0 {
			down, up := v.moves(able[0].i, able[0].j)
			able[0].set(x, able[0].of(x)+(down+up)/2)
			released = q.including(released, able[0])
			continue
		}
		values, err := linalg.Eigenvalues(x.Clone())
		if err != nil {
			return nil, false, err
		}
		lift := leastLift - liftOverDepth*values[0]
		released = q.including(released, q.mostPartial(x, lift, released))
		q.raise(x, released, lift, sweeps)
	}
	return released, false, q.ctx.Err()
}

func (q *inquiry) including(released []pair, p pair) []pair {
	if p.i == p.j || math.IsNaN(p.of(q.c)) || slices.Contains(released, p) {
		return released
	}
	return append(released, p)
}

// liftedInverse reports false if the lifted matrix is not definite.
func liftedInverse(x linalg.Dense, lift float64) (linalg.Dense, bool) {
	p := x.Clone()
	for i := range p.Rows {
		p.Row(i)[i] += lift
	}
	return p, linalg.Invert(p)
}

// mostPartial returns the known pair, of those not yet released, whose partial correlation is largest.
func (q *inquiry) mostPartial(x linalg.Dense, lift float64, released []pair) (best pair) {
	p, _ := liftedInverse(x, lift)
	for _, done := range released {
		done.set(p, 0)
	}
	most := 0.0
	for i := range p.Rows {
		for j := i + 1; j < p.Rows; j++ {
			partial := p.At(i, j) * p.At(i, j) / (p.At(i, i) * p.At(j, j))
			if partial > most && !math.IsNaN(q.c.At(i, j)) {
				best, most = pair{i, j}, partial
			}
		}
	}
	return best
}

// raise takes each free entry in turn to where the lifted matrix's determinant is largest.
func (q *inquiry) raise(x linalg.Dense, released []pair, lift float64, count int) {
	free := slices.Concat(released, q.unknown)
	for range count {
		p, definite := liftedInverse(x, lift)
		for k := 0; k < len(free) && definite && q.ctx.Err() == nil; k++ {
			at := free[k]
			a, b, c := p.At(at.i, at.i), at.of(p), p.At(at.j, at.j)
			minor := a*c - b*b
			if !(minor > math.Sqrt(linalg.Eps)*a*c) { // the step would be mostly rounding
				continue
			}
			step := b / minor
			at.set(x, at.of(x)+step)
			// Woodbury's formula, which is this short since the step makes entry (i, j) of the inverse zero.
			u, w := slices.Clone(p.Row(at.i)), slices.Clone(p.Row(at.j))
			for row := range p.Rows {
				floats.AddScaled(p.Row(row), step*(b/a*u[row]-w[row]), u)
				floats.AddScaled(p.Row(row), step*(b/c*w[row]-u[row]), w)
			}
		}
	}
}
