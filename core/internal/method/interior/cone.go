package interior

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/linalg"
)

// cone holds a Cone's slack S and multiplier Z through their scaling G, for which G·S·Gᵀ and
// G⁻ᵀ·Z·G⁻¹ are both diag(lambda). Steps are taken in that scale, where nothing is near singular.
type cone struct {
	*Cone
	g      linalg.Dense
	lambda []float64
	// These are in that scale. They are what S lacks of the Cone's matrix, and the steps.
	miss, dS, dZ linalg.Dense
	whole, half  linalg.Dense // scratch
}

func newCone(c *Cone, mu float64) *cone {
	n := len(c.Sizes)
	square := func() linalg.Dense { return linalg.New[float64](n, n) }
	k := &cone{Cone: c, g: square(), lambda: linalg.Filled(n, math.Sqrt(mu)), miss: square(), dS: square(), dZ: square(), whole: square(), half: square()}
	for i, size := range c.Sizes {
		k.g.Set(i, i, math.Sqrt(k.lambda[i]/size))
	}
	return k
}

// toScale sets dst = G·m·Gᵀ.
func (c *cone) toScale(dst, m linalg.Dense) {
	linalg.Gemm(linalg.Plain, linalg.Plain, 1, c.g, m, 0, c.half)
	linalg.Gemm(linalg.Plain, linalg.Trans, 1, c.half, c.g, 0, dst)
}

// multiplier returns Z, in scratch space.
func (c *cone) multiplier() linalg.Dense {
	for i, value := range c.lambda {
		floats.ScaleTo(c.half.Row(i), math.Sqrt(value), c.g.Row(i))
	}
	linalg.Syrk(linalg.Trans, 1, c.half, 0, c.whole)
	linalg.FillLower(c.whole)
	return c.whole
}

// measure finds the miss at v, and returns the gap ⟨S, Z⟩.
func (c *cone) measure(v []float64) float64 {
	linalg.Convert(c.whole, c.Constant)
	c.Add(c.whole, v)
	c.toScale(c.miss, c.whole)
	linalg.FillLower(c.miss)
	for i, value := range c.lambda {
		c.miss.Row(i)[i] -= value
	}
	if c.Barrier {
		return 0
	}
	return floats.Dot(c.lambda, c.lambda)
}

// aimAt starts the steps toward products of mu, as they would be if the unknowns stood still. If
// corrected, it allows for the last steps' own product.
func (c *cone) aimAt(mu float64, corrected bool) {
	clear(c.whole.Data)
	if c.Barrier {
		mu, corrected = 1, false
	}
	if corrected {
		linalg.Gemm(linalg.Plain, linalg.Plain, 1, c.dS, c.dZ, 0, c.whole)
	}
	for i, left := range c.lambda {
		row := c.dZ.Row(i)
		for j, right := range c.lambda {
			row[j] = -(c.whole.At(i, j) + c.whole.At(j, i)) / (left + right)
		}
		row[i] += mu/left - left
	}
	linalg.Convert(c.dS, c.miss)
	floats.Sub(c.dZ.Data, c.miss.Data)
}

// pull adds to dst the force on the unknowns of a step of Z.
func (c *cone) pull(dst []float64) {
	linalg.Gemm(linalg.Plain, linalg.Plain, 1, c.dZ, c.g, 0, c.half)
	linalg.Gemm(linalg.Trans, linalg.Plain, 1, c.g, c.half, 0, c.whole)
	c.AddAdjoint(dst, 1, c.whole)
}

// follow adds to the steps of S and Z what goes with a further step of the unknowns.
func (c *cone) follow(dv []float64) {
	clear(c.whole.Data)
	c.Add(c.whole, dv)
	c.toScale(c.whole, c.whole)
	linalg.FillLower(c.whole)
	floats.Add(c.dS.Data, c.whole.Data)
	floats.Sub(c.dZ.Data, c.whole.Data)
}

// extremes returns the least and the largest eigenvalue of a step, relative to the point.
func (c *cone) extremes(step linalg.Dense) (least, most float64, err error) {
	for i, left := range c.lambda {
		row := c.whole.Row(i)
		for j, right := range c.lambda {
			row[j] = step.At(i, j) / math.Sqrt(left*right)
		}
	}
	values, err := linalg.Eigenvalues(c.whole)
	return values[0], values[len(values)-1], err
}

