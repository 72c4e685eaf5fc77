package distance

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/form"
	"github.com/nearmat/nearmat/core/internal/graph"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/solve"
)

// A semidefinite Z with zero row sums has ⟨Z, D⟩ ≤ 0 for every Euclidean D. So if Z is
// zero wherever D is neither weighted nor fixed, the distance is at least
// ⟨Z, A⟩/‖Z/H‖, the norm taken over the entries that are free to move.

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

// multiplier cuts the method's Z down to a pattern, and adds as much of the pattern's
// own Laplacian as makes it semidefinite again, on the complement of kernel.
func (j *judge) multiplier(s form.Stepper, pattern func(a, b int) bool, kernel linalg.Dense) []float64 {
	s.Slope(j.rest)
	floats.Scale(1/linalg.Unit(linalg.MaxAbs(j.rest)), j.rest)
	z := j.laplacian(pattern, func(k int) float64 { return j.rest[k] })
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
		z = j.multiplier(s, j.linked, j.gram.Kernel)
	}
	square, terms := 0.0, 0.0
	for k, h := range j.weights {
		terms += math.Abs(z[k] * j.region.Target[k])
		if h > 0 && j.region.Lower[k] != j.region.Upper[k] {
			square += math.Pow(z[k]/h*(j.scale/j.unit), 2)
		}
	}
	length := math.Sqrt(square) * j.unit / j.scale
	inner := floats.Dot(z, j.region.Target) - 16*float64(j.n)*linalg.Eps*terms
	if length == 0 || inner <= 0 {
		clear(j.z.Data)
		return 0
	}
	floats.Scale(1/length, z)
	j.space.Unpack(j.z, z)
	return j.unit * inner / length
}

// refute returns the conflict that the multipliers of the fixed entries alone prove, if any.
func (j *judge) refute(s form.Stepper) error {
	return j.convict(j.multiplier(s, j.held, j.gram.Kernel))
}

// convict returns the conflict that z proves, once it has checked that it does.
func (j *judge) convict(z []float64) error {
	inner := floats.Dot(z, j.region.Target)
	if !(inner > 1e-12*linalg.Norm(z)*linalg.Norm(j.region.Target)) {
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
	return &solve.InfeasibleError{
		Reason: "no points in any dimension have the fixed distances", Variables: points,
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
