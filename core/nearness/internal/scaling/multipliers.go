package scaling

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/lowering"
	"github.com/nearmat/nearmat/core/internal/prox"
	"github.com/nearmat/nearmat/core/internal/svec"
	"github.com/nearmat/nearmat/core/nearness/internal/certify"
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
)

// Multipliers are those of a proof, in scaled units. Package certify says what they prove. Their sum is Y, which is
// zero in a proof of infeasibility.
type Multipliers struct {
	Scaled    *Problem
	Y, Z, Box []float64
	Lambda    []float64   // of the rows
	Normals   [][]float64 // of the balls
}

// Reset makes them all zero.
func (m *Multipliers) Reset() {
	if m.Y == nil {
		region := m.Scaled.Region
		vector := func() []float64 { return make([]float64, len(region.Target)) }
		m.Y, m.Z, m.Box, m.Lambda = vector(), vector(), vector(), make([]float64, len(region.RowLower))
		for range region.Balls {
			m.Normals = append(m.Normals, vector())
		}
	} else {
		for _, vector := range append([][]float64{m.Y, m.Z, m.Box, m.Lambda}, m.Normals...) {
			clear(vector)
		}
	}
}

// Free gives up their storage.
func (m *Multipliers) Free() { *m = Multipliers{Scaled: m.Scaled} }

// Take copies Y and every multiplier but Z from a region's latest proximal map, which took v to x.
func (m *Multipliers) Take(region *prox.Region, x, v []float64, weight float64) {
	region.Explain(m.Y, m.Box, x, v, weight)
	copy(m.Lambda, region.Lambda[:len(region.RowLower)])
	for b, ball := range region.Balls {
		ball.AddNormal(m.Normals[b], x, region.Lambda[len(region.RowLower)+b])
	}
}

// Absorb makes the multipliers sum to Y wherever that leaves Z as it is. A fixed entry bears any
// difference, and so does the objective, if there is one, where it has a weight.
func (m *Multipliers) Absorb(objective bool) {
	region, sum := m.Scaled.Region, slices.Clone(m.Z)
	m.AddRegion(sum, 1)
	for k, total := range sum {
		lo, hi := region.Box(k)
		if lo == hi {
			m.Box[k] += m.Y[k] - total
		} else if objective && region.Weighted(k) {
			m.Y[k] = total
		}
	}
}

// AddRegion adds sign times the region's multipliers to dst.
func (m *Multipliers) AddRegion(dst []float64, sign float64) {
	floats.AddScaled(dst, sign, m.Box)
	if len(m.Lambda) > 0 {
		m.Scaled.Region.Rows.AddAdjoint(dst, floats.ScaleTo(make([]float64, len(m.Lambda)), sign, m.Lambda))
	}
	for _, normal := range m.Normals {
		floats.AddScaled(dst, sign, normal)
	}
}

// spectrum returns the eigenvalues of z on the face.
func (m *Multipliers) spectrum() []float64 {
	cone, unit := m.Scaled.Cone, linalg.Unit(linalg.MaxAbs(m.Z))
	values, err := cone.Eigenvalues(func(a linalg.Dense) {
		svec.UnpackUpper(a, m.Z)
		floats.Scale(1/unit, a.Data)
		linalg.Deflate(a, cone.Kernel)
	})
	cone.Fault.Note(err)
	floats.Scale(unit, values)
	return values
}

// Balance sets z to whatever makes the multipliers sum to y, and then makes z valid.
// Under a ceiling any z is. Without one, z must be in the dual cone, so its diagonal is
// raised at the expense of a multiplier that can bear it. It reports success.
func (m *Multipliers) Balance(objective bool) bool {
	v := m.Scaled.Original
	copy(m.Z, m.Y)
	m.AddRegion(m.Z, -1)
	return linalg.Finite(v.Limits.Ceiling) || m.raiseToDualCone(objective)
}

// Where an entry of X is unbounded, Z may lack this share of its size to be semidefinite, which is
// the rounding in it.
const negligibleDeficit = 1e-13