// speeds returns one over the longest steps that keep S and Z semidefinite.
func (c *cone) speeds(predictor bool) (primal, dual float64, err error) {
	least, most, err := c.extremes(c.dS)
	if err != nil || predictor && !c.Barrier { // the predictor's two steps sum to minus the point
		return -least, 1 + most, err
	}
	other, _, err := c.extremes(c.dZ)
	return -least, -other, err
}

// after writes the point plus a length of a step.
func (c *cone) after(dst, step linalg.Dense, length float64) {
	floats.ScaleTo(dst.Data, length, step.Data)
	for i, value := range c.lambda {
		dst.Row(i)[i] += value
	}
}

// gapAfter is ⟨S, Z⟩ after steps of the given lengths.
func (c *cone) gapAfter(primal, dual float64) float64 {
	if c.Barrier {
		return 0
	}
	c.after(c.whole, c.dS, primal)
	c.after(c.half, c.dZ, dual)
	return floats.Dot(c.whole.Data, c.half.Data)
}

// move takes the steps, and scales the cone again. With S = UᵀU and U·Z·Uᵀ = QᵀΛ²Q, the new scale
// is Λ^½·Q·U⁻ᵀ times the old.
func (c *cone) move(primal, dual float64) bool {
	u, z := c.dS, c.dZ
	c.after(u, c.dS, primal)
	c.after(z, c.dZ, dual)
	if !linalg.Cholesky(u) {
		return false
	}
	for i := range u.Rows {
		clear(u.Row(i)[:i])
	}
	linalg.Gemm(linalg.Plain, linalg.Plain, 1, u, z, 0, c.half)
	linalg.Gemm(linalg.Plain, linalg.Trans, 1, c.half, u, 0, c.whole)
	e, err := linalg.Decomposed(c.whole)
	if err != nil || !(e.Values[0] > 0) {
		return false
	}
	linalg.Convert(c.half, c.g)
	linalg.Whiten(u, c.half)
	linalg.Gemm(linalg.Plain, linalg.Plain, 1, e.Vectors(0, u.Rows), c.half, 0, c.g)
	for i, value := range e.Values {
		c.lambda[i] = math.Sqrt(value)
		floats.Scale(math.Sqrt(c.lambda[i]), c.g.Row(i))
	}
	return true
}

// addHessian adds ⟨A_k, V·A_l·V⟩ to the upper triangle of h, where A_k is the terms of unknown k,
// and V = GᵀG.
func (c *cone) addHessian(h linalg.Dense) {
	v := c.whole
	linalg.Syrk(linalg.Trans, 1, c.g, 0, v)
	linalg.FillLower(v)
	for rest := c.Terms; len(rest) > 0; {
		first, count := rest[0], 1
		for count < len(rest) && rest[count].Unknown == first.Unknown {
			count++
		}
		row := h.Row(int(first.Unknown))
		if count == 1 {
			left, right, factor := v.Row(int(first.I)), v.Row(int(first.J))[:v.Cols], 2*first.Factor
			for _, t := range rest {
				row[t.Unknown] += factor * t.Factor * (left[t.I]*right[t.J] + left[t.J]*right[t.I])
			}
		} else {
			image := c.sandwich(v, rest[:count])
			for _, t := range rest {
				row[t.Unknown] += 2 * t.Factor * image.At(int(t.I), int(t.J))
			}
		}
		rest = rest[count:]
	}
}

// sandwich returns V·A·V for the terms of one unknown, in scratch space.
func (c *cone) sandwich(v linalg.Dense, terms []Term) linalg.Dense {
	n, left, right, image := v.Rows, c.dS, c.dZ, c.half
	for kept := 0.0; len(terms) > 0; kept = 1 {
		count := min(len(terms), n)
		for k, t := range terms[:count] {
			floats.ScaleTo(left.Row(k), t.Factor, v.Row(int(t.I)))
			copy(right.Row(k), v.Row(int(t.J)))
		}
		linalg.Syr2k(1, left.Slice(0, count), right.Slice(0, count), kept, image)
		terms = terms[count:]
	}
	linalg.FillLower(image)
	return image
}
