package nearness

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/floor"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/method/newton"
	"github.com/nearmat/nearmat/core/methods"
	"github.com/nearmat/nearmat/core/solve"
)

// newtonSteps is where the default method gives up on Newton's, which usually takes six.
const newtonSteps = 500

// projection restates a problem that suits Newton's method as the projection of
// G_ij = s_i·s_j·(C − floor·I)_ij, in which distances are the problem's over unit.
type projection struct {
	problem  *validated
	out      *output
	run      *driver.Run
	s        []float64
	unit     float64
	variance []float64 // the diagonal to reach, or nil if it is free
	b        []float64 // the same in G's terms
	factor   []float64 // scratch
	lifted   bool      // whether the result clears the best of the default floors
}

// byNewton returns input that is valid, nudges input that is only singular, and otherwise
// runs Newton's method until its answer is certified.
func (s *solver) byNewton(r *driver.Run, v *validated, warm *Result, out *output) error {
	r.Info.Method = methods.Newton{}.Name()
	v.clip(out.x)
	out.singular = v.limits.soft && linalg.MaxAbs(out.x.Data[:v.n]) == 0 && linalg.MaxAbs(out.x.Data) == 0
	if v.limits.met(out.x, !v.limits.soft || out.singular) {
		v.certifyClipped(out)
		r.Status = solve.Optimal
		return nil
	}
	p := newProjection(r, v, out)
	if v.limits.soft && v.n > linalg.Small && p.nudge() {
		r.Status = solve.Optimal
	} else if err := s.iterate(p, warm); err != nil {
		return err
	}
	if r.Status == solve.Optimal && v.limits.soft && !p.lifted {
		s.solveAtDefaultFloor(r, v, out)
	}
	return r.Err()
}

func (s *solver) iterate(p *projection, warm *Result) error {
	r, v, out := p.run, p.problem, p.out
	problem := newton.Problem{
		Row: p.row, Diagonal: p.b, Size: p.size(), Tolerance: tolerance(r) / diagonalShare, X: out.x, Z: out.spectral, Halted: r.Halted,
	}
	if v.mixed() {
		problem.Resolution = problem.Tolerance * p.leastVariance() / diagonalShare
	}
	if warm != nil && p.b != nil {
		problem.Start, problem.Distance = p.start(warm), warm.Distance/p.unit
	}
	s.newton.Reset(problem)
	err := r.Loop(func() (driver.Progress, error) {
		report := s.newton.Step()
		return driver.Progress{
			Residual: report.Residual, Objective: p.unit * report.Distance,
			Done:    report.Ready && p.certify(report.Inexact),
			Stalled: report.Stalled || r.Settings.Method == nil && r.Iterations >= newtonSteps,
		}, report.Err
	})
	if err == nil && r.Status != solve.Optimal {
		s.newton.Write()
		if p.certify(false); !v.limits.met(out.x, true) {
			v.limits.report(r, out.x, freshEigenvalues(v.n))
		}
	}
	return err
}

func newProjection(r *driver.Run, v *validated, out *output) *projection {
	n := v.n
	storage := make([]float64, 4*n)
	p := &projection{problem: v, out: out, run: r, s: storage[:n], factor: storage[n : 2*n]}
	if lo, hi := v.bounds(0, 0); lo == hi {
		p.variance, p.b = storage[2*n:3*n], storage[3*n:]
		for i, root := range v.root {
			p.variance[i], _ = v.bounds(i, i)
			p.b[i] = root * root * (p.variance[i] - v.limits.floorAt(i))
		}
		p.unit = slices.Max(p.b)
		floats.Scale(1/p.unit, p.b)
	} else {
		p.unit = math.Abs(v.limits.floor) * math.Pow(slices.Max(v.root), 2)
		if v.largest > 0 {
			p.unit = max(p.unit, v.scale)
		}
	}
	floats.ScaleTo(p.s, 1/math.Sqrt(p.unit), v.root)
	return p
}

// nudge finishes a matrix that is valid but singular, such as the correlation of
// fewer observations than variables, which needs only to be lifted off the floor.
func (p *projection) nudge() bool {
	v := p.problem
	if !v.limits.met(p.out.x, true) {
		return false
	}
	v.certifyClipped(p.out)
	p.lift(floor.Least(v.n))
	if p.liftToDefaultFloor(tolerance(p.run) * v.scale) {
		return true
	}
	p.out.distance = v.distanceOf(p.out.x)
	p.out.lower = min(p.out.lower, p.out.distance)
	return v.limits.met(p.out.x, false) && p.out.distance-p.out.lower <= v.allowance(p.run, p.out.distance)
}

func (p *projection) row(i int, dst []float64) {
	v := p.problem
	c, s, left := v.c.Upper(i)[:len(dst)], p.s[i:][:len(dst)], p.s[i]
	for j := range dst {
		dst[j] = c[j] * left * s[j]
	}
	if dst[0] = (c[0] - v.limits.floorAt(i)) * left * left; p.b != nil {
		dst[0] = p.b[i]
	}
}

// leastVariance is the least of the variables' units, in G's terms.
func (p *projection) leastVariance() float64 {
	least := math.Inf(1)
	for i, unit := range p.problem.units {
		least = min(least, unit*p.s[i]*p.s[i])
	}
	return least
}

// size is the largest entry of G off its diagonal, if that can be large.
func (p *projection) size() (largest float64) {
	v := p.problem
	for i := 0; i < v.n && v.scale > 2*p.unit; i++ {
		p.row(i, p.factor[:v.n-i])
		largest = max(largest, linalg.MaxAbs(p.factor[1:v.n-i]))
	}
	return largest
}

// start recovers y from an earlier result: from its multiplier, since y = −diag Z, or
// else from its matrix, by complementarity: (X − G − diag y)·X = 0.
func (p *projection) start(warm *Result) []float64 {
	v := p.problem
	y, x := make([]float64, v.n), linalg.Of(warm.Matrix)
	for i, s := range p.s {
		if z := warm.Dual.Spectral; z != nil && z.RawMatrix().Rows == v.n && z.RawMatrix().Cols == v.n {
			y[i] = -z.At(i, i) * warm.Distance / (p.unit * v.root[i] * v.root[i])
			continue
		}
		for j, value := range x.Row(i) {
			if j != i {
				y[i] += (value - v.c.At(i, j)) * value * math.Pow(s*p.s[j], 2) / p.b[i]
			}
		}
	}
	// The true y is never positive, and never beyond the norm of G.
	limit := float64(v.n) * (1 + v.scale/p.unit)
	for i, value := range y {
		if !(value < 0 && value > -limit) {
			y[i] = 0
		}
	}
	return y
}
