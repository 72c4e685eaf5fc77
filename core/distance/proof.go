package distance

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/form"
	"github.com/nearmat/nearmat/core/internal/graph"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/prox"
	"github.com/nearmat/nearmat/core/solve"
)

// A semidefinite Z with zero row sums has ⟨Z, D⟩ ≤ 0 for every Euclidean D. So if Z is
// zero wherever D is neither weighted nor fixed, the distance is at least
// ⟨Z, A⟩/‖Z/H‖, the norm taken over the entries that are free to move. A bound adds a
// multiplier M, with ⟨M, D⟩ ≥ c within it, and the distance is then at least
// (c + ⟨Z − M, A⟩)/‖(Z − M)/H‖.

// laplacian returns the matrix with entry(k) on the pattern and zero row sums.
func (j *judge) laplacian(pattern func(a, b int) bool, entry func(k int) float64) []float64 {
	z := make([]float64, j.space.Size())
	j.space.Each(func(k, a, b int) {
		if a != b && pattern(a, b) {
			z[k] = entry(k)
			z[j.space.Index(a, a)] -= z[k] / math.Sqrt2
			z[j.space.Index(b, b)] -= z[k] / math.Sqrt2
		}
	})
	return z
}

// cutDown returns the matrix with zero row sums that has the entries of z on a pattern. It also has those that
// a lower bound can bear, within each group that the pattern connects.
func (j *judge) cutDown(z []float64, pattern func(a, b int) bool) []float64 {
	if j.lower == nil {
		return j.laplacian(pattern, func(k int) float64 { return z[k] })
	}
	groupOf := make([]int, j.n)
	for g, group := range graph.Components(j.n, pattern) {
		for _, a := range group {
			groupOf[a] = g
		}
	}
	kept := func(a, b int) bool {
		k := j.space.Index(a, b)
		return pattern(a, b) || j.lower[k] > 0 && z[k] > 0 && groupOf[a] == groupOf[b]
	}
	return j.laplacian(kept, func(k int) float64 { return z[k] })
}

// multiplier cuts the method's Z down to a pattern, and adds as much of the pattern's
// own Laplacian as makes it semidefinite again, on the complement of kernel.
func (j *judge) multiplier(s form.Stepper, pattern func(a, b int) bool, kernel linalg.Dense) []float64 {
	s.Slope(j.rest)
	z := j.cutDown(j.rest, pattern)
	values := j.spectrum(z, kernel)
	deficit := max(-values[0], 0) + float64(j.n)*linalg.Eps*linalg.MaxAbs(values)
	plain := j.laplacian(pattern, func(int) float64 { return -math.Sqrt2 })
	groups := len(graph.Components(j.n, pattern))
	if groups < j.n {
		floats.AddScaled(z, deficit/j.spectrum(plain, linalg.Dense{})[groups], plain)
	}
	return z
}

// bound writes Z and returns the lower bound that it proves.
func (j *judge) bound(s form.Stepper) float64 {
	var z []float64
	if second, ok := s.(*path); ok {
		z = j.treeMultiplier(s, second.tree)
	} else {
		z = j.multiplier(s, j.tied, j.gram.Kernel)
	}
	m := j.boundMultipliers(z)
	square, inner, terms := 0.0, 0.0, 0.0
	for k, h := range j.weights {
		data, bound := (z[k]-m[k])*j.region.Target[k], j.least(k, m[k])
		inner += data + bound
		terms += math.Abs(data) + math.Abs(bound)
		if h > 0 {
			square += math.Pow((z[k]-m[k])/h*(j.scale/j.unit), 2)
		}
	}
	length := math.Sqrt(square) * j.unit / j.scale
	inner -= 16 * float64(j.n) * linalg.Eps * terms
	factor := 0.0
	if length > 0 && inner > 0 {
		factor = 1 / length
	}
	floats.Scale(factor, z)
	j.space.Unpack(j.z, z)
	if j.lower != nil {
		floats.Scale(factor, m)
		j.space.Each(func(k, a, b int) {
			if a == b {
				m[k] = 0
			}
		})
		j.dst.Entries = linalg.Gonum(j.space.Unpacked(m))
	}
	return j.unit * max(inner, 0) * factor
}

