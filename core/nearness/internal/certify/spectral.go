package certify

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/floor"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/prox"
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
)

const (
	// In the proof of a face, an eigenvalue below faceRank of the largest is zero. The kernel must lie
	// within faceAngle of the rest, and no feasible matrix may have more than faceLeak along it.
	faceRank, faceAngle, faceLeak = 1e-14, 1e-5, 1e-8
	// Vectors of a kernel that are dependent to within this count as one.
	dependentRows = 1e-7
)

// addSpectral adds the least that ⟨Z, X⟩ can be within the eigenvalue limits, or −Inf if Z proves nothing. It may spend
// a given amount on the rounding in Z. The first two arguments are those of reachOf.
func (q *inequality) addSpectral(distance, growth, spend float64) {
	v, z, l := q.problem, q.proof.Spectral, q.problem.Limits
	for i := range v.N {
		q.constant.add(l.FloorAt(i) * z.At(i, i))
	}
	if q.proof.Semidefinite {
		return
	}
	reach := reachOf(v, distance, growth)
	switch {
	case q.proof.Kernel.Rows > 0 && !provesFace(v, q.proof):
		q.constant.add(math.Inf(-1))
	case l.Capped():
		q.constant.add(leastUnderCaps(v, q.proof, reach))
	default:
		q.constant.add(leastOverCone(q.proof, reach, spend))
	}
}

// onFace returns Z times the outer product of some factors, less its part along the kernel.
func onFace(proof *instance.Candidate, factors []float64) (z linalg.Dense, largest float64, err error) {
	z = linalg.New[float64](len(factors), len(factors))
	for i, factor := range factors {
		floats.MulTo(z.Upper(i), proof.Spectral.Upper(i), factors[i:])
		floats.Scale(factor, z.Upper(i))
	}
	largest = linalg.MaxAbs(z.Data)
	if proof.Kernel.Rows > 0 {
		kernel, err := scaledKernel(proof, factors)
		if err != nil {
			return z, 0, err
		}
		linalg.Deflate(z, kernel)
	}
	return z, largest, nil
}

// scaledKernel returns the kernel of a matrix that is divided by the outer product of some factors.
func scaledKernel(proof *instance.Candidate, factors []float64) (linalg.Dense, error) {
	kernel := proof.Kernel.Clone()
	for k := range kernel.Rows {
		floats.Mul(kernel.Row(k), factors)
	}
	return linalg.Orthonormal(kernel, dependentRows)
}

// leastOverCone shows by Cholesky that Z is semidefinite but for rounding, and returns what that costs.
func leastOverCone(proof *instance.Candidate, reach []float64, spend float64) float64 {
	z, largest, err := onFace(proof, reach)
	n := float64(z.Rows)
	if err != nil {
		return math.Inf(-1)
	}
	if largest == 0 {
		return 0
	}
	linalg.FillLower(z)
	rounded, trace := floor.Rounding(z.Rows), floats.Norm(linalg.Diagonal(z), 1)
	for _, share := range []float64{rounded, noiseShare * n} {
		shift := min(share*largest, spend/n)
		if linalg.Definite(z, 1, func(i int) float64 { return shift + rounded*math.Abs(z.At(i, i)) }) {
			return -n*shift - 2*rounded*trace
		}
	}
	return math.Inf(-1)
}

// leastUnderCaps returns the least ⟨Z, X − floor·I⟩ under a ceiling or a limit on the condition number.
func leastUnderCaps(v *instance.Instance, proof *instance.Candidate, reach []float64) float64 {
	l, factors, trace := v.Limits, linalg.Filled(v.N, 1), floats.Dot(reach, reach)
	if l.Variances != nil {
		trace = float64(v.N)
		for i, variance := range l.Variances {
			factors[i] = math.Sqrt(variance)
		}
	}
	z, largest, err := onFace(proof, factors)
	if err != nil {
		return math.Inf(-1)
	}
	floats.Scale(1/linalg.Unit(largest), z.Data)
	values, err := linalg.Eigenvalues(z)
	if err != nil {
		return math.Inf(-1)
	}
	floats.Scale(largest, values)
	cone, lift := prox.Spectral{Condition: l.Condition, Shift: []float64{l.Floor}}, 0.0
	if !linalg.Finite(l.Ceiling) { // Z must be in the dual cone
		lift = cone.Deficit(values) + 2*linalg.Eps*linalg.MaxAbs(values)
		floats.AddConst(lift, values)
	}
	if !(lift <= noiseShare*float64(v.N)*linalg.MaxAbs(values)) {
		return math.Inf(-1)
	}
	return cone.Support(values, l.Ceiling-l.Floor) - lift*trace
}

// provesFace reports whether the constraints force the kernel into the null space of X − floor·I.
//
// The face's multipliers sum to some −W, with ⟨W, X − floor·I⟩ ≤ 0 for every feasible X. If W is
// semidefinite, its range is then in that null space.
func provesFace(v *instance.Instance, proof *instance.Candidate) bool {
	if v.Limits.Floor == v.Limits.Ceiling {
		return true
	}
	if proof.Face == nil || linalg.MaxAbs(proof.Face.Spectral.Data) != 0 {
		return false
	}
	q, roots, w := newInequality(v, proof.Face), linalg.Filled(v.N, 1), linalg.New[float64](v.N, v.N)
	for i, unit := range v.Units {
		roots[i] = math.Sqrt(unit)
	}
	for i, root := range roots {
		diagonal, beyond := q.at(i)
		q.constant.add(-v.Limits.FloorAt(i) * diagonal)
		w.Set(i, i, -diagonal*root*root)
		floats.Scale(-root, floats.MulTo(w.Upper(i)[1:], beyond, roots[i+1:]))
	}
	e, err := linalg.Decomposed(w)
	kernel, other := scaledKernel(proof, roots)
	top := e.Values[v.N-1]
	if err != nil || other != nil || !(e.Values[0] >= -noiseShare*top) {
		return false
	}
	first := e.Below(faceRank * top)
	along := linalg.Product(linalg.Plain, linalg.Trans, kernel, e.Vectors(first, v.N))
	for k := range along.Rows {
		inside, leak := 0.0, 0.0
		for a, share := range along.Row(k) {
			inside += share * share
			leak -= share * share / e.Values[first+a] * q.constant.total
		}
		if !(1-inside <= faceAngle*faceAngle && leak <= faceLeak) {
			return false
		}
	}
	return true
}
