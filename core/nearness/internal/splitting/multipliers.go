package splitting

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/lowering"
	"github.com/nearmat/nearmat/core/internal/prox"
	"github.com/nearmat/nearmat/core/internal/svec"
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
)

// multipliers are those of a proof, in scaled units. Package certify says what they prove. Their
// sum is y, which is zero in a proof of infeasibility.
type multipliers struct {
	scaled    *scaled
	y, z, box []float64
	lambda    []float64   // of the rows
	normals   [][]float64 // of the balls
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
	return linalg.Finite(v.Limits.Ceiling) || m.raiseToDualCone(objective)
}

// Where an entry of X is unbounded, Z may lack this share of its size to be semidefinite, which is
// the rounding in it.
const negligibleDeficit = 1e-13

// raiseToDualCone raises the diagonal of z. Where no multiplier can bear that, the
// entry of X is unbounded, and z must need no more than rounding.
func (m *multipliers) raiseToDualCone(objective bool) bool {
	v := m.scaled.problem
	size := max(linalg.MaxAbs(m.z), linalg.MaxAbs(m.box), linalg.MaxAbs(m.lambda))
	var bare []int
	for i := range v.N {
		k := v.Space.Index(i, i)
		if m.bear(k, 2*size+1, objective, false) {
			continue
		}
		bare = append(bare, k)
		if m.z[k] > 0 || v.Limits.Condition > 0 {
			continue
		}
		for j := range v.N { // a zero on the diagonal needs a row of zeros
			at := v.Space.Index(i, j)
			m.bear(at, -m.z[at], objective, true)
		}
	}
	deficit := func() float64 {
		values := m.spectrum()
		return m.scaled.cone.Deficit(values) + float64(v.N)*linalg.Eps*linalg.MaxAbs(values)
	}
	lift := deficit()
	for i := range v.N {
		k := v.Space.Index(i, i)
		if !slices.Contains(bare, k) {
			m.bear(k, lift, objective, true)
		}
	}
	if len(bare) == 0 {
		return true
	}
	lift = deficit()
	for i := range v.N {
		m.z[v.Space.Index(i, i)] += lift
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
	ball := slices.IndexFunc(m.scaled.region.Balls, func(b prox.Ball) bool { return b.Weight[k] > 0 })
	if boxed && (lo == hi || m.box[k] != 0 || !weighted) {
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

// write gives the multipliers, times factor, in the caller's units.
func (m *multipliers) write(out *instance.Candidate, factor float64) {
	v := m.scaled.problem
	lowering.Unscale(out.Spectral, m.z, m.scaled.d, factor)
	for i, d := range m.scaled.d {
		out.Diagonal[i] = factor * m.box[v.Space.Index(i, i)] / (d * d)
	}
	if out.Entries.Rows > 0 {
		lowering.Unscale(out.Entries, m.box, m.scaled.d, factor)
		for i := range v.N {
			out.Entries.Set(i, i, 0)
		}
	}
	m.scaled.lowered.WriteMultipliers(out.Rows, lowering.Multipliers{Rows: m.lambda, Normals: m.normals, Factor: factor})
}
