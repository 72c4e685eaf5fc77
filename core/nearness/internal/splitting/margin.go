package splitting

import (
	"math"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/floor"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/methods"
	"github.com/nearmat/nearmat/core/nearness/internal/custom"
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
	"github.com/nearmat/nearmat/core/nearness/internal/scaling"
)

// A wider margin ends the solve sooner, and costs distance and accuracy. These were chosen by trial, and the benchmarks
// cliffs and crossed show their effect.
const (
	// The margin is at most widestMargin, the span of the limits over spanShare, and the
	// room under any variance over roomShare, so that the problem stays much the same.
	widestMargin, spanShare, roomShare = 1e-2, 8, 100
	// It may cost these shares of the gap that is allowed.
	gapShare, maxNormGapShare = 0.25, 0.5
	// For the default floor it may be floorReach times as wide, and is floorCover times that floor.
	floorReach, floorCover = 3, 1.3
	// Z may be zero for a few steps, and the margin must not look free then. So it has a least price, and the second of
	// these is divided by n.
	leastPrice, leastMaxNormPrice = 0.3, 1e-3
	// While the residual is farAbove times the margin, the margin can move without harm. Later it rises only by a factor
	// of worthRising or more, and at most maxRises times, so that the problem comes to rest.
	farAbove, worthRising, maxRises = 1e3, 8, 3
	// A stagnant residual between the margin over blameBelow and blameAbove·√n times it is
	// the margin's doing, which is then cut by narrowing.
	blameBelow, blameAbove, narrowing = 5, 3, 30
	// A point enters the margin by at most mostNudges pairs of projections, until its residual is within the
	// margin nudgedWithin times over.
	mostNudges, nudgedWithin = 30, 8
)

// margin draws the eigenvalue limits in. The result is a point of the region, which meets
// the box exactly. It meets the true limits too once it is within the margin of the
// spectral set, as Cholesky then shows.
type margin struct {
	run     *driver.Run
	scaled  *scaling.Problem
	grading *grading
	light   *lightWatch
	value   float64
	widest  float64
	limit   float64 // from failures to find room
	// wanted is a margin that would hold the default floor, or 0.
	wanted float64
	rises  int
}

func newMargin(r *driver.Run, s *scaling.Problem, g *grading, light *lightWatch) *margin {
	m := &margin{run: r, scaled: s, grading: g, light: light, limit: 1}
	if r.Paper() {
		m.limit = 0
	}
	m.fit()
	if s.Cone.Condition > 0 { // the first projection must already clear the rounding of its eigenvalues
		m.set(min(2*floor.Least(s.Original.N), m.widest))
	}
	return m
}

// fit finds the widest margin that leaves most of the room under each variance.
func (m *margin) fit() {
	s := m.scaled
	m.widest = min(m.limit, widestMargin, s.Span()/spanShare)
	for i, shift := range s.Shift {
		_, hi := s.Region.Box(s.Original.Space.Index(i, i))
		m.widest = min(m.widest, max(hi-shift, 0)/roomShare/s.MarginShare(i))
	}
	kappa := s.Cone.Condition
	if kappa > 0 { // the span is about 1 − 1/κ of the largest entry
		m.widest = min(m.widest, (1-1/kappa)/roomShare)
	}
}

func (m *margin) set(value float64) {
	m.value = value
	if _, ok := m.run.Method().(methods.Custom); !ok {
		m.scaled.DrawLimitsIn(value)
	}
}

// enter serves a method of the caller's own, which works within the true limits and so approaches them from
// outside. It projects a point in turn onto the limits, drawn in by the margin, and onto the bounds.
func (m *margin) enter(point []float64) []float64 {
	s := m.scaled
	s.DrawLimitsIn(m.value)
	defer s.DrawLimitsIn(0)
	sets, inside := s.Region.Sets(), make([]float64, len(point))
	for nudge := 0; nudge < mostNudges && m.value > 0; nudge++ {
		s.Cone.Prox(inside, point, 1)
		point = custom.Exactly(sets, inside, 1)
		if m.covers(nudgedWithin * linalg.Distance(point, inside)) {
			break
		}
	}
	return point
}

// want asks for a margin that holds a floor in the caller's units, and reports whether it
// is to be had.
func (m *margin) want(floor []float64, it *iterate) bool {
	needed, before := 0.0, m.wanted
	for i, d := range m.scaled.D {
		needed = max(needed, floor[i]/(d*d)/m.scaled.MarginShare(i))
	}
	if m.wanted < needed*(1+floorCover)/2 {
		m.wanted = floorCover * needed
	}
	if m.value >= m.wanted || m.affordable(it, m.scaled.Region.Distance(it.x)) >= m.wanted {
		return true
	}
	m.wanted = before
	return false
}

// covers reports whether a residual is likely to be within the margin. One that is spread
// over the matrix has a spectral norm of about 2/√n times its own.
func (m *margin) covers(residual float64) bool {
	return m.value > 0 && residual*min(1, 2/math.Sqrt(float64(m.scaled.Original.N))) <= m.value
}

// choose takes the widest margin that costs little of the gap allowed, and that does not
// move the entries by much of their tolerance.
func (m *margin) choose(it *iterate, distance float64) {
	target := m.affordable(it, distance)
	rise := (target > worthRising*m.value || m.value < m.wanted && target >= m.wanted) && m.rises < maxRises
	far := m.grading.residual > farAbove*target
	if far || rise || target < m.value/2 {
		if rise && !far {
			m.rises++
		}
		m.set(target)
	}
}

func (m *margin) affordable(it *iterate, distance float64) float64 {
	s, v := m.scaled, m.scaled.Original
	if s.Cone.Kernel.Rows > 0 {
		return 0
	}
	trace, root := 0.0, math.Sqrt(float64(v.N))
	for i := range v.N {
		k := v.Space.Index(i, i)
		trace += it.rho * math.Abs(it.v[k]-it.y[k]) * s.MarginShare(i)
	}
	if v.Limits.Capped() { // Z has both signs
		trace = max(trace, it.multiplierNorm()*root/2)
	}
	// The price is what a unit of margin costs in distance.
	share, price := gapShare, max(trace/linalg.Unit(distance), leastPrice)
	if v.MaxNorm {
		share, price = maxNormGapShare, max(trace, leastMaxNormPrice/float64(v.N))
	}
	target := share * v.Allowance(m.run, s.Unit*distance) / s.Unit / price
	if v.Unweighted() {
		target = min(target, instance.EntryShare*s.EntryTolerance(m.run)/max(1, price/(2*root)))
	}
	target = min(target, m.grading.widestMargin(), m.light.widestMargin(it))
	if m.wanted <= floorReach*target {
		target = max(target, m.wanted)
	}
	return min(max(target, 2*floor.Least(v.N)), m.widest)
}

// narrowIfToBlame lowers the limit on the margin, if a stagnant residual is of its size.
func (m *margin) narrowIfToBlame(it *iterate) {
	n := m.scaled.Original.N
	if it.residual > m.value/blameBelow && it.residual < blameAbove*m.value*math.Sqrt(float64(n)) {
		m.limit = m.value / narrowing
		if m.limit < floor.Least(n) {
			m.limit = 0
		}
		m.fit()
	}
}
