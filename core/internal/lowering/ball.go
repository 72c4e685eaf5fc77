package lowering

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/input"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/prox"
	"github.com/nearmat/nearmat/core/internal/svec"
)

// leastRadius, relative to the weighted centre, stands in for a radius of zero, which has no
// multiplier. It is well within every tolerance.
const leastRadius = 1e-9

// Ball is ‖H ∘ (X − Center)‖ ≤ Radius. Weights is H, a vector as input.ExpandWeights
// takes it, or nil for ones. Its multiplier is a matrix.
type Ball struct {
	Center, Weights mat.Matrix
	Radius          float64
}

// weight returns the entries of H, once the ball is checked.
func (b Ball) weight() func(i, j int) float64 {
	if b.Weights == nil {
		return func(int, int) float64 { return 1 }
	}
	rows, cols := b.Center.Dims()
	h, _ := input.ExpandWeights(b.Weights, rows, cols)
	return h.At
}

func (b Ball) check(s svec.Space) error {
	h, err := input.ExpandWeights(b.Weights, s.Rows, s.Cols)
	switch {
	case err != nil:
		return err
	case b.Center == nil || !s.Fits(b.Center) || h != nil && !s.Fits(h):
		return fault.Invalid(nil, "a Ball's center and weights must be %d×%d", s.Rows, s.Cols)
	case !(b.Radius >= 0) || !linalg.Finite(b.Radius):
		return fault.Invalid(nil, "a Ball's radius is %g, where it must be finite and not negative", b.Radius)
	}
	size, weight := linalg.MaxAbs(s.Table(b.Center.At)), b.weight()
	s.Each(func(_, i, j int) {
		v, w := b.Center.At(i, j), weight(i, j)
		switch {
		case err != nil:
		case !linalg.Finite(v) || !linalg.Finite(w) || w < 0:
			err = fault.Invalid(nil, "at (%d, %d) a Ball has center %g and weight %g, where both must be finite and the weight not negative", i, j, v, w)
		case s.Symmetric && !(math.Abs(v-b.Center.At(j, i)) <= input.Asymmetry*size && math.Abs(w-weight(j, i)) <= input.Asymmetry*w):
			err = fault.Invalid(nil, "a Ball's center or weights differ between (%d, %d) and (%d, %d), where they must be symmetric", i, j, j, i)
		}
	})
	return err
}

func (Ball) values(s svec.Space) float64 { return 3 * float64(s.Size()) }

func (b Ball) lower(l *Lowered, k int) {
	h := b.weight()
	weight := l.space.Table(func(i, j int) float64 { return h(i, j) * l.scale[i] * l.scale[j] })
	unit := linalg.Unit(linalg.MaxAbs(weight))
	floats.Scale(1/unit, weight)
	centre := l.space.Vector(func(i, j int) float64 { return b.Center.At(i, j) / (l.scale[i] * l.scale[j]) })
	size := 0.0
	for e, w := range weight {
		size = max(size, w*math.Abs(centre[e]))
	}
	radius := b.Radius / unit
	if size > 0 || radius == 0 {
		radius = max(radius, leastRadius*linalg.Unit(size))
	}
	floats.Mul(weight, weight)
	l.first[k] = len(l.region.Balls)
	l.region.Balls = append(l.region.Balls, prox.Ball{Centre: centre, Weight: weight, Radius: radius})
}

func (Ball) unscale(l *Lowered, k int, dst []float64, m Multipliers) {
	if !l.space.Symmetric { // such a space has no scale
		floats.ScaleTo(dst, m.Factor, m.Normals[l.first[k]])
		return
	}
	Unscale(linalg.View(l.space.Rows, l.space.Cols, dst), m.Normals[l.first[k]], l.scale, m.Factor)
}

// Multipliers implements Part.
func (Ball) Multipliers(size int) int { return size }

// Support implements Part. A ball holds every submatrix, so it needs no variable in particular.
func (Ball) Support(int) []int { return nil }

// Restrict implements Part.
func (b Ball) Restrict(to Subset) Part {
	return Ball{linalg.Gonum(to.Pick(b.Center.At)), linalg.Gonum(to.Pick(b.weight())), b.Radius}
}

// Embed implements Part.
func (Ball) Embed(dst, restricted []float64, to Subset) { to.Spread(dst, restricted) }

// Tightened implements Part. Nearly all of the noise is at right angles to the radius.
func (b Ball) Tightened(noise float64) Part {
	rows, cols := b.Center.Dims()
	weights := svec.Space{Rows: rows, Cols: cols}.Table(b.weight())
	across := noise * linalg.Norm(weights)
	b.Radius = max(math.Sqrt(max(b.Radius*b.Radius-across*across, 0))-math.Sqrt2*noise*floats.Max(weights), 0)
	return b
}

// Less implements Part.
func (b Ball) Less(shift linalg.Dense) Part {
	center := mat.DenseCopyOf(b.Center)
	center.Sub(center, linalg.Gonum(shift))
	b.Center = center
	return b
}

// Violation implements Part.
func (b Ball) Violation(x linalg.Dense, deviations []float64) float64 {
	weight, size, square := b.weight(), 0.0, 0.0
	space := svec.Symmetric(x.Rows)
	space.Each(func(_, i, j int) { size = max(size, weight(i, j)*deviations[i]*deviations[j]) })
	space.Each(func(_, i, j int) {
		change := space.Factor(i, j) * weight(i, j) * (x.At(i, j) - b.Center.At(i, j)) / linalg.Unit(size)
		square += change * change
	})
	return Interval{0, b.Radius}.violation(size*math.Sqrt(square), size)
}

// AddMultiplier implements Part.
func (b Ball) AddMultiplier(y linalg.Dense, multipliers []float64) (constant, size float64) {
	m, weight, space := linalg.View(y.Rows, y.Cols, multipliers), b.weight(), svec.Symmetric(y.Rows)
	inner, length := 0.0, 0.0
	space.Each(func(_, i, j int) {
		entry, factor := m.At(i, j), space.Factor(i, j)
		if entry != 0 {
			y.Row(i)[j] += entry
			inner += factor * factor * entry * b.Center.At(i, j)
			length = math.Hypot(length, factor*entry/weight(i, j))
		}
	})
	if !linalg.Finite(length) {
		return math.Inf(-1), 0
	}
	return inner - b.Radius*length, linalg.MaxAbs(multipliers)
}
