package nearness

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/method/newton"
	"github.com/nearmat/nearmat/core/methods"
	"github.com/nearmat/nearmat/core/solve"
)

// newtonSteps is where the default method gives up on Newton's, which usually takes six.
const newtonSteps = 500

// projection restates a model that suits Newton's method as the projection of
// G_ij = s_i·s_j·(C − floor·I)_ij, in which distances are the model's over unit.
type projection struct {
	*model
	*output
	run      *driver.Run
	s        []float64
	unit     float64
	variance []float64 // the diagonal to reach, or nil if it is free
	b        []float64 // the same in G's terms
	factor   []float64 // scratch
}

func (s *solver) byNewton(r *driver.Run, m *model, warm *Result, out *output) error {
	r.Info.Method = methods.Newton{}.Name()
	m.clip(out.x)
	out.singular = m.soft && linalg.MaxAbs(out.x.Data[:m.n]) == 0 && linalg.MaxAbs(out.x.Data) == 0
	if m.meetsLimits(out.x, !m.soft || out.singular) {
		m.keepClipped(out)
		r.Status = solve.Optimal
		return nil
	}
	p := newProjection(r, m, out)
	if m.soft && m.n > linalg.Small && p.nudge() {
		r.Status = solve.Optimal
		return nil
	}
	tol := r.Accuracy(1e-6)
	problem := newton.Problem{Row: p.row, Diagonal: p.b, Size: p.size(), Tolerance: tol / 10, X: out.x, Z: out.spectral, Halted: r.Halted}
	if warm != nil && p.b != nil {
		problem.Start, problem.Distance = p.start(warm), warm.Distance/p.unit
	}
	s.newton.Reset(problem)
	var report newton.Report
	err := r.Loop(func() (driver.Progress, error) {
		report = s.newton.Step()
		return driver.Progress{
			Residual: report.Residual, Objective: p.unit * report.Distance,
			Done:    report.Ready && p.prove(report),
			Stalled: report.Stalled || r.Settings.Method == nil && r.Iterations >= newtonSteps,
		}, nil
	})
	if err == nil && r.Status != solve.Optimal {
		s.newton.Write()
		report.Inexact = false
		if p.prove(report); !m.meetsLimits(out.x, true) {
			below, _ := m.outside(out.x, linalg.NewEigen[float64](m.n))
			r.Violate("min_eigenvalue", below)
		}
	}
	return err
}

func newProjection(r *driver.Run, m *model, out *output) *projection {
	n := m.n
	storage := make([]float64, 4*n)
	p := &projection{model: m, output: out, run: r, s: storage[:n], factor: storage[n : 2*n]}
	if lo, hi := m.bounds(0, 0); lo == hi {
		p.variance, p.b = storage[2*n:3*n], storage[3*n:]
		for i, root := range m.root {
			p.variance[i], _ = m.bounds(i, i)
			p.b[i] = root * root * (p.variance[i] - m.floor)
		}
		p.unit = slices.Max(p.b)
		floats.Scale(1/p.unit, p.b)
	} else {
		p.unit = math.Abs(m.floor) * math.Pow(slices.Max(m.root), 2)
		if m.largest > 0 {
			p.unit = max(p.unit, m.scale)
		}
	}
	floats.ScaleTo(p.s, 1/math.Sqrt(p.unit), m.root)
	return p
}

// nudge finishes a matrix that is valid but singular, such as the correlation of
// fewer observations than variables, which needs only to be lifted off the floor.
func (p *projection) nudge() bool {
	if !p.meetsLimits(p.x, true) {
		return false
	}
	p.keepClipped(p.output)
	p.lift(p.leastFloor())
	p.distance = p.distanceOf(p.x)
	p.lower = min(p.lower, p.distance)
	return p.meetsLimits(p.x, false) && p.distance-p.lower <= p.allowance(p.run, p.distance)
}

func (p *projection) row(i int, dst []float64) {
	c, s, left := p.c.Upper(i)[:len(dst)], p.s[i:][:len(dst)], p.s[i]
	for j := range dst {
		dst[j] = c[j] * left * s[j]
	}
	if dst[0] = (c[0] - p.floor) * left * left; p.b != nil {
		dst[0] = p.b[i]
	}
}

// size is the largest entry of G off its diagonal, if that can be large.
func (p *projection) size() (largest float64) {
	for i := 0; i < p.n && p.scale > 2*p.unit; i++ {
		p.row(i, p.factor[:p.n-i])
		largest = max(largest, linalg.MaxAbs(p.factor[1:p.n-i]))
	}
	return largest
}

// start recovers y from an earlier result: from its multiplier, since y = −diag Z, or
// else from its matrix, by complementarity: (X − G − diag y)·X = 0.
func (p *projection) start(warm *Result) []float64 {
	y, x := make([]float64, p.n), linalg.Of(warm.Matrix)
	for i, s := range p.s {
		if z := warm.Dual.Spectral; z != nil && z.RawMatrix().Rows == p.n && z.RawMatrix().Cols == p.n {
			y[i] = -z.At(i, i) * warm.Distance / (p.unit * p.root[i] * p.root[i])
			continue
		}
		for j, v := range x.Row(i) {
			if j != i {
				y[i] += (v - p.c.At(i, j)) * v * math.Pow(s*p.s[j], 2) / p.b[i]
			}
		}
	}
	// The true y is never positive, and never beyond the norm of G.
	limit := float64(p.n) * (1 + p.scale/p.unit)
	for i, v := range y {
		if !(v < 0 && v > -limit) {
			y[i] = 0
		}
	}
	return y
}

