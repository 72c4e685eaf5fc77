package nearness

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/lowering"
	"github.com/nearmat/nearmat/core/internal/prox"
	"github.com/nearmat/nearmat/core/internal/svec"
)

// proof is a set of multipliers in working units. Each gives an inequality
// ⟨multiplier, X⟩ ≥ constant that every feasible X obeys. With y their sum,
//
//	‖y‖*·distance(X) ≥ ⟨y, X − C⟩ ≥ Σ constants − ⟨y, C⟩,
//
// which bounds the distance below or, if y is zero, shows that no X is feasible.
type proof struct {
	*working
	y, z, box []float64
	lambda    []float64   // of the rows
	normals   [][]float64 // of the balls
	// extra is what z adds to its constant by not being semidefinite.
	extra float64
}

// newProof returns a proof of zeros, which lasts until the next projection or proof.
func (w *working) newProof() *proof {
	size := w.space.Size()
	p := &proof{working: w, box: make([]float64, size), lambda: make([]float64, len(w.region.RowLower))}
	storage := w.cone.Eigen().Spare()
	if clear(storage); w.n <= linalg.Small {
		storage = make([]float64, 2*size)
	}
	p.y, p.z = storage[:size], storage[size:]
	for range w.region.Balls {
		p.normals = append(p.normals, make([]float64, size))
	}
	return p
}

// regionProof takes y and every multiplier but z from the latest proximal map.
func (j *judge) regionProof(p *proof) *proof {
	if p == nil {
		p = j.newProof()
	}
	j.source.Explain(p.y, p.box, j.x, j.v, j.rho)
	copy(p.lambda, j.source.Lambda)
	for b, ball := range j.region.Balls {
		clear(p.normals[b])
		ball.AddNormal(p.normals[b], j.x, j.source.Lambda[len(p.lambda)+b])
	}
	return p
}

// addRegion adds sign times the region's multipliers to dst.
func (p *proof) addRegion(dst []float64, sign float64) {
	floats.AddScaled(dst, sign, p.box)
	if len(p.lambda) > 0 {
		p.region.Rows.AddAdjoint(dst, floats.ScaleTo(make([]float64, len(p.lambda)), sign, p.lambda))
	}
	for _, normal := range p.normals {
		floats.AddScaled(dst, sign, normal)
	}
}

// value returns Σ constants − ⟨y, C⟩, and the size of the terms in it.
func (p *proof) value() (sum, size float64) {
	add := func(term float64) { sum, size = sum+term, size+math.Abs(term) }
	add(p.extra)
	for i, shift := range p.cone.Shift {
		add(shift * p.z[p.space.Index(i, i)])
	}
	for k, m := range p.box {
		if add(-p.y[k] * p.region.Target[k]); m != 0 {
			add(prox.Least(m, p.region.Lower[k], p.region.Upper[k]))
		}
	}
	for i, l := range p.lambda {
		add(prox.Least(l, p.region.RowLower[i], p.region.RowUpper[i]))
	}
	for b, ball := range p.region.Balls {
		square := 0.0
		for k, g := range p.normals[b] {
			add(g * ball.Centre[k])
			square += linalg.Ratio(g*g, ball.Weight[k])
		}
		add(-ball.Radius * math.Sqrt(square))
	}
	return sum, size
}

// spectrum returns the eigenvalues of z on the face.
func (p *proof) spectrum() []float64 {
	e, unit := p.cone.Eigen(), linalg.Unit(linalg.MaxAbs(p.z))
	svec.UnpackUpper(e.A, p.z)
	floats.Scale(1/unit, e.A.Data)
	linalg.Deflate(e.A, p.cone.Kernel)
	fault.Abort(e.Spectrum())
	floats.Scale(unit, e.Values)
	return e.Values
}

// balance sets z to whatever makes the multipliers sum to y, and then makes z valid.
// Under a ceiling any z is. Without one, z must be semidefinite, so its diagonal is
// raised at the expense of a multiplier that can bear it. It reports success.
func (p *proof) balance(objective bool) bool {
	copy(p.z, p.y)
	p.addRegion(p.z, -1)
	if p.extra = 0; !math.IsInf(p.ceiling, 1) {
		for _, l := range p.spectrum() {
			p.extra += p.span() * min(l, 0)
		}
		return true
	}
	return p.makeSemidefinite(objective)
}

// makeSemidefinite raises the diagonal of z. Where no multiplier can bear that, the
// entry of X is unbounded, and z must need no more than rounding. Even that is
// charged for, as if X could be very large.
func (p *proof) makeSemidefinite(objective bool) bool {
	size := max(linalg.MaxAbs(p.z), linalg.MaxAbs(p.box), linalg.MaxAbs(p.lambda))
	var bare []int
	for i := range p.n {
		k := p.space.Index(i, i)
		if p.bear(k, 2*size+1, objective, false) {
			continue
		}
		bare = append(bare, k)
		for j := 0; j < p.n && p.z[k] <= 0; j++ { // a zero on the diagonal needs a row of zeros
			at := p.space.Index(i, j)
			p.bear(at, -p.z[at], objective, true)
		}
	}
	deficit := func() float64 {
		values := p.spectrum()
		return max(-values[0], 0) + float64(p.n)*linalg.Eps*linalg.MaxAbs(values)
	}
	lift := deficit()
	for i := range p.n {
		if k := p.space.Index(i, i); !slices.Contains(bare, k) {
			p.bear(k, lift, objective, true)
		}
	}
	if len(bare) == 0 {
		return true
	}
	lift = deficit()
	for i := range p.n {
		p.z[p.space.Index(i, i)] += lift
	}
	if p.extra = -1e7 * lift; objective {
		p.extra = -100 * float64(p.n) * lift
	}
	return lift <= 1e-13*size
}