// raiseToDualCone raises the diagonal of z. Where no multiplier can bear that, the
// entry of X is unbounded, and z must need no more than rounding.
func (m *Multipliers) raiseToDualCone(objective bool) bool {
	v := m.Scaled.Original
	size := max(linalg.MaxAbs(m.Z), linalg.MaxAbs(m.Box), linalg.MaxAbs(m.Lambda))
	var bare []int
	for i := range v.N {
		k := v.Space.Index(i, i)
		if m.bear(k, 2*size+1, objective, false) {
			continue
		}
		bare = append(bare, k)
		if m.Z[k] > 0 || v.Limits.Condition > 0 {
			continue
		}
		for j := range v.N { // a zero on the diagonal needs a row of zeros
			at := v.Space.Index(i, j)
			m.bear(at, -m.Z[at], objective, true)
		}
	}
	deficit := func() float64 {
		values := m.spectrum()
		return m.Scaled.Cone.Deficit(values) + float64(v.N)*linalg.Eps*linalg.MaxAbs(values)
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
		m.Z[v.Space.Index(i, i)] += lift
	}
	return lift <= negligibleDeficit*size
}

// bear reports whether another multiplier can make room for a rise in entry k of z,
// and if it is to be done, does both.
func (m *Multipliers) bear(k int, rise float64, objective, do bool) bool {
	lo, hi := m.Scaled.Region.Box(k)
	boxed, weighted := linalg.Finite(prox.Least(m.Box[k]-rise, lo, hi)), objective && m.Scaled.Region.Weighted(k)
	var bearer *float64
	sign := -1.0
	ball := slices.IndexFunc(m.Scaled.Region.Balls, func(b prox.Ball) bool { return b.Weight[k] > 0 })
	if boxed && (lo == hi || m.Box[k] != 0 || !weighted) {
		bearer = &m.Box[k]
	} else if weighted {
		bearer, sign = &m.Y[k], 1
	} else if ball >= 0 {
		bearer = &m.Normals[ball][k]
	}
	if bearer != nil && do {
		*bearer += sign * rise
		m.Z[k] += rise
	}
	return bearer != nil
}

// Write gives the multipliers, times factor, in the caller's units.
func (m *Multipliers) Write(out *instance.Candidate, factor float64) {
	v := m.Scaled.Original
	lowering.Unscale(out.Spectral, m.Z, m.Scaled.D, factor)
	for i, d := range m.Scaled.D {
		out.Diagonal[i] = factor * m.Box[v.Space.Index(i, i)] / (d * d)
	}
	if out.Entries.Rows > 0 {
		lowering.Unscale(out.Entries, m.Box, m.Scaled.D, factor)
		for i := range v.N {
			out.Entries.Set(i, i, 0)
		}
	}
	m.Scaled.lowered.WriteMultipliers(out.Rows, lowering.Multipliers{Rows: m.Lambda, Normals: m.Normals, Factor: factor})
}

// Conflict returns the *instance.Conflict that the multipliers prove, if any. Their sum y is zero.
func (m *Multipliers) Conflict() error {
	s, v := m.Scaled, m.Scaled.Original
	c := &instance.Conflict{Certificate: instance.NewCertificate(v), Blame: make([]float64, v.N)}
	m.Write(c.Certificate, 1)
	s.WriteFace(c.Certificate)
	constant := certify.Refutation(v, c.Certificate)
	if !(constant > 0) {
		return s.Cone.Fault.Err()
	}
	c.Certificate.ScaleDual(1 / constant)
	shares := make([]float64, len(m.Z))
	sparse := 0
	if len(m.Lambda) > 0 {
		sparse = len(s.Region.Sparse.Ends)
	}
	for i := range sparse { // rows may cancel in z
		index, value := s.Region.Sparse.Row(i)
		for j, k := range index {
			shares[k] += math.Abs(m.Lambda[i] * value[j])
		}
	}
	v.Space.Each(func(k, i, j int) {
		share := shares[k] + math.Abs(m.Z[k]) + math.Abs(m.Box[k])
		c.Blame[i], c.Blame[j] = c.Blame[i]+share, c.Blame[j]+share
	})
	return cmp.Or[error](s.Cone.Fault.Err(), c)
}
