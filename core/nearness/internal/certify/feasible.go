package certify

import (
	"slices"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/floor"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
)

// Feasible reports whether a matrix meets everything, and is inside the eigenvalue limits as Cholesky
// factorisations show. It needs no multipliers.
func (c *Checker) Feasible(out *instance.Candidate) bool {
	v := c.problem
	if !c.meetsEntries(out.X) {
		return false
	}
	if v.Structure.Columns > 0 {
		return c.remember(out, structureMiss(v, out) <= instance.Tolerance(c.run))
	}
	return c.remember(out, v.Limits.ClearedBy(out.X))
}

// Clears is Feasible for a matrix that must also lie above a diagonal one. Under the default floor, one
// factorisation shows both.
func (c *Checker) Clears(out *instance.Candidate, least []float64) bool {
	v := c.problem
	if !floor.Clears(out.X, least) {
		return false
	}
	if !v.Limits.Soft || v.Structure.Columns > 0 {
		return c.Feasible(out)
	}
	return c.remember(out, c.meetsEntries(out.X) && v.Limits.CapsMetBy(out.X, nil))
}

func (c *Checker) remember(out *instance.Candidate, feasible bool) bool {
	if feasible {
		c.insideKey = matrixKey(out)
	}
	return feasible
}

// IsOnBoundary reports whether a matrix meets everything, with the eigenvalue limits to the tolerance only, in
// a problem that seems to have no room inside them.
func (c *Checker) IsOnBoundary(out *instance.Candidate) bool {
	v := c.problem
	if v.Structure.Columns > 0 || v.Precision.Rounds() || !c.meetsEntries(out.X) {
		return false
	}
	slack := linalg.Diagonal(out.X)
	for i, variance := range slack {
		if v.Units != nil {
			variance = max(variance, min(driver.OwnUnits*v.Units[i], slices.Max(v.Units)))
		}
		slack[i] = instance.StrictTolerance(c.run) * variance
	}
	if !v.Limits.MetBy(out.X, slack) {
		return false
	}
	switch {
	case out.Kernel.Rows > 0 && provesFace(v, out):
		return true
	case linalg.MaxAbs(out.X.Data) == 0: // a matrix of zeros has no scale that a floor could take
		return true
	case c.run.Paper() && !v.Limits.Soft: // a paper's method ends on the limits that it was given
		return true
	}
	return !c.findsRoom(out.X, slack)
}

// findsRoom reports whether a cheap guess is feasible with so much to spare, inside the eigenvalue limits.
func (c *Checker) findsRoom(x linalg.Dense, spare []float64) bool {
	v, guess := c.problem, x.Clone()
	limits := v.WithFloor(spare).Limits
	limits.Ceiling -= slices.Max(spare)
	limits.Condition *= 1 - instance.StrictTolerance(c.run)
	hasRoom := func() bool { return v.Violation(guess) == 0 && limits.MetBy(guess, nil) }
	v.InsideByDiagonal(guess, x)
	return hasRoom() || v.Boxed && v.InsideByCompletion(guess, x, c.run.Halted) && hasRoom()
}

// meetsEntries checks symmetry, the box, the grid if the problem has one, and the constraints.
func (c *Checker) meetsEntries(x linalg.Dense) bool {
	v := c.problem
	rounds := v.Precision.Rounds()
	for i := range v.N {
		row := x.Upper(i)
		if !v.Boxed && !rounds {
			row = row[:1]
		}
		for k, entry := range row {
			lo, hi := v.Bounds(i, i+k)
			if rounds && !v.Precision.Holds(entry, lo, hi) || !rounds && !(lo <= entry && entry <= hi) {
				return false
			}
		}
	}
	return linalg.IsSymmetric(x) && v.Violation(x) <= instance.Tolerance(c.run)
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
