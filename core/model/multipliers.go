package model

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/form"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/lowering"
	"github.com/nearmat/nearmat/core/internal/prox"
)

// writeMultipliers reads them from the latest use of each set's map. The stepper matters only if the method keeps
// that of the coupling itself.
func (j *judge) writeMultipliers(dst *Result, s form.Stepper) {
	dst.Multipliers, dst.Coupling = nil, nil
	for _, b := range j.blocks {
		dst.Multipliers = append(dst.Multipliers, b.multipliers())
	}
	for _, c := range j.couplings {
		lambda := slices.Clone(c.lambda)
		if j.joint { // the method's point is the two blocks, and then its multiplier
			copy(lambda, s.Point()[j.size:])
		} else if j.eliminated != nil {
			s.Slope(lambda)
			floats.Scale(1/j.eliminated.a, lambda)
		} else if c.onImage.weight > 0 {
			lambda = c.onImage.force()
		}
		dst.Coupling = append(dst.Coupling, lambda)
	}
}

func (b *block) multipliers() (m Multipliers) {
	box, region := b.explainRegion()
	for i, set := range b.given {
		switch set := set.(type) {
		case Box:
			m.Sets = append(m.Sets, b.takeShare(box, set))
		case AtMost:
			m.Sets = append(m.Sets, []float64{b.maps[i].weight * b.maps[i].Func.(*prox.Sublevel).Multiplier})
		default:
			m.Sets = append(m.Sets, b.Unpacked(b.maps[i].force()).Data)
		}
	}
	count := 0
	for _, part := range b.parts {
		count += part.Multipliers(b.Rows * b.Cols)
	}
	m.Constraints = make([]float64, count)
	if region == nil || region.Lambda == nil {
		return m
	}
	found := lowering.Multipliers{Rows: region.Lambda, Factor: 1}
	for k, ball := range region.Balls {
		normal := make([]float64, b.Size())
		ball.AddNormal(normal, b.boxed.x, region.Lambda[len(region.RowLower)+k])
		found.Normals = append(found.Normals, normal)
	}
	b.lowered.WriteMultipliers(m.Constraints, found)
	return m
}

// explainRegion returns the multipliers of all the boxes together, and the region that has those of the constraints, if
// any.
func (b *block) explainRegion() (box []float64, region *prox.Region) {
	box = make([]float64, b.Size())
	if b.boxed == nil || b.boxed.weight == 0 {
		return box, nil
	}
	t := b.boxed
	if f, ok := t.Func.(*shrinkage); ok {
		f.explain(box, t.x, t.v, t.weight)
		return box, nil
	}
	region = t.Func.(*prox.Region)
	region.Explain(make([]float64, b.Size()), box, t.x, t.v, t.weight)
	return box, region
}

// takeShare moves to a flat matrix the multipliers of the bounds that come from one Box.
func (b *block) takeShare(box []float64, set Box) []float64 {
	own := make([]float64, len(box))
	for e, lower := range set.Lower {
		k, factor := b.Index(e/b.Cols, e%b.Cols), b.Factor(e/b.Cols, e%b.Cols)
		if box[k] > 0 && factor*lower == b.region.Lower[k] || box[k] < 0 && factor*set.Upper[e] == b.region.Upper[k] {
			own[k], box[k] = box[k], 0
		}
	}
	return b.Unpacked(own).Data
}

// inequality is ⟨normal, z⟩ ≥ level, which every feasible z obeys. length adds up the norms of the terms of the normal.
type inequality struct {
	normal        []float64
	level, length float64
}

// supporting adds up what the latest projections prove, on a problem that has no objective.
func (j *judge) supporting() inequality {
	q := inequality{normal: make([]float64, j.size)}
	add := func(t *tracked, lo int, shortfall float64) {
		force := t.force()
		floats.Add(q.normal[lo:][:len(force)], force)
		q.level += floats.Dot(force, t.x) + shortfall
		q.length += linalg.Norm(force)
	}
	for _, b := range j.blocks {
		exact, levels := b.sets()
		for _, set := range exact {
			add(set, b.lo, 0)
		}
		for _, set := range levels {
			level := set.Func.(*prox.Sublevel)
			add(set, b.lo, set.weight*level.Multiplier*(level.Value(set.x)-level.Upper))
		}
		if b.boxed != nil {
			add(b.boxed, b.lo, shortfall(b.boxed.Func.(*prox.Region), b.boxed.x))
		}
	}
	for _, c := range j.couplings {
		add(c.set, 0, shortfall(c.region, c.set.x))
	}
	return q
}

// shortfall is what a projection onto a region lacks of meeting its rows and balls, times their multipliers.
func shortfall(r *prox.Region, x []float64) (total float64) {
	if r == nil || r.Lambda == nil {
		return 0
	}
	values := make([]float64, len(r.RowLower))
	if len(values) > 0 {
		r.Rows.Apply(values, x)
	}
	for i, value := range values {
		total += prox.Least(r.Lambda[i], r.RowLower[i]-value, r.RowUpper[i]-value)
	}
	for k, ball := range r.Balls {
		reach := ball.Reach(x)
		total += r.Lambda[len(values)+k] * (reach - ball.Radius) * (reach + ball.Radius) / (2 * ball.Radius)
	}
	return total
}
