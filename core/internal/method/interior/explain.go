package interior

import (
	"slices"

	"gonum.org/v1/gonum/floats"
)

// Explain writes, into zeros, the multipliers of the region's box, rows and balls, and the sum y of
// those and the set's. Unless withSlope, the fixed entries and ties bear all that they can, so that
// y is near zero if nothing is feasible.
func (p *Posed) Explain(s *Solver, withSlope bool, y, box, lambda []float64, normals [][]float64) {
	r, x, found := p.region, p.Point(s.V), slices.Clone(s.RowMultipliers())
	if withSlope {
		p.slope(y, x, found)
	}
	force := p.spectralMultiplier(s, found) // becomes what the box and the ties have to explain
	for i, row := range p.rowOf {
		if row >= 0 {
			lambda[i] = found[row]
		}
	}
	if len(lambda) > 0 {
		r.Rows.AddAdjoint(force, lambda)
	}
	for b, ball := range r.Balls {
		ball.AddNormal(normals[b], x, found[len(p.Lower)+b]*ball.Radius/p.Balls[b].Radius)
		floats.Add(force, normals[b])
	}
	floats.SubTo(force, y, force)
	bound := func(k int, held float64) float64 {
		u := p.owner[k]
		switch {
		case u < 0:
			return held
		case p.boxRow[u] < 0:
			return 0
		}
		return found[p.boxRow[u]]
	}
	tied := make([]bool, len(x))
	for _, t := range r.Ties {
		t.Bear(force, bound(t.Members[0].Entry, t.Sum(force)), box, lambda)
		for _, m := range t.Members {
			tied[m.Entry] = true
		}
	}
	for k := range x {
		if !tied[k] {
			box[k] = bound(k, force[k])
			force[k] -= box[k]
		}
		if withSlope && r.Weighted(k) {
			y[k] -= force[k]
		}
	}
}

// slope writes a subgradient of the objective.
func (p *Posed) slope(y, x, found []float64) {
	for _, peak := range p.peaks {
		y[peak.entry] -= peak.weight * found[peak.row]
	}
	for k := 0; k < len(x) && p.level < 0; k++ {
		y[k] = p.region.Q(k) * (x[k] - p.region.Target[k])
	}
}

// spectralMultiplier returns the multiplier of the spectral set, as a vector.
func (p *Posed) spectralMultiplier(s *Solver, found []float64) []float64 {
	z := make([]float64, p.space.Size())
	for k, l := range p.limits {
		floats.AddScaled(z, l.sign, p.space.Packed(s.ConeMultiplier(k)))
	}
	p.kernel.AddAdjoint(z, found[p.kernelAt:])
	return z
}