// prove turns the solver's answer into the result, and reports whether it is optimal.
func (p *projection) prove(report newton.Report) bool {
	trace, offDiagonal := p.bound()
	tol, lift := p.run.Accuracy(1e-6), p.leastFloor()
	if report.Inexact {
		afford := 0.4 * p.allowance(p.run, p.lower) * offDiagonal / (p.unit * p.unit * linalg.Unit(trace))
		lift = max(lift, min(0.15*tol, afford))
	}
	accurate := min(p.restore(lift), 4*p.unit*linalg.MaxAbs(p.b)) <= tol/2*p.scale || !p.unweighted()
	definite := p.meetsLimits(p.x, false)
	for try := 0; try < 3 && !definite && !report.Inexact; try++ {
		lift *= 16
		p.lift(lift)
		definite = p.meetsLimits(p.x, false)
	}
	p.distance = p.distanceOf(p.x)
	p.lower = min(p.lower, p.distance)
	return accurate && definite && p.distance-p.lower <= p.allowance(p.run, p.distance)
}

// bound turns Z into the multipliers and the lower bound. It returns ⟨Z, diag b⟩ and
// the part of the bound that does not come from moving the diagonal.
func (p *projection) bound() (trace, offDiagonal float64) {
	z, row := p.spectral, p.factor
	var square, inner, size, moved float64
	for i := range p.n {
		g, zi := row[:p.n-i], z.Upper(i)
		p.row(i, g)
		square += 2 * floats.Dot(zi[1:], zi[1:])
		inner += 2*floats.Dot(zi[1:], g[1:]) + zi[0]*g[0]
		size += 2 * floats.Dot(g, g)
		if p.b == nil {
			square += zi[0] * zi[0]
		} else {
			trace += zi[0] * p.b[i]
			moved = math.Hypot(moved, p.root[i]*p.root[i]*(p.variance[i]-p.c.At(i, i)))
		}
	}
	length := math.Sqrt(square)
	offDiagonal = p.unit * max(linalg.Ratio(-inner, linalg.Unit(length))-8*linalg.Eps*math.Sqrt(size), 0)
	total := linalg.Unit(math.Hypot(offDiagonal, moved))
	p.lower = math.Hypot(offDiagonal, moved) * (1 - 8*linalg.Eps*float64(p.n))
	for i, root := range p.root {
		zi, left := z.Upper(i), root*offDiagonal/total/linalg.Unit(length)
		for j, right := range p.root[i:] {
			zi[j] *= left * right
		}
		if p.diagonal[i] = 0; p.b != nil {
			p.diagonal[i] = root*root*(p.variance[i]-p.c.At(i, i))/total*root*root - zi[0]
		}
	}
	linalg.FillLower(z)
	return trace, offDiagonal
}

// restore takes X to the caller's units, lifted off the floor. A fixed diagonal is
// reached by a congruence, which keeps X semidefinite. It returns a bound on the
// weighted change that this makes to any entry.
func (p *projection) restore(lift float64) (moved float64) {
	x, shrink := p.x, 1.0
	for i, s := range p.s {
		if p.factor[i] = 1 / s; p.b != nil {
			shrink = 1 - lift
			ratio := math.Sqrt(linalg.Ratio(max(x.At(i, i), 0), p.b[i]))
			p.factor[i] *= linalg.Ratio(ratio, ratio*ratio)
			reach := math.Sqrt(p.b[i])
			if miss := math.Abs(1 - ratio); miss > 1e-7 && miss < 1e-5 { // worth a closer look
				reach = linalg.MaxAbs(x.Upper(i)[1:])
				for j := range i {
					reach = max(reach, math.Abs(x.At(j, i)))
				}
			}
			moved = max(moved, 2*math.Abs(1-ratio)*reach*p.unit)
		}
	}
	for i, left := range p.factor {
		row := x.Upper(i)
		left *= shrink
		for j, right := range p.factor[i:] {
			row[j] *= left * right
		}
		if row[0] += p.floor; p.b != nil {
			row[0] = p.variance[i]
		}
	}
	if linalg.FillLower(x); p.b == nil {
		p.lift(lift)
	}
	return moved
}

// lift raises the least eigenvalue of X, by the given share of each variance.
func (p *projection) lift(share float64) {
	for i := range p.n {
		v := p.x.At(i, i)
		if p.b != nil {
			floats.Scale(1-share, p.x.Row(i))
		} else if given := p.c.At(i, i); given > 0 {
			v += share * max(v, given, math.Abs(p.floor))
		} else {
			v += share * max(v, min(p.largest, p.scale/(p.root[i]*p.root[i])), math.Abs(p.floor))
		}
		p.x.Set(i, i, v)
	}
}
