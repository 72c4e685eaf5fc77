package certify

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/prox"
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
)

// Each multiplier gives an inequality ⟨Yₖ, X⟩ ≥ cₖ that every feasible X obeys. With Y and c their sums,
//
//	‖Y/H‖*·distance(X) ≥ ⟨Y, X − C⟩ ≥ c − ⟨Y, C⟩,
//
// which bounds the distance below or, if Y is zero, shows that no X is feasible. docs/proofs.md has
// each Yₖ and cₖ. Whatever holds only to rounding is charged for, by how large X can be.

const (
	// noiseShare of the largest multiplier, for each variable, is the most that is put down to rounding.
	noiseShare = 1e-12
	// That may cost this share of the allowance.
	noiseCost = 0.01
	// A variance that nothing bounds is taken to be at most so many times the largest: in a lower
	// bound, and in a proof of infeasibility.
	boundGrowth, refutedGrowth = 100, 1e7
)

// sum is a running total, with the size of its terms.
type sum struct{ total, size float64 }

func (s *sum) add(term float64) {
	s.total += term
	s.size += math.Abs(term)
}

// safe is the total less its rounding error.
func (s sum) safe() float64 { return s.total - instance.Rounding*s.size }

// inequality is the sum of the multipliers of a proof, which it gives a row at a time.
type inequality struct {
	problem *instance.Instance
	proof   *instance.Candidate
	// constant is c, so far without the spectral multiplier's.
	constant    sum
	parts       linalg.Dense // the constraints' Y, or empty
	largestPart float64      // the largest entry of any one constraint's Y
	row         []float64
}

func newInequality(v *instance.Instance, proof *instance.Candidate) inequality {
	q := inequality{problem: v, proof: proof}
	if len(v.Parts) > 0 {
		q.parts = linalg.New[float64](v.N, v.N)
	}
	rows := proof.Rows
	for _, part := range v.Parts {
		count := part.Multipliers(v.N * v.N)
		constant, size := part.AddMultiplier(q.parts, rows[:count])
		q.constant.add(constant)
		q.largestPart = max(q.largestPart, size)
		rows = rows[count:]
	}
	for i, multiplier := range proof.Diagonal {
		lo, hi := v.Bounds(i, i)
		q.constant.add(prox.Least(multiplier, lo, hi))
		if v.Boxed {
			q.addBounds(i)
		}
	}
	if v.Boxed || q.parts.Rows > 0 {
		q.row = make([]float64, v.N)
	}
	return q
}

func (q *inequality) addBounds(i int) {
	for k, multiplier := range q.proof.Entries.Upper(i)[1:] {
		if multiplier != 0 {
			lo, hi := q.problem.Bounds(i, i+1+k)
			q.constant.add(2 * prox.Least(multiplier, lo, hi))
		}
	}
}

// at returns Y's entry on the diagonal, and its row beyond that, until the next call.
func (q *inequality) at(i int) (diagonal float64, beyond []float64) {
	z := q.proof.Spectral.Upper(i)
	diagonal = z[0] + q.proof.Diagonal[i]
	if q.row == nil {
		return diagonal, z[1:]
	}
	beyond = append(q.row[:0], z[1:]...)
	if q.problem.Boxed {
		floats.Add(beyond, q.proof.Entries.Upper(i)[1:])
	}
	if q.parts.Rows > 0 {
		diagonal += q.parts.At(i, i)
		floats.Add(beyond, q.parts.Upper(i)[1:])
	}
	return diagonal, beyond
}

// noise is the size up to which an entry of Y is only the rounding of its terms.
func (q *inequality) noise() float64 {
	largest := q.largestPart
	for _, multipliers := range [][]float64{q.proof.Spectral.Data, q.proof.Entries.Data, q.proof.Diagonal} {
		largest = max(largest, linalg.MaxAbs(multipliers))
	}
	return noiseShare * largest
}

// reachOf bounds each standard deviation of a feasible matrix that is within a distance of C.
// Where nothing bounds one, it takes a multiple of the largest variance.
func reachOf(v *instance.Instance, distance, growth float64) []float64 {
	reach, below := make([]float64, v.N), max(-v.Limits.Floor, 0)
	for i := range reach {
		_, hi := v.Bounds(i, i)
		most := min(hi, v.Limits.Ceiling, v.C.At(i, i)+distance/v.Weight(i, i))
		if !linalg.Finite(most) {
			most = growth * max(v.Largest, slices.Max(v.Units))
		}
		if most+below <= 0 && v.Units != nil { // it cannot move, but its rounding still needs a size
			most = v.Units[i]
		}
		reach[i] = math.Sqrt(max(most+below, instance.Tiny)) + math.Sqrt(below)
	}
	return reach
}

