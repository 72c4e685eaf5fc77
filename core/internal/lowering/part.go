// Package lowering turns constraints into the rows and balls of a prox.Region, and
// their multipliers back into the caller's units.
//
// Every public constraint describes itself as a Part: a Row, a Form, a Tie or a Ball,
// one in each file here. The solvers know only parts.
//
// Read part.go first, then row.go as the simplest part, and then lowering.go.
package lowering

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/svec"
	"github.com/nearmat/nearmat/core/solve"
)

// Part is a constraint as the solvers see it, in the caller's units.
type Part interface {
	// Multipliers counts its multipliers, on a matrix of size entries.
	Multipliers(size int) int
	// Support lists the variables, of n, that it involves.
	Support(n int) []int
	// Restrict returns what it implies for a principal submatrix, which may be nothing.
	Restrict(Subset) Part
	// Embed writes, into zeros, the multipliers that those of its restriction stand for.
	Embed(dst, restricted []float64, to Subset)
	// Tightened returns it with room for errors of the given size in every entry, where it has any.
	Tightened(noise float64) Part
	// Less returns what it asks of X − shift, for a symmetric shift that meets any Tie.
	Less(shift linalg.Dense) Part
	// Violation is by how much the symmetric x breaks it. That is relative to its bound, or to a
	// hundredth of what it comes to on variables of the given standard deviations.
	Violation(x linalg.Dense, deviations []float64) float64
	// AddMultiplier adds to the upper triangle of y the matrix Y that its multipliers stand for. It
	// returns a c for which ⟨Y, X⟩ ≥ c wherever it holds, or −Inf if they prove nothing, and the
	// largest entry of Y.
	AddMultiplier(y linalg.Dense, multipliers []float64) (constant, size float64)

	check(svec.Space) error
	// values estimates how many float64 values lower allocates.
	values(svec.Space) float64
	// lower adds its rows or its ball, as part k.
	lower(l *Lowered, k int)
	// unscale writes its multipliers in the caller's units.
	unscale(l *Lowered, k int, dst []float64, m Multipliers)
}

// Describe returns the Part of a constraint.Constraint, or nil if it has none. Package
// constraint sets it, which keeps parts out of that package's exported methods.
var Describe func(constraint any) Part

// Check validates constraints on the matrices of a space, and returns their parts.
func Check[C any](s svec.Space, constraints []C) ([]Part, error) {
	var parts []Part
	for k, c := range constraints {
		part := Describe(c)
		if part == nil {
			return nil, fault.Invalid(nil, "constraint %d is not valid: give a Linear, Variance, Equal or Ball", k)
		}
		var invalid *solve.InputError
		var crossed crossedBounds
		switch err := part.check(s); {
		case errors.As(err, &crossed):
			return nil, fault.Crossed(fmt.Sprintf("constraint %d has %v", k, crossed), crossed.Lower, crossed.Upper, part.Support(s.Rows)...)
		case errors.As(err, &invalid):
			return nil, fault.Invalid(invalid.At, "constraint %d is not valid: %s", k, invalid.Text)
		}
		parts = append(parts, part)
	}
	return parts, nil
}

// Count counts the multipliers of parts on a matrix of size entries.
func Count(parts []Part, size int) (count int) {
	for _, part := range parts {
		count += part.Multipliers(size)
	}
	return count
}

// Values estimates how many float64 values lowering the parts allocates.
func Values(s svec.Space, parts []Part) (total float64) {
	for _, part := range parts {
		total += part.values(s)
	}
	if len(parts) > 0 {
		total += 8 * float64(s.Size()) // the search for their multipliers
	}
	return total
}

// Interval is the bounds on one number, which then has one multiplier. An absent one is infinite.
type Interval struct{ Lower, Upper float64 }

var unbounded = Interval{math.Inf(-1), math.Inf(1)}

// Multipliers implements Part.
func (Interval) Multipliers(int) int { return 1 }

// Embed implements Part.
func (Interval) Embed(dst, restricted []float64, _ Subset) { dst[0] = restricted[0] }

func (Interval) unscale(l *Lowered, k int, dst []float64, m Multipliers) {
	dst[0] = l.rowMultiplier(l.first[k], m)
}

// sizeShare of a constraint's own size stands in for a bound that is nearly zero.
const sizeShare = 0.01

// addEvenly adds to the upper triangle of y the symmetric part of a matrix with one entry.
func addEvenly(y linalg.Dense, i, j int, value float64) {
	if i != j {
		value /= 2
	}
	y.Row(min(i, j))[max(i, j)] += value
}

func (i Interval) violation(value, size float64) float64 {
	bound := linalg.Clip(value, i.Lower, i.Upper)
	return math.Abs(value-bound) / linalg.Unit(max(math.Abs(bound), sizeShare*size))
}

func (i Interval) drawnIn(by float64) Interval {
	by = min(by, (i.Upper-i.Lower)/2)
	return Interval{i.Lower + by, max(i.Upper-by, i.Lower+by)}
}

func (i Interval) less(amount float64) Interval { return Interval{i.Lower - amount, i.Upper - amount} }

func (i Interval) checkBounds() error {
	if math.IsNaN(i.Lower) || math.IsNaN(i.Upper) {
		return fault.Invalid(nil, "a bound is NaN, where an absent one is infinite")
	}
	if i.Lower > i.Upper || math.IsInf(i.Lower, 1) || math.IsInf(i.Upper, -1) {
		return crossedBounds(i)
	}
	return nil
}

type crossedBounds Interval

func (b crossedBounds) Error() string {
	text := fmt.Sprintf("its lower bound %g above its upper bound %g", b.Lower, b.Upper)
	if b.Lower == 0 || b.Upper == 0 {
		text += "; in Go, a bound that is left out of a literal is 0, not absent: " +
			"start from constraint.NewLinear or NewVariance, and add AtLeast or AtMost"
	}
	return text
}

// Subset is some of N variables, in order.
type Subset struct {
	N  int
	At []int
}

// Place returns the position of a variable in the subset, if it is there.
func (s Subset) Place(i int) (int, bool) { return slices.BinarySearch(s.At, i) }

// Has reports whether all the variables are in the subset.
func (s Subset) Has(variables ...int) bool {
	return !slices.ContainsFunc(variables, func(i int) bool { _, ok := s.Place(i); return !ok })
}

// Pick returns the principal submatrix of the matrix with the given entries.
func (s Subset) Pick(entry func(i, j int) float64) linalg.Dense {
	d := linalg.New[float64](len(s.At), len(s.At))
	for a, i := range s.At {
		row := d.Row(a)
		for b, j := range s.At {
			row[b] = entry(i, j)
		}
	}
	return d
}

// PickVector returns the subset's entries of a vector.
func (s Subset) PickVector(v []float64) []float64 {
	picked := make([]float64, len(s.At))
	for a, i := range s.At {
		picked[a] = v[i]
	}
	return picked
}

// Spread writes a flat principal submatrix into its places in a flat matrix.
func (s Subset) Spread(dst, sub []float64) {
	for a, i := range s.At {
		s.SpreadVector(dst[i*s.N:], sub[a*len(s.At):])
	}
}

// SpreadVector writes the subset's entries into their places in a vector.
func (s Subset) SpreadVector(dst, sub []float64) {
	for a, i := range s.At {
		dst[i] = sub[a]
	}
}

// touched lists the variables, of n, that appear in the pairs that each visits.
func touched(n int, each func(visit func(i, j int))) (support []int) {
	used := map[int]bool{}
	each(func(i, j int) { used[i], used[j] = true, true })
	for i := range n {
		if used[i] {
			support = append(support, i)
		}
	}
	return support
}
