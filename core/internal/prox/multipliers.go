package prox

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/linalg"
)

// A search cuts its residual to the share wantedCut, or from manyRows on to roughCut. There a finer one costs more than
// the steps that it saves. The values were chosen by trial, and the benchmarks cliffs and crossed show their effect.
const wantedCut, roughCut, manyRows = 1e-4, 0.05, 300

// dualSearch maximises the dual of a Region's proximal map over the multipliers of
// its rows and balls, by a damped semismooth Newton method that keeps each
// multiplier on its side of zero. Damping makes redundant rows harmless.
type dualSearch struct {
	*Region
	lower, upper []float64 // of the rows, then of the balls
	now, trial   dualPoint
	damping      float64
	step, rhs    []float64
	scale        []float64 // the Hessian's diagonal, were no entry held
	free         []bool
	push, yield  []float64
	tieYield     []float64
	picked       linalg.Sparse // the rows that are free
	cg           linalg.CG
}

type dualPoint struct {
	lambda, value, ascent []float64
	dual, size, residual  float64
}

func newDualSearch(r *Region, n int) *dualSearch {
	m := len(r.RowLower) + len(r.Balls)
	vector := func() []float64 { return make([]float64, m) }
	s := &dualSearch{
		Region: r, lower: vector(), upper: linalg.Filled(m, math.Inf(1)), damping: 1e-6,
		now:   dualPoint{lambda: vector(), value: vector(), ascent: vector()},
		trial: dualPoint{lambda: vector(), value: vector(), ascent: vector()},
		step:  vector(), rhs: vector(), scale: vector(), free: make([]bool, m),
		push: make([]float64, n), yield: make([]float64, n),
	}
	copy(s.lower, r.RowLower)
	copy(s.upper, r.RowUpper)
	for _, t := range r.ties() { // these hold whatever the multipliers
		for _, member := range t.Members[1:] {
			s.lower[member.Row], s.upper[member.Row] = math.Inf(-1), math.Inf(1)
		}
	}
	return s
}

// solve starts from the last multipliers and cuts their residual by a set factor,
// so that its error shrinks with the steps of the method that calls it.
func (s *dualSearch) solve(x, v []float64, weight float64) {
	s.evaluate(&s.now, x, v, weight)
	first, rounding := s.now.residual, 4*linalg.Eps*linalg.Norm(x)
	target := max(wantedCut*first, rounding)
	if len(s.step) >= manyRows {
		target = max(roughCut*first, rounding)
	}
	// If the region is empty the multipliers grow without end. Well before they
	// overflow, the objective is lost in their rounding, and they prove it.
	limit := 1e14 * weight * (1 + linalg.Norm(v))
	s.damping = linalg.Clip(s.damping, 1e-8, 1e-2)
	for round := 0; s.now.residual > target && round < 60 && linalg.MaxAbs(s.now.lambda) < limit && !s.halted(); round++ {
		s.direction(x, max(0.3*target, 0.01*s.now.residual), 2*limit)
		s.evaluate(&s.trial, x, v, weight)
		gain := s.trial.dual - s.now.dual
		noise := 1e-12 * (s.now.size + s.trial.size)
		if gain > noise || gain >= -noise && s.trial.residual < s.now.residual {
			s.now, s.trial, s.damping = s.trial, s.now, max(s.damping/10, 1e-15)
			continue
		}
		s.minimise(x, v, weight, s.now.lambda)
		if s.now.residual < 1e3*rounding {
			break
		}
		s.damping = max(s.damping*20, 1e-5)
	}
	s.Lambda, s.Stuck = s.now.lambda, s.now.residual > max(0.1*first, 1e6*rounding)
}

func (s *dualSearch) halted() bool { return s.Halted != nil && s.Halted() }

func (s *dualSearch) evaluate(p *dualPoint, x, v []float64, weight float64) {
	s.minimise(x, v, weight, p.lambda)
	rows := len(s.RowLower)
	if rows > 0 {
		s.Rows.Apply(p.value[:rows], x)
	}
	for i, b := range s.Balls {
		reach := b.Reach(x)
		p.value[rows+i] = (b.Radius - reach) * (b.Radius + reach) / (2 * b.Radius)
	}
	p.dual = weight / 2 * math.Pow(linalg.Distance(x, v), 2)
	distance := s.Distance(x)
	if s.Peak != nil {
		p.dual += distance
	} else {
		p.dual += distance * distance / 2
	}
	p.size = p.dual
	for k, t := range s.Tilt {
		p.dual, p.size = p.dual+t*x[k], p.size+math.Abs(t*x[k])
	}
	for i, l := range p.lambda {
		bound := linalg.Clip(p.value[i], s.lower[i], s.upper[i])
		if l != 0 {
			bound = Least(l, s.lower[i], s.upper[i]) / l
		}
		p.ascent[i] = bound - p.value[i]
		p.dual += l * p.ascent[i]
		p.size += math.Abs(l) * (math.Abs(bound) + math.Abs(p.value[i]))
	}
	p.residual = linalg.Norm(p.ascent)
}

