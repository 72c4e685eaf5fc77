package nearness

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/lowering"
	"github.com/nearmat/nearmat/core/internal/prox"
	"github.com/nearmat/nearmat/core/internal/svec"
)

const (
	// Where an entry of X is unbounded, Z may lack this share of its size to be semidefinite,
	// which is the rounding in it.
	negligibleDeficit = 1e-13
	// Even that is charged for, as if the scaled X could have this trace: in a proof of
	// infeasibility, and for each variable in a lower bound.
	infeasibleTrace, boundTrace = 1e7, 100
)

// multipliers are those of a proof, in scaled units. Each gives an inequality
// ⟨multiplier, X⟩ ≥ constant that every feasible X obeys. With y their sum,
//
//	‖y‖*·distance(X) ≥ ⟨y, X − C⟩ ≥ Σ constants − ⟨y, C⟩,
//
// which bounds the distance below or, if y is zero, shows that no X is feasible.
type multipliers struct {
	scaled    *scaled
	y, z, box []float64
	lambda    []float64   // of the rows
	normals   [][]float64 // of the balls
	// extra is what z adds to its constant by not being semidefinite.
	extra float64
}

// reset makes them all zero.
func (m *multipliers) reset() {
	if m.y == nil {
		region := m.scaled.region
		vector := func() []float64 { return make([]float64, len(region.Target)) }
		m.y, m.z, m.box, m.lambda = vector(), vector(), vector(), make([]float64, len(region.RowLower))
		for range region.Balls {
			m.normals = append(m.normals, vector())
		}
	} else {
		for _, vector := range append([][]float64{m.y, m.z, m.box, m.lambda}, m.normals...) {
			clear(vector)
		}
	}
	m.extra = 0
}

func (m *multipliers) free() { *m = multipliers{scaled: m.scaled} }

// takeFromRegion takes y and every multiplier but z from the iterate's proximal map.
func (m *multipliers) takeFromRegion(it *iterate) {
	m.reset()
	it.source.Explain(m.y, m.box, it.x, it.v, it.rho)
	copy(m.lambda, it.source.Lambda)
	for b, ball := range m.scaled.region.Balls {
		ball.AddNormal(m.normals[b], it.x, it.source.Lambda[len(m.lambda)+b])
	}
}

// addRegion adds sign times the region's multipliers to dst.
func (m *multipliers) addRegion(dst []float64, sign float64) {
	floats.AddScaled(dst, sign, m.box)
	if len(m.lambda) > 0 {
		m.scaled.region.Rows.AddAdjoint(dst, floats.ScaleTo(make([]float64, len(m.lambda)), sign, m.lambda))
	}
	for _, normal := range m.normals {
		floats.AddScaled(dst, sign, normal)
	}
}

// value returns Σ constants − ⟨y, C⟩, and the size of the terms in it.
func (m *multipliers) value() (sum, size float64) {
	v := m.scaled.problem
	add := func(term float64) { sum, size = sum+term, size+math.Abs(term) }
	add(m.extra)
	for i, shift := range m.scaled.shift {
		add(shift * m.z[v.space.Index(i, i)])
	}
	for k, box := range m.box {
		if add(-m.y[k] * m.scaled.region.Target[k]); box != 0 {
			add(prox.Least(box, m.scaled.region.Lower[k], m.scaled.region.Upper[k]))
		}
	}
	for i, l := range m.lambda {
		add(prox.Least(l, m.scaled.region.RowLower[i], m.scaled.region.RowUpper[i]))
	}
	for b, ball := range m.scaled.region.Balls {
		square := 0.0
		for k, g := range m.normals[b] {
			add(g * ball.Centre[k])
			square += linalg.Ratio(g*g, ball.Weight[k])
		}
		add(-ball.Radius * math.Sqrt(square))
	}
	return sum, size
}

// spectrum returns the eigenvalues of z on the face.
func (m *multipliers) spectrum() []float64 {
	cone, unit := m.scaled.cone, linalg.Unit(linalg.MaxAbs(m.z))
	values, err := cone.Eigenvalues(func(a linalg.Dense) {
		svec.UnpackUpper(a, m.z)
		floats.Scale(1/unit, a.Data)
		linalg.Deflate(a, cone.Kernel)
	})
	cone.Fault.Note(err)
	floats.Scale(unit, values)
	return values
}