// bear reports whether another multiplier can make room for a rise in entry k of z,
// and if it is to be done, does both.
func (p *proof) bear(k int, rise float64, objective, do bool) bool {
	lo, hi := p.region.Box(k)
	boxed, weighted := linalg.Finite(prox.Least(p.box[k]-rise, lo, hi)), objective && p.region.Weighted(k)
	var bearer *float64
	sign := -1.0
	if ball := slices.IndexFunc(p.region.Balls, func(b prox.Ball) bool { return b.Weight[k] > 0 }); boxed && (lo == hi || p.box[k] != 0 || !weighted) {
		bearer = &p.box[k]
	} else if weighted {
		bearer, sign = &p.y[k], 1
	} else if ball >= 0 {
		bearer = &p.normals[ball][k]
	}
	if bearer != nil && do {
		*bearer += sign * rise
		p.z[k] += rise
	}
	return bearer != nil
}

// lowerBound is the bound in working units, less its rounding error.
func (p *proof) lowerBound() float64 {
	sum, size := p.value()
	if length := p.region.DualNorm(p.y); length > 0 {
		return max(sum-8*linalg.Eps*size, 0) / length
	}
	return 0
}

// bound writes the best lower bound that the state gives, and its multipliers. It
// looks no further once it has one that is enough.
func (j *judge) bound(enough float64) {
	p, best := j.regionProof(nil), 0.0
	keep := func(valid bool) bool {
		if lower := j.unit * p.lowerBound(); valid && lower > best {
			best = lower
			p.write(j.out, j.unit/j.region.DualNorm(p.y))
		}
		return best > 0 && best >= enough
	}
	// The spectral set's own Z errs only to second order, but says nothing where a weight is zero.
	if !keep(j.adoptZ(p)) {
		keep(j.regionProof(p).balance(true))
	}
	if best == 0 {
		j.out.clearDual()
	}
	j.out.lower = best
}

// adoptZ takes z from the spectral set and y as the sum, and reports whether that is valid.
func (j *judge) adoptZ(p *proof) bool {
	floats.Scale(j.rho, floats.SubTo(p.z, j.v, j.y))
	copy(p.y, p.z)
	p.addRegion(p.y, 1)
	for k, y := range p.y {
		if j.region.Weighted(k) {
			continue
		}
		if lo, hi := j.region.Box(k); lo != hi {
			return false
		}
		p.y[k], p.box[k] = 0, p.box[k]-y
	}
	// Z is semidefinite by construction, up to the rounding of a difference.
	if j.native && j.cone.Exact() && j.region.Flat > 0 && math.IsInf(j.ceiling, 1) && linalg.Norm(p.z) > 1e-3*j.rho*linalg.Norm(j.y) {
		return true
	}
	return p.balance(true)
}

// write gives the multipliers, times factor, in the caller's units.
func (p *proof) write(out *output, factor float64) {
	lowering.Unscale(out.spectral, p.z, p.d, factor)
	for i, d := range p.d {
		out.diagonal[i] = factor * p.box[p.space.Index(i, i)] / (d * d)
	}
	if out.entries.Rows > 0 {
		lowering.Unscale(out.entries, p.box, p.d, factor)
		for i := range p.n {
			out.entries.Set(i, i, 0)
		}
	}
	p.lowered.Multipliers(out.rows, p.lambda, p.normals, factor)
}

// conflict is a proof that a model is infeasible, as an error.
type conflict struct {
	*output
	// blame is how much each variable takes part.
	blame []float64
}

func (*conflict) Error() string { return "infeasible" }

// convict ends the solve with a conflict, if the multipliers, whose sum y is zero, prove one.
func (p *proof) convict(threshold float64) {
	sum, size := p.value()
	if !(sum > threshold*size) {
		return
	}
	c := &conflict{output: scratchOutput(p.model), blame: make([]float64, p.n)}
	p.write(c.output, 1/sum)
	c.kernel = p.kernel()
	shares := make([]float64, len(p.z))
	for i := 0; len(p.lambda) > 0 && i < len(p.region.Sparse.Ends); i++ { // rows may cancel in z
		index, value := p.region.Sparse.Row(i)
		for j, k := range index {
			shares[k] += math.Abs(p.lambda[i] * value[j])
		}
	}
	p.space.Each(func(k, i, j int) {
		share := shares[k] + math.Abs(p.z[k]) + math.Abs(p.box[k])
		c.blame[i], c.blame[j] = c.blame[i]+share, c.blame[j]+share
	})
	fault.Abort(c)
}

// refute tries the region's multipliers as a proof of infeasibility. Those of a
// published method grow too slowly for that, so the default method is asked, once.
func (j *judge) refute() {
	p := j.regionProof(nil)
	if clear(p.y); p.balance(false) {
		p.convict(1e-10)
	}
	if !j.native && !j.probed && j.run.Iterations >= 20 {
		j.probed = true
		if c := j.model.probe(j.run); c != nil {
			fault.Abort(c)
		}
	}
}