// boundMultipliers returns the M that makes the most of a Z. Where an entry is fixed or has no weight, that is Z.
func (j *judge) boundMultipliers(z []float64) []float64 {
	r, m := j.region, slices.Clone(z)
	for k, q := range r.Curvature {
		if q == 0 || r.Lower[k] == r.Upper[k] {
			continue
		}
		free := r.Target[k] - z[k]/q
		m[k] = q * (linalg.Clip(free, r.Lower[k], r.Upper[k]) - free)
	}
	return m
}

// least is the least that a multiplier times entry k can be, within its bounds.
func (j *judge) least(k int, multiplier float64) float64 {
	lo, hi := j.region.Box(k)
	if lo != hi {
		lo = max(lo, 0)
	}
	return prox.Least(multiplier, lo, hi)
}

// refute returns the conflict that the multipliers of the fixed entries and the bounds alone prove, if any.
func (j *judge) refute(s form.Stepper) error {
	return j.convict(j.multiplier(s, j.capped, j.gram.Kernel))
}

// convict returns the conflict that z proves, once it has checked that it does.
func (j *judge) convict(z []float64) error {
	inner, terms := 0.0, linalg.Norm(z)*linalg.Norm(j.region.Target)
	for k, multiplier := range z {
		inner += j.least(k, multiplier)
		terms += math.Abs(j.least(k, multiplier))
	}
	if !(inner > 1e-12*terms) {
		return nil
	}
	values := j.spectrum(z, j.gram.Kernel)
	if values[0] < -float64(j.n)*linalg.Eps*linalg.Norm(z)*16 {
		return nil
	}
	floats.Scale(1/(inner*j.unit), z)
	certificate := j.space.Unpacked(z)
	var points []int
	for i := range j.n {
		if linalg.MaxAbs(certificate.Row(i)) > 1e-3*linalg.MaxAbs(z) {
			points = append(points, i)
		}
	}
	reason := "no points in any dimension have the fixed distances"
	if j.lower != nil {
		reason = "no points in any dimension have distances within the bounds"
	}
	return &solve.InfeasibleError{
		Reason: reason, Variables: points,
		Certificate: map[string][]float64{"spectral": certificate.Data, "kernel": j.gram.Kernel.Clone().Data},
	}
}

// findFace looks at each set of points whose distances are all fixed. If they lie in
// fewer dimensions than they could, as four in a plane do, every solution has that
// dependence, and the solve is restricted to it. If they lie in none, that is a conflict.
func (j *judge) findFace() error {
	found := slices.Clone(j.ones.Data)
	var first fault.Sticky
	examine := func(at []int) {
		if first.Err() != nil {
			return
		}
		m := len(at)
		gram := linalg.New[float64](m, m)
		for k := range gram.Data {
			gram.Data[k] = -j.region.Target[j.space.Index(at[k/m], at[k%m])] / math.Sqrt2
		}
		size := linalg.Unit(linalg.MaxAbs(gram.Data)) * float64(m)
		linalg.Deflate(gram, linalg.View(1, m, linalg.Filled(m, 1/math.Sqrt(float64(m)))))
		floats.AddConst(size/float64(m), gram.Data) // moves the vector of ones out of the way
		e, err := linalg.Decomposed(gram)
		if first.Note(err) {
			return
		}
		null := e.Vectors(0, e.Below(16*linalg.Eps*size))
		for a := range null.Rows {
			v := make([]float64, j.n)
			for b, i := range at {
				v[i] = null.At(a, b)
			}
			if e.Values[a] < -1e-11*size {
				first.Note(j.convict(j.space.Vector(func(a, b int) float64 { return v[a] * v[b] })))
			}
			found = append(found, v...)
		}
	}
	if j.fixed.Data != nil {
		j.space.Each(func(k, a, b int) {
			if j.held(a, b) && j.region.Target[k] <= 0 {
				examine([]int{a, b})
			}
		})
		graph.Cliques(j.n, j.held, examine)
	}
	var err error
	j.gram.Kernel, err = linalg.Orthonormal(linalg.View(len(found)/j.n, j.n, found), 1e-6)
	first.Note(err)
	j.dst.Kernel = nil
	if j.gram.Kernel.Rows > 1 {
		j.dst.Kernel = linalg.Gonum(j.gram.Kernel)
	}
	return first.Err()
}