// direction sets the trial multipliers by one damped Newton step, no longer than reach.
func (s *dualSearch) direction(x []float64, tolerance, reach float64) {
	s.linearise(x)
	for i, l := range s.now.lambda {
		g := s.now.ascent[i]
		leaving := s.lower[i] < s.upper[i] && l*(l+g/(s.scale[i]*(1+s.damping))) < 0
		s.free[i] = !leaving && (l != 0 || g != 0 || s.lower[i] == s.upper[i])
		s.rhs[i] = 0
		if s.free[i] {
			s.rhs[i] = g
		}
	}
	s.solveFree(x, tolerance)
	floats.Scale(min(1, reach/linalg.Unit(linalg.MaxAbs(s.step))), s.step)
	for i, l := range s.now.lambda {
		side, next := l, l+s.step[i]
		if l == 0 {
			side = s.now.ascent[i]
		}
		if !s.free[i] || s.lower[i] < s.upper[i] && side*next < 0 {
			next = 0
		}
		s.trial.lambda[i] = next
	}
}

// solveFree sets the step of the free multipliers. If their rows are all sparse it works on those
// alone, which are often a small share of the rows.
func (s *dualSearch) solveFree(x []float64, tolerance float64) {
	solve := func(step, rhs, scale []float64, apply func(dst, d []float64)) {
		s.cg.Solve(step, rhs, apply, func(dst, r []float64) { floats.DivTo(dst, r, scale) }, min(2*len(s.rhs)+5, 300),
			func(r []float64) bool { return linalg.Norm(r) <= tolerance || s.halted() })
	}
	if s.Sparse == nil || slices.Contains(s.free[len(s.Sparse.Ends):], true) {
		solve(s.step, s.rhs, s.scale, func(dst, d []float64) { s.hessian(dst, d, x) })
		return
	}
	rows, rhs, scale := &s.picked, s.rhs[:0], s.trial.ascent[:0]
	rows.Ends, rows.Index, rows.Value = rows.Ends[:0], rows.Index[:0], rows.Value[:0]
	for i, free := range s.free {
		if free {
			index, value := s.Sparse.Row(i)
			rows.Index, rows.Value = append(rows.Index, index...), append(rows.Value, value...)
			rows.EndRow()
			rhs, scale = append(rhs, s.rhs[i]), append(scale, s.scale[i])
		}
	}
	step := s.trial.value[:len(rhs)]
	solve(step, rhs, scale, func(dst, d []float64) {
		linalg.Adjoint(rows, s.push, d)
		s.respond(x)
		rows.Apply(dst, s.push)
		for i, size := range scale {
			dst[i] += s.damping * size * d[i]
		}
	})
	clear(s.step)
	for i, free := range s.free {
		if free {
			s.step[i], step = step[0], step[1:]
		}
	}
}

// linearise finds how far each entry yields to a push, and the scale of each row.
func (s *dualSearch) linearise(x []float64) {
	mean := 0.0
	for k, d := range s.stiffness {
		mean += 1 / d / float64(len(x))
		s.yield[k] = 0
		if x[k] == s.centre[k] {
			s.yield[k] = 1 / d
		}
	}
	s.tieYield = s.tieYield[:0]
	for _, t := range s.ties() {
		value, total := t.free(s.centre, s.stiffness)
		if value < t.Lower || value > t.Upper {
			total = math.Inf(1)
		}
		s.tieYield = append(s.tieYield, 1/total)
		for _, member := range t.Members {
			s.yield[member.Entry] = 1
		}
	}
	for i := range s.scale {
		s.scale[i] = 0
		ball := i - len(s.RowLower)
		if ball >= 0 {
			clear(s.push)
			s.Balls[ball].AddNormal(s.push, x, 1)
			for k, a := range s.push {
				s.scale[i] += a * a / s.stiffness[k]
			}
		} else if s.Sparse != nil && i < len(s.Sparse.Ends) {
			index, value := s.Sparse.Row(i)
			for j, k := range index {
				s.scale[i] += value[j] * value[j] / s.stiffness[k]
			}
		}
		if s.scale[i] == 0 {
			s.scale[i] = mean
		}
	}
}

func (s *dualSearch) hessian(dst, d, x []float64) {
	rows := len(s.RowLower)
	clear(s.push)
	if rows > 0 {
		s.Rows.AddAdjoint(s.push, d[:rows])
	}
	for i, b := range s.Balls {
		b.AddNormal(s.push, x, d[rows+i])
	}
	s.respond(x)
	if rows > 0 {
		s.Rows.Apply(dst[:rows], s.push)
	}
	for i, b := range s.Balls {
		dst[rows+i] = 0
		for k, w := range b.Weight {
			dst[rows+i] -= w * (x[k] - b.Centre[k]) * s.push[k] / b.Radius
		}
	}
	for i, free := range s.free {
		dst[i] += s.damping * s.scale[i] * d[i]
		if !free {
			dst[i] = 0
		}
	}
}

// respond replaces the push on each entry by how far that moves it.
func (s *dualSearch) respond(x []float64) {
	rise := 0.0 // of the level, which the held entries follow
	for _, k := range s.peak.held {
		rise += s.push[k] / math.Copysign(s.Peak[k], x[k]-s.Target[k])
	}
	for k, t := range s.ties() {
		t.spread(s.push, t.Sum(s.push)*s.tieYield[k])
	}
	floats.Mul(s.push, s.yield)
	for i := 0; i < len(s.peak.held) && s.peak.slope > 0; i++ {
		k := s.peak.held[i]
		s.push[k] = rise / s.peak.slope / math.Copysign(s.Peak[k], x[k]-s.Target[k])
	}
}
