package route

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/floor"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/method/newton"
	"github.com/nearmat/nearmat/core/nearness/internal/certify"
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
)

// Newton's answer is semidefinite to its error, and must be lifted to be definite. A higher lift is surer to pass, and
// costs distance and accuracy. These were chosen by trial, and the benchmarks sweep and plain show their effect.
const (
	// The diagonal is solved to the tolerance over diagonalShare.
	diagonalShare = 10
	// The lift of an inexact answer may cost this share of the allowance, and instance.EntryShare of tol.
	liftGapShare = 0.4
	// With the default floor, the entries may use this share of their tolerance in all.
	floorShare = 0.8
	// An exact answer that Cholesky refuses is lifted liftGrowth times higher, up to liftTries times.
	liftGrowth, liftTries = 16, 3
	// If a variance misses its value by a share between these two, the cheap bound on the entries' error cannot be
	// trusted.
	closeLookFrom, closeLookTo = 1e-7, 1e-5
)

// certify turns the solver's answer into the job's, and reports whether it is optimal.
func (p *projection) certify(report newton.Report) bool {
	v, tol := p.Problem, instance.Tolerance(p.Run)
	p.Answer.Unresolved = p.unresolved()
	lift := floor.Least(v.N)
	if report.Inexact {
		lift = max(lift, min(instance.EntryShare*tol, p.affordableLift(report.Distance)))
	}
	p.writeMultipliers()
	moved := min(p.restore(lift), 4*p.unit*linalg.MaxAbs(p.b))
	accurate := moved <= tol/2*v.Scale || !v.Unweighted()
	if accurate && v.Limits.Soft && p.liftToDefaultFloor((floorShare*tol-lift)*v.Scale-moved) {
		return true
	}
	for range liftTries {
		if report.Inexact || p.Check.Feasible(p.Answer) {
			break
		}
		lift *= liftGrowth
		p.lift(lift)
	}
	return accurate && p.Check.Proves(p.Answer)
}

// affordableLift is the share of the diagonal that the allowance can pay for, at a distance in G's terms.
func (p *projection) affordableLift(distance float64) float64 {
	trace := floats.Dot(linalg.Diagonal(p.Answer.Spectral), p.b)
	return liftGapShare * p.Problem.Allowance(p.Run, p.unit*distance) * distance / (p.unit * linalg.Unit(trace))
}

// unresolved lists the variables whose variance misses what it must be, in its own units. That is
// b if the diagonal is fixed, and otherwise that of G + Z.
func (p *projection) unresolved() (at []int) {
	v, x := p.Problem, p.Answer.X
	if !v.Mixed() {
		return nil
	}
	for i, unit := range v.Units {
		g := p.factor[:1]
		p.row(i, g)
		wanted := g[0]
		if p.b == nil {
			wanted += p.Answer.Spectral.At(i, i)
		}
		if math.Abs(x.At(i, i)-wanted) > driver.OwnUnits*instance.Tolerance(p.Run)*max(unit*p.s[i]*p.s[i], x.At(i, i)) {
			at = append(at, i)
		}
	}
	return at
}

// writeMultipliers takes Z to the caller's units, and derives the diagonal's from it.
func (p *projection) writeMultipliers() {
	v, z := p.Problem, p.Answer.Spectral
	if !v.Unweighted() || v.Root[0] != 1 {
		for i, root := range v.Root {
			floats.Mul(z.Upper(i), v.Root[i:])
			floats.Scale(root, z.Upper(i))
		}
	}
	linalg.FillLower(z)
	p.Answer.Semidefinite = true
	certify.CompleteBounds(v, p.Answer, p.unit)
}

// restore takes X to the caller's units, lifted off the floor. A fixed diagonal is
// reached by a congruence, which keeps X semidefinite. It returns a bound on the
// weighted change that this makes to any entry.
func (p *projection) restore(lift float64) (moved float64) {
	v := p.Problem
	x, shrink := p.Answer.X, 1.0
	for i, s := range p.s {
		p.factor[i] = 1 / s
		if p.b != nil {
			shrink = 1 - lift
			ratio := math.Sqrt(linalg.Ratio(max(x.At(i, i), 0), p.b[i]))
			p.factor[i] *= linalg.Ratio(ratio, ratio*ratio)
			reach := math.Sqrt(p.b[i])
			miss := math.Abs(1 - ratio)
			if miss > closeLookFrom && miss < closeLookTo {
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
		row[0] += v.Limits.FloorAt(i)
		if p.b != nil {
			row[0] = p.variance[i]
		}
	}
	linalg.FillLower(x)
	if p.b == nil {
		p.lift(lift)
	}
	return moved
}

// lift raises the least eigenvalue of X, by the given share of each variance.
func (p *projection) lift(share float64) {
	v := p.Problem
	for i := range v.N {
		value := p.Answer.X.At(i, i)
		if p.b != nil {
			floats.Scale(1-share, p.Answer.X.Row(i))
		} else {
			value += share * max(value, v.Units[i], math.Abs(v.Limits.Floor))
		}
		p.Answer.X.Set(i, i, value)
	}
}