// balance sets z to whatever makes the multipliers sum to y, and then makes z valid.
// Under a ceiling any z is. Without one, z must be in the dual cone, so its diagonal is
// raised at the expense of a multiplier that can bear it. It reports success.
func (m *multipliers) balance(objective bool) bool {
	v := m.scaled.problem
	copy(m.z, m.y)
	m.addRegion(m.z, -1)
	if m.extra = 0; linalg.Finite(v.limits.ceiling) {
		m.extra = m.scaled.cone.Support(m.spectrum(), m.scaled.span())
		return true
	}
	return m.raiseToDualCone(objective)
}

// raiseToDualCone raises the diagonal of z. Where no multiplier can bear that, the
// entry of X is unbounded, and z must need no more than rounding. Even that is
// charged for, as if X could be very large.
func (m *multipliers) raiseToDualCone(objective bool) bool {
	v := m.scaled.problem
	size := max(linalg.MaxAbs(m.z), linalg.MaxAbs(m.box), linalg.MaxAbs(m.lambda))
	var bare []int
	for i := range v.n {
		k := v.space.Index(i, i)
		if m.bear(k, 2*size+1, objective, false) {
			continue
		}
		bare = append(bare, k)
		for j := 0; j < v.n && m.z[k] <= 0 && v.limits.condition == 0; j++ { // a zero on the diagonal needs a row of zeros
			at := v.space.Index(i, j)
			m.bear(at, -m.z[at], objective, true)
		}
	}
	var values []float64
	deficit := func() float64 {
		values = m.spectrum()
		return m.scaled.cone.Deficit(values) + float64(v.n)*linalg.Eps*linalg.MaxAbs(values)
	}
	lift := deficit()
	for i := range v.n {
		if k := v.space.Index(i, i); !slices.Contains(bare, k) {
			m.bear(k, lift, objective, true)
		}
	}
	if floats.AddConst(lift, values); v.limits.condition > 0 && len(bare) == 0 {
		m.extra = m.scaled.cone.Support(values, m.scaled.span())
	}
	if len(bare) == 0 {
		return true
	}
	lift = deficit()
	for i := range v.n {
		m.z[v.space.Index(i, i)] += lift
	}
	if m.extra = -infeasibleTrace * lift; objective {
		m.extra = -boundTrace * float64(v.n) * lift
	}
	return lift <= negligibleDeficit*size
}

// bear reports whether another multiplier can make room for a rise in entry k of z,
// and if it is to be done, does both.
func (m *multipliers) bear(k int, rise float64, objective, do bool) bool {
	lo, hi := m.scaled.region.Box(k)
	boxed, weighted := linalg.Finite(prox.Least(m.box[k]-rise, lo, hi)), objective && m.scaled.region.Weighted(k)
	var bearer *float64
	sign := -1.0
	if ball := slices.IndexFunc(m.scaled.region.Balls, func(b prox.Ball) bool { return b.Weight[k] > 0 }); boxed && (lo == hi || m.box[k] != 0 || !weighted) {
		bearer = &m.box[k]
	} else if weighted {
		bearer, sign = &m.y[k], 1
	} else if ball >= 0 {
		bearer = &m.normals[ball][k]
	}
	if bearer != nil && do {
		*bearer += sign * rise
		m.z[k] += rise
	}
	return bearer != nil
}

// lowerBound is the bound in scaled units, less its rounding error.
func (m *multipliers) lowerBound() float64 {
	sum, size := m.value()
	if length := m.scaled.region.DualNorm(m.y); length > 0 {
		return max(sum-rounding*size, 0) / length
	}
	return 0
}

// write gives the multipliers, times factor, in the caller's units.
func (m *multipliers) write(out *output, factor float64) {
	v := m.scaled.problem
	lowering.Unscale(out.spectral, m.z, m.scaled.d, factor)
	for i, d := range m.scaled.d {
		out.diagonal[i] = factor * m.box[v.space.Index(i, i)] / (d * d)
	}
	if out.entries.Rows > 0 {
		lowering.Unscale(out.entries, m.box, m.scaled.d, factor)
		for i := range v.n {
			out.entries.Set(i, i, 0)
		}
	}
	m.scaled.lowered.WriteMultipliers(out.rows, lowering.Multipliers{Rows: m.lambda, Normals: m.normals, Factor: factor})
}
