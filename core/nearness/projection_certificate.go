package nearness

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/floor"
	"github.com/nearmat/nearmat/core/internal/linalg"
)

// Newton's answer is semidefinite to its error, and must be lifted to be definite. A higher
// lift is surer to pass, and costs distance and accuracy. All are tuned.
const (
	// The diagonal is solved to the tolerance over diagonalShare.
	diagonalShare = 10
	// The lift of an inexact answer may cost this share of the allowance, and entryShare of tol.
	liftGapShare = 0.4
	// With the default floor, the entries may use this share of their tolerance in all.
	floorShare = 0.8
	// An exact answer that Cholesky refuses is lifted liftGrowth times higher, up to liftTries times.
	liftGrowth, liftTries = 16, 3
	// Between these misses of a variance, the cheap bound on the entries' error decides wrongly.
	closeLookFrom, closeLookTo = 1e-7, 1e-5
)

// certify turns the solver's answer into the result, and reports whether it is optimal.
func (p *projection) certify(inexact bool) bool {
	v := p.problem
	p.out.unresolved = p.unresolved()
	trace, offDiagonal := p.writeBound()
	tol, lift := tolerance(p.run), floor.Least(v.n)
	if inexact {
		afford := liftGapShare * v.allowance(p.run, p.out.lower) * offDiagonal / (p.unit * p.unit * linalg.Unit(trace))
		lift = max(lift, min(entryShare*tol, afford))
	}
	moved := min(p.restore(lift), 4*p.unit*linalg.MaxAbs(p.b))
	accurate := moved <= tol/2*v.scale || !v.unweighted()
	if accurate && v.limits.soft && p.liftToDefaultFloor((floorShare*tol-lift)*v.scale-moved) {
		return true
	}
	definite := v.limits.met(p.out.x, false)
	for try := 0; try < liftTries && !definite && !inexact; try++ {
		lift *= liftGrowth
		p.lift(lift)
		definite = v.limits.met(p.out.x, false)
	}
	p.out.distance = v.distanceOf(p.out.x)
	p.out.lower = min(p.out.lower, p.out.distance)
	return accurate && definite && p.out.distance-p.out.lower <= v.allowance(p.run, p.out.distance)
}

// unresolved lists the variables whose variance misses what it must be, in its own units. That is
// b if the diagonal is fixed, and otherwise that of G + Z.
func (p *projection) unresolved() (at []int) {
	v, x := p.problem, p.out.x
	if !v.mixed() {
		return nil
	}
	for i, unit := range v.units {
		g := p.factor[:1]
		p.row(i, g)
		wanted := g[0]
		if p.b == nil {
			wanted += p.out.spectral.At(i, i)
		}
		if math.Abs(x.At(i, i)-wanted) > driver.OwnUnits*tolerance(p.run)*max(unit*p.s[i]*p.s[i], x.At(i, i)) {
			at = append(at, i)
		}
	}
	return at
}

// writeBound turns Z into the multipliers and the lower bound. It returns ⟨Z, diag b⟩ and
// the part of the bound that does not come from moving the diagonal.
func (p *projection) writeBound() (trace, offDiagonal float64) {
	v := p.problem
	z, row := p.out.spectral, p.factor
	var square, inner, size, moved float64
	for i := range v.n {
		g, zi := row[:v.n-i], z.Upper(i)
		p.row(i, g)
		square += 2 * floats.Dot(zi[1:], zi[1:])
		inner += 2*floats.Dot(zi[1:], g[1:]) + zi[0]*g[0]
		size += 2 * floats.Dot(g, g)
		if p.b == nil {
			square += zi[0] * zi[0]
		} else {
			trace += zi[0] * p.b[i]
			moved = math.Hypot(moved, v.root[i]*v.root[i]*(p.variance[i]-v.c.At(i, i)))
		}
	}
	length := math.Sqrt(square)
	offDiagonal = p.unit * max(linalg.Ratio(-inner, linalg.Unit(length))-rounding*math.Sqrt(size), 0)
	total := linalg.Unit(math.Hypot(offDiagonal, moved))
	p.out.lower = math.Hypot(offDiagonal, moved) * (1 - rounding*float64(v.n))
	for i, root := range v.root {
		zi, left := z.Upper(i), root*offDiagonal/total/linalg.Unit(length)
		for j, right := range v.root[i:] {
			zi[j] *= left * right
		}
		if p.out.diagonal[i] = 0; p.b != nil {
			p.out.diagonal[i] = root*root*(p.variance[i]-v.c.At(i, i))/total*root*root - zi[0]
		}
	}
	linalg.FillLower(z)
	return trace, offDiagonal
}

// restore takes X to the caller's units, lifted off the floor. A fixed diagonal is
// reached by a congruence, which keeps X semidefinite. It returns a bound on the
// weighted change that this makes to any entry.
func (p *projection) restore(lift float64) (moved float64) {
	v := p.problem
	x, shrink := p.out.x, 1.0
	for i, s := range p.s {
		if p.factor[i] = 1 / s; p.b != nil {
			shrink = 1 - lift
			ratio := math.Sqrt(linalg.Ratio(max(x.At(i, i), 0), p.b[i]))
			p.factor[i] *= linalg.Ratio(ratio, ratio*ratio)
			reach := math.Sqrt(p.b[i])
			if miss := math.Abs(1 - ratio); miss > closeLookFrom && miss < closeLookTo {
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
		if row[0] += v.limits.floorAt(i); p.b != nil {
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
	v := p.problem
	for i := range v.n {
		value := p.out.x.At(i, i)
		if p.b != nil {
			floats.Scale(1-share, p.out.x.Row(i))
		} else {
			value += share * max(value, v.units[i], math.Abs(v.limits.floor))
		}
		p.out.x.Set(i, i, value)
	}
}
