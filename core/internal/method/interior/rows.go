package interior

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/prox"
)

const (
	// An equality yields to a change of its multiplier by this share of μ, which makes redundant ones harmless
	// (Pougkakiotis and Gondzio 2021). A smaller share spoils the factorisation.
	yieldShare = 1e-2
	// An equality is at most so many times as stiff as the rest of the problem is along it. More holds it
	// no better, and drowns the rest in rounding.
	stiffest = 1e4
	// Rows with over a denseShare-th of the unknowns go to the BLAS, denseBatch at a time.
	denseShare, denseBatch = 8, 64
)

// side is sign·(row·v − bound) = slack, where the slack is not negative, or zero for an equality.
type side struct {
	row                   int
	sign, bound, give     float64
	equal                 bool
	slack, z, miss, stiff float64
	dSlack, dMultiplier   float64
}

// rows holds the rows of a program, and then each ball as its tangent.
type rows struct {
	linalg.Sparse
	balls      []prox.Ball
	sides      []side
	value, sum []float64 // for each row
	inequality int       // how many sides are
}

func newRows(p *Program) *rows {
	r := &rows{Sparse: linalg.Sparse{Cols: len(p.Start)}, balls: p.Balls}
	r.Ends, r.Index, r.Value = slices.Clone(p.Rows.Ends), slices.Clone(p.Rows.Index), slices.Clone(p.Rows.Value)
	for i, lo := range p.Lower {
		if linalg.Finite(lo) {
			r.sides = append(r.sides, side{row: i, sign: 1, bound: lo, equal: lo == p.Upper[i]})
		}
		if lo == p.Upper[i] && p.Give != nil {
			r.sides[len(r.sides)-1].give = p.Give[i]
		}
		if linalg.Finite(p.Upper[i]) && lo != p.Upper[i] {
			r.sides = append(r.sides, side{row: i, sign: -1, bound: p.Upper[i]})
		}
	}
	for range p.Balls {
		r.sides = append(r.sides, side{row: len(r.Ends), sign: 1})
		for k := range p.Start {
			r.Add(k, 0)
		}
		r.EndRow()
	}
	r.value, r.sum = make([]float64, len(r.Ends)), make([]float64, len(r.Ends))
	r.evaluate(p.Start)
	for k := range r.sides {
		s := &r.sides[k]
		if !s.equal {
			s.slack = max(s.sign*(r.value[s.row]-s.bound), 1)
			s.z = p.Mu / s.slack
			r.inequality++
		}
	}
	return r
}

func (r *rows) ballRow(b int) int { return len(r.Ends) - len(r.balls) + b }

// evaluate finds each row's value at v, and each ball's tangent.
func (r *rows) evaluate(v []float64) {
	r.Apply(r.value, v)
	for b, ball := range r.balls {
		_, tangent := r.Row(r.ballRow(b))
		clear(tangent)
		ball.AddNormal(tangent, v, 1)
		reach := ball.Reach(v)
		r.value[r.ballRow(b)] = (ball.Radius - reach) * (ball.Radius + reach) / (2 * ball.Radius)
	}
}

// measure finds the misses at v, and returns the gap.
func (r *rows) measure(v []float64) (gap float64) {
	r.evaluate(v)
	for k := range r.sides {
		s := &r.sides[k]
		s.miss = s.sign*(r.value[s.row]-s.bound) - s.slack + s.give*s.z
		gap += s.slack * s.z
	}
	return gap
}

// gather returns, in scratch space, the sum of an amount over the sides of each row.
func (r *rows) gather(amount func(*side) float64) []float64 {
	clear(r.sum)
	for k := range r.sides {
		r.sum[r.sides[k].row] += amount(&r.sides[k])
	}
	return r.sum
}

// multipliers has one for each row, positive at a lower bound, and then one for each ball.
func (r *rows) multipliers() []float64 {
	return r.gather(func(s *side) float64 { return s.sign * s.z })
}

// addCurvature adds the curvature of the balls.
func (r *rows) addCurvature(curvature []float64) {
	for b, ball := range r.balls {
		floats.AddScaled(curvature, r.sides[len(r.sides)-len(r.balls)+b].z/ball.Radius, ball.Weight)
	}
}

// curvatureAlong returns the largest diagonal entry of h among the unknowns of a row.
func (r *rows) curvatureAlong(row int, h linalg.Dense) (largest float64) {
	index, _ := r.Row(row)
	for _, k := range index {
		largest = max(largest, h.At(int(k), int(k)))
	}
	return linalg.Unit(largest)
}

// addHessian adds the rows' part to the upper triangle of h.
func (r *rows) addHessian(h linalg.Dense, mu float64) {
	var dense []int
	stiffness := r.gather(func(s *side) float64 {
		s.stiff = min(max(1, s.z*s.z)/(yieldShare*mu), stiffest*r.curvatureAlong(s.row, h))
		if !s.equal {
			s.stiff = s.z / s.slack
		} else if s.give > 0 {
			s.stiff = 1 / s.give
		}
		return s.stiff
	})
	for i, stiff := range stiffness {
		index, value := r.Row(i)
		if len(index) > max(r.Cols/denseShare, denseShare) {
			dense = append(dense, i)
			continue
		}
		for a, left := range index {
			for b, right := range index {
				if left <= right {
					h.Row(int(left))[right] += stiff * value[a] * value[b]
				}
			}
		}
	}
	for len(dense) > 0 {
		batch := linalg.New[float64](min(len(dense), denseBatch), r.Cols)
		for a, i := range dense[:batch.Rows] {
			index, value := r.Row(i)
			for b, k := range index {
				batch.Row(a)[k] += math.Sqrt(stiffness[i]) * value[b]
			}
		}
		linalg.Syrk(linalg.Trans, 1, batch, 1, h)
		dense = dense[batch.Rows:]
	}
}

// aimAt and the next three methods do for the rows what those of the same names in cone.go do for a cone.
func (r *rows) aimAt(mu float64, corrected bool) {
	for k := range r.sides {
		s, aim := &r.sides[k], 0.0
		if !s.equal {
			aim = mu/s.slack - s.z
		}
		if !s.equal && corrected {
			aim -= s.dSlack * s.dMultiplier / s.slack
		}
		s.dSlack, s.dMultiplier = s.miss, aim-s.stiff*s.miss
	}
}

func (r *rows) pull(dst []float64) {
	r.AddAdjoint(dst, r.gather(func(s *side) float64 { return s.sign * s.dMultiplier }))
}

func (r *rows) follow(dv []float64) {
	r.Apply(r.sum, dv)
	for k := range r.sides {
		s := &r.sides[k]
		s.dSlack += s.sign * r.sum[s.row]
		s.dMultiplier -= s.stiff * s.sign * r.sum[s.row]
	}
}

func (r *rows) speeds() (primal, dual float64) {
	for _, s := range r.sides {
		if !s.equal {
			primal, dual = max(primal, -s.dSlack/s.slack), max(dual, -s.dMultiplier/s.z)
		}
	}
	return primal, dual
}

func (r *rows) gapAfter(primal, dual float64) (gap float64) {
	for _, s := range r.sides {
		if !s.equal {
			gap += (s.slack + primal*s.dSlack) * (s.z + dual*s.dMultiplier)
		}
	}
	return gap
}

func (r *rows) move(primal, dual float64) {
	for k := range r.sides {
		s := &r.sides[k]
		if !s.equal {
			s.slack += primal * s.dSlack
		}
		s.z += dual * s.dMultiplier
	}
}
