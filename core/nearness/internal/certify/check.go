// Package certify is the one judge of an answer: feasibility, the dual bound and the gap.
package certify

import (
	"hash/maphash"
	"math"
	"math/bits"
	"slices"
	"unsafe"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/floor"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
)

// Verdict is what Check makes of an answer.
type Verdict struct {
	// Feasible says that the matrix meets everything that was asked, and optimal that the lower
	// bound is within the allowance of its distance too.
	Feasible, Optimal bool
	Distance, Lower   float64
	// Length is the dual norm of the sum of the multipliers, or 0 if they prove nothing.
	Length float64
	key    uint64
}

// IsOf reports whether an answer still has the matrix that was judged.
func (v Verdict) IsOf(out *instance.Candidate) bool { return v.key == matrixKey(out) }

// Checker judges the answers to one problem. It remembers its latest findings by a hash of the
// answer, so a route may ask first and the plan again, at no cost and with no trust.
type Checker struct {
	run     *driver.Run // for its tolerance
	problem *instance.Instance

	feasibleKey, verdictKey uint64 // 0 for none
	verdict                 Verdict
}

// NewChecker returns one for the tolerance of a run.
func NewChecker(r *driver.Run, v *instance.Instance) Checker { return Checker{run: r, problem: v} }

var seed = maphash.MakeSeed()

func mix(key uint64, values []float64) uint64 {
	if len(values) == 0 {
		return key
	}
	bytes := unsafe.Slice((*byte)(unsafe.Pointer(&values[0])), 8*len(values))
	return bits.RotateLeft64(key, 7) ^ maphash.Bytes(seed, bytes)
}

func flags(set ...bool) (key uint64) {
	for _, flag := range set {
		key *= 2
		if flag {
			key++
		}
	}
	return key
}

func matrixKey(out *instance.Candidate) uint64 {
	return mix(mix(flags(true, out.OnBoundary, out.Rounded), out.X.Data), out.Loadings.Data)
}

func dualKey(key uint64, out *instance.Candidate) uint64 {
	for _, multipliers := range out.MultiplierArrays() {
		key = mix(key, multipliers)
	}
	key = mix(key+flags(out.Semidefinite), out.Kernel.Data)
	if out.Face != nil {
		key = dualKey(key, out.Face)
	}
	return key
}

// Check judges an answer on the checker's problem, in that problem's units. It believes nothing
// that the answer says of itself, and changes none of it.
func (c *Checker) Check(out *instance.Candidate) Verdict {
	v, key := c.problem, matrixKey(out)
	if c.verdictKey != 0 && c.verdictKey == dualKey(key, out) {
		return c.verdict
	}
	found := Verdict{Feasible: c.feasibleAs(key, out), Distance: v.DistanceOf(out.X), key: key}
	allowance := v.Allowance(c.run, found.Distance)
	if found.Distance > 0 {
		found.Lower, found.Length = boundOf(v, out, found.Distance, allowance)
	}
	// A bound above the distance shows that the matrix has gained by lying outside.
	found.Optimal = found.Feasible && math.Abs(found.Distance-found.Lower) <= allowance
	if v.Structure.Columns > 0 && v.Mixed() { // the gap cannot vouch for the small variables
		found.Optimal = found.Optimal && v.UnitFree().DistanceOf(out.X) <= instance.Tolerance(c.run)
	}
	found.Lower = min(found.Lower, found.Distance)
	if found.Optimal && found.Distance > 0 {
		c.verdict, c.verdictKey = found, dualKey(key, out)
	}
	return found
}

// Feasible is the half of check that needs no multipliers.
func (c *Checker) Feasible(out *instance.Candidate) bool { return c.feasibleAs(0, out) }

// Clears is feasible, under the default floor, for a matrix that must also lie above a diagonal one.
func (c *Checker) Clears(out *instance.Candidate, least []float64) bool {
	v := c.problem
	if !floor.Clears(out.X, least) || !c.meetsEntries(out) || !v.Limits.CapsMetBy(out.X, nil) {
		return false
	}
	c.feasibleKey = matrixKey(out)
	return true
}

// feasibleAs takes the answer's key, or 0 if that is not yet known.
func (c *Checker) feasibleAs(key uint64, out *instance.Candidate) bool {
	if key != 0 && key == c.feasibleKey {
		return true
	}
	if !c.meetsEntries(out) || !c.meetsSpectrum(out) {
		return false
	}
	if key == 0 {
		key = matrixKey(out)
	}
	c.feasibleKey = key
	return true
}

// meetsEntries checks symmetry, the box or the grid, and the constraints.
func (c *Checker) meetsEntries(out *instance.Candidate) bool {
	v := c.problem
	for i := range v.N {
		row := out.X.Upper(i)
		if !v.Boxed && !out.Rounded {
			row = row[:1]
		}
		for k, entry := range row {
			lo, hi := v.Bounds(i, i+k)
			if out.Rounded && !v.Precision.Holds(entry, lo, hi) || !out.Rounded && !(lo <= entry && entry <= hi) {
				return false
			}
		}
	}
	return linalg.IsSymmetric(out.X) && v.Violation(out.X) <= instance.Tolerance(c.run)
}

// meetsSpectrum checks the eigenvalue limits, or else the rank or the factors.
func (c *Checker) meetsSpectrum(out *instance.Candidate) bool {
	v := c.problem
	switch {
	case v.Structure.Columns > 0:
		return structureMiss(v, out) <= instance.Tolerance(c.run)
	case !out.OnBoundary:
		return v.Limits.ClearedBy(out.X)
	}
	slack := linalg.Diagonal(out.X)
	for i, variance := range slack {
		if v.Units != nil {
			variance = max(variance, min(driver.OwnUnits*v.Units[i], slices.Max(v.Units)))
		}
		slack[i] = instance.StrictTolerance(c.run) * variance
	}
	return v.Limits.MetBy(out.X, slack)
}

// Violations returns by how much an answer breaks each kind of constraint, by the argument's name.
// For the condition number it is by how much the least eigenvalue falls short.
func (c *Checker) Violations(out *instance.Candidate) (map[string]float64, error) {
	v, l, amounts := c.problem, c.problem.Limits, map[string]float64{}
	if v.Structure.Columns > 0 {
		miss := structureMiss(v, out)
		if miss > instance.Tolerance(c.run) {
			amounts[v.Structure.Name()] = miss
		}
		return amounts, nil
	}
	amount := v.Violation(out.X)
	if amount > instance.Tolerance(c.run) {
		amounts["constraints"] = amount
	}
	if l.MetBy(out.X, nil) {
		return amounts, nil
	}
	least, most, err := l.Extremes(out.X)
	amounts["min_eigenvalue"], amounts["max_eigenvalue"] = l.Floor-least, most-l.Ceiling
	if l.Condition > 0 {
		amounts["max_condition"] = most/l.Condition - least
	}
	return amounts, err
}