// boundOf returns the lower bound that an answer's multipliers prove, and the dual norm of their
// sum. Both are 0 if they prove nothing.
func boundOf(v *instance.Instance, out *instance.Candidate, distance, allowance float64) (lower, length float64) {
	if v.Structure.Columns > 0 && v.Ranked() {
		return rankBound(v, out, distance), 1
	}
	q := newInequality(v, out)
	length = q.subtractData(distance)
	if !(length > 0) {
		return 0, 0
	}
	q.addSpectral(distance, boundGrowth, noiseCost*allowance*length)
	lower = q.constant.safe()/length - instance.Rounding*float64(v.N)*v.Scale
	if !(lower > 0) || !linalg.Finite(lower) {
		return 0, 0
	}
	return lower * (1 - instance.Rounding*float64(v.N)), length
}

// subtractData takes ⟨Y, C⟩ from the constant, and returns ‖Y/H‖*. That is NaN unless Y is zero, to
// rounding, wherever H is.
func (q *inequality) subtractData(distance float64) (length float64) {
	v := q.problem
	even, noise := v.Unweighted() && v.Root[0] == 1, 0.0
	var reach []float64
	entry := func(i, j int, y, twice float64) {
		q.constant.add(-twice * y * v.C.At(i, j))
		h := v.Weight(i, j)
		switch {
		case y == 0:
		case h > 0 && v.MaxNorm:
			length += twice * math.Abs(y) / h
		case h > 0:
			length += twice * (y / h) * (y / h)
		default:
			if reach == nil {
				reach, noise = reachOf(v, distance, boundGrowth), q.noise()
			}
			q.constant.add(-twice * math.Abs(y) * (reach[i]*reach[j] + math.Abs(v.C.At(i, j))))
			if !(math.Abs(y) <= noise) {
				length = math.NaN()
			}
		}
	}
	for i := range v.N {
		diagonal, beyond := q.at(i)
		entry(i, i, diagonal, 1)
		if even {
			q.constant.add(-2 * floats.Dot(beyond, v.C.Upper(i)[1:]))
			length += 2 * floats.Dot(beyond, beyond)
			continue
		}
		for k, y := range beyond {
			entry(i, i+1+k, y, 2)
		}
	}
	if v.MaxNorm {
		return length
	}
	return math.Sqrt(length)
}

// Refutation returns the constant c of multipliers whose sum is zero. If it is positive, they prove
// that the problem has no feasible matrix.
func Refutation(v *instance.Instance, proof *instance.Candidate) float64 {
	q := newInequality(v, proof)
	reach, noise := reachOf(v, math.Inf(1), refutedGrowth), q.noise()
	residue := func(i, j int, y float64) {
		q.constant.add(-2 * math.Abs(y) * reach[i] * reach[j])
		if !(math.Abs(y) <= noise) {
			q.constant.add(math.Inf(-1))
		}
	}
	for i := range v.N {
		diagonal, beyond := q.at(i)
		residue(i, i, diagonal)
		for k, y := range beyond {
			residue(i, i+1+k, y)
		}
	}
	q.addSpectral(math.Inf(1), refutedGrowth, math.Abs(q.constant.total)/10)
	if q.constant.safe() > 0 {
		return q.constant.total
	}
	return 0
}

// CompleteBounds writes the best multipliers of the box for a spectral multiplier Z, where there
// are no other constraints. Z times unit must be the slope of half the squared distance.
func CompleteBounds(v *instance.Instance, out *instance.Candidate, unit float64) {
	for i := range v.N {
		for k, z := range out.Spectral.Row(i)[i:v.BoxEnd(i)] {
			lo, hi := v.Bounds(i, i+k)
			out.SetBound(i, i+k, boundMultiplier(v.C.At(i, i+k), v.Weight(i, i+k), z, lo, hi, unit))
		}
	}
}

// boundMultiplier is that of one entry, whose target c has the weight h.
func boundMultiplier(c, h, z, lo, hi, unit float64) float64 {
	if h == 0 {
		if linalg.Finite(prox.Least(-z, lo, hi)) {
			return -z
		}
		return 0
	}
	free := c + z/h*unit/h
	held := linalg.Clip(free, lo, hi)
	if held != free {
		multiplier := h*(held-c)/unit*h - z
		if linalg.Finite(prox.Least(multiplier, lo, hi)) {
			return multiplier
		}
	}
	return 0
}

// BoundsAlone writes the multipliers that prove the matrix of the box that is nearest to C.
func BoundsAlone(v *instance.Instance, out *instance.Candidate) {
	out.ClearDual()
	out.Semidefinite = true
	if !v.MaxNorm {
		CompleteBounds(v, out, v.Scale)
		return
	}
	peak, row, column := 0.0, 0, 0
	v.Space.Each(func(_, i, j int) {
		lo, hi := v.Bounds(i, j)
		change := v.Weight(i, j) * (linalg.Clip(v.C.At(i, j), lo, hi) - v.C.At(i, j))
		if math.Abs(change) > math.Abs(peak) {
			peak, row, column = change, i, j
		}
	})
	if peak != 0 {
		out.SetBound(row, column, math.Copysign(v.Weight(row, column), peak))
	}
}
