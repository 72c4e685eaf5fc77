package nearness

import (
	"cmp"
	"errors"
	"math"
	"slices"

	"github.com/nearmat/nearmat/core/constraint"
	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/lowering"
	"github.com/nearmat/nearmat/core/solve"
)

const (
	probeSteps = 400
	// minimalUpTo is the size up to which a set of variables is cut down one by one.
	minimalUpTo = 24
)

// probe runs the default method briefly, and returns the conflict if it finds one.
func (m *model) probe(r *driver.Run) *conflict {
	aside := r.Aside(probeSteps)
	aside.Tol = 1e-4
	var c *conflict
	if err := bySplitting(aside, m, nil, scratchOutput(m)); !errors.As(err, &c) {
		fault.Abort(r.Err())
	}
	return c
}

// explain turns a conflict into the caller's error. A principal submatrix obeys the
// same eigenvalue limits, so it looks for a small one that is infeasible by itself:
// among the variables most to blame, and then by dropping them one at a time.
func (m *model) explain(r *driver.Run, c *conflict, terse bool) error {
	suspects := make([]int, m.n)
	for i := range suspects {
		suspects[i] = i
	}
	chosen := slices.Clone(suspects)
	slices.SortStableFunc(suspects, func(i, j int) int { return cmp.Compare(c.blame[j], c.blame[i]) })
	involved := m.n
	for involved > 1 && c.blame[suspects[involved-1]] == 0 {
		involved--
	}
	try := func(subset []int) bool {
		if terse || r.Halted() {
			return false
		}
		sorted := slices.Clone(subset)
		slices.Sort(sorted)
		found := m.restrict(sorted).probe(r)
		if found != nil {
			c, chosen, suspects = found, sorted, subset
		}
		return found != nil
	}
	for k := 1; k < m.n && !try(suspects[:k]); {
		if next := max(k+1, k*3/2); k < involved {
			k = min(next, involved)
		} else {
			k = next
		}
	}
	for k := len(suspects) - 1; k >= 0 && len(suspects) > 1 && len(suspects) <= minimalUpTo; k-- {
		try(slices.Delete(slices.Clone(suspects), k, k+1))
	}
	return &solve.InfeasibleError{
		Reason:    "no matrix meets the eigenvalue limits, fixed entries, bounds and constraints together",
		Variables: chosen, Certificate: m.embed(c, chosen),
	}
}

// restrict returns what a model implies for the principal submatrix at the given
// places, which are sorted. The constraints keep their order, emptied if need be.
func (m *model) restrict(at []int) *model {
	n := len(at)
	pick := func(entry func(i, j int) float64) linalg.Dense {
		d := linalg.New[float64](n, n)
		for k := range d.Data {
			d.Data[k] = entry(at[k/n], at[k%n])
		}
		return d
	}
	place := func(i int) (int, bool) { return slices.BinarySearch(at, i) }
	sub := &model{
		n: n, c: pick(m.c.At), root: linalg.Filled(n, 1), boxed: true, floor: m.floor, ceiling: m.ceiling, soft: m.soft,
		bounds: func(i, j int) (float64, float64) { return m.bounds(at[i], at[j]) },
	}
	sub.largest = linalg.MaxAbs(sub.c.Data)
	sub.scale = linalg.Unit(sub.largest)
	for _, c := range m.constraints {
		inside := !slices.ContainsFunc(lowering.Support(c, m.n), func(i int) bool { _, ok := place(i); return !ok })
		var kept constraint.Constraint = constraint.Linear{Lower: math.Inf(-1), Upper: math.Inf(1)}
		switch c := c.(type) {
		case constraint.Linear:
			if linear := (constraint.Linear{Lower: c.Lower, Upper: c.Upper}); inside {
				lowering.Entries(c, func(i, j int, v float64) {
					i, _ = place(i)
					j, _ = place(j)
					linear.Entries = append(linear.Entries, constraint.Entry{Row: i, Col: j, Value: v})
				})
				kept = linear
			}
		case constraint.Variance:
			if inside {
				c.W = pick(func(_, j int) float64 { return c.W[j] }).Row(0)
				kept = c
			}
		case constraint.Equal:
			var equal constraint.Equal
			for _, p := range c.Pairs {
				i, first := place(p[0])
				if j, second := place(p[1]); first && second {
					equal.Pairs = append(equal.Pairs, [2]int{i, j})
				}
			}
			kept = equal
		case constraint.Ball:
			if c.Center = linalg.Gonum(pick(c.Center.At)); c.Weights != nil {
				c.Weights = linalg.Gonum(pick(c.Weights.At))
			}
			kept = c
		}
		sub.constraints = append(sub.constraints, kept)
	}
	return sub
}

// embed pads the certificate of a submatrix with zeros.
func (m *model) embed(c *conflict, at []int) map[string][]float64 {
	n, k := m.n, len(at)
	spread := func(rows []float64, place func(int) int, count int) []float64 {
		full := make([]float64, count*n)
		for e, v := range rows {
			full[place(e/k)*n+at[e%k]] = v
		}
		return full
	}
	square := func(small []float64) []float64 { return spread(small, func(i int) int { return at[i] }, n) }
	rows := func(small []float64) []float64 { return spread(small, func(i int) int { return i }, len(small)/k) }
	inside := func(i int) bool { return slices.Contains(at, i) }
	var multipliers []float64
	small := c.rows
	for _, each := range m.constraints {
		switch each := each.(type) {
		case constraint.Equal:
			for _, p := range each.Pairs {
				if multipliers = append(multipliers, 0); inside(p[0]) && inside(p[1]) {
					multipliers[len(multipliers)-1], small = small[0], small[1:]
				}
			}
		case constraint.Ball:
			multipliers, small = append(multipliers, square(small[:k*k])...), small[k*k:]
		default:
			multipliers, small = append(multipliers, small[0]), small[1:]
		}
	}
	return map[string][]float64{
		"spectral": square(c.spectral.Data), "entries": square(c.entries.Data), "diagonal": rows(c.diagonal),
		"constraints": multipliers, "kernel": rows(c.kernel.Data),
	}
}
