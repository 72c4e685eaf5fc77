package lowering

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/constraint"
	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/input"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/svec"
	"github.com/nearmat/nearmat/core/solve"
)

// Check validates constraints on the matrices of a space.
func Check(s svec.Space, constraints []constraint.Constraint) error {
	for k, c := range constraints {
		problem, lower, upper := "", 0.0, 0.0
		switch c := c.(type) {
		case constraint.Linear:
			problem, lower, upper = checkLinear(s, c), c.Lower, c.Upper
		case constraint.Variance:
			if lower, upper = c.Lower, c.Upper; s.Rows != s.Cols || len(c.W) != s.Rows || !linalg.AllFinite(c.W) {
				problem = fmt.Sprintf("a Variance needs a square matrix and %d finite weights", s.Rows)
			}
		case constraint.Equal:
			for _, p := range c.Pairs {
				if !inside(s, p[0], p[1]) {
					problem = fmt.Sprintf("the pair (%d, %d) is outside the matrix", p[0], p[1])
				}
			}
		case constraint.Ball:
			problem = checkBall(s, c)
		default:
			problem = "give a Linear, Variance, Equal or Ball, as a value"
		}
		if math.IsNaN(lower) || math.IsNaN(upper) {
			problem = "a bound is NaN, where an absent one is infinite"
		}
		if problem != "" {
			return fault.Invalid(nil, "constraint %d is not valid: %s", k, problem)
		}
		if lower > upper || math.IsInf(lower, 1) || math.IsInf(upper, -1) {
			return &solve.InfeasibleError{
				Reason:      fmt.Sprintf("constraint %d has its lower bound %g above its upper bound %g", k, lower, upper),
				Variables:   Support(c, s.Rows),
				Certificate: map[string][]float64{"lower": {lower}, "upper": {upper}},
			}
		}
	}
	return nil
}

func inside(s svec.Space, i, j int) bool { return i >= 0 && i < s.Rows && j >= 0 && j < s.Cols }

// Fits reports whether m has the shape of the space's matrices.
func Fits(s svec.Space, m mat.Matrix) bool {
	rows, cols := m.Dims()
	return rows == s.Rows && cols == s.Cols
}

func checkLinear(s svec.Space, c constraint.Linear) (problem string) {
	if c.Dense != nil && !Fits(s, c.Dense) {
		return fmt.Sprintf("A must be %d×%d", s.Rows, s.Cols)
	}
	Entries(c, func(i, j int, v float64) {
		if !inside(s, i, j) || !linalg.Finite(v) {
			problem = fmt.Sprintf("entry (%d, %d) of A is %g, where it must be finite and inside the matrix", i, j, v)
		}
	})
	return problem
}

func checkBall(s svec.Space, c constraint.Ball) (problem string) {
	if c.Center == nil || !Fits(s, c.Center) || c.Weights != nil && !Fits(s, c.Weights) {
		return fmt.Sprintf("a Ball's center and weights must be %d×%d", s.Rows, s.Cols)
	}
	if !(c.Radius >= 0) || !linalg.Finite(c.Radius) {
		return fmt.Sprintf("a Ball's radius is %g, where it must be finite and not negative", c.Radius)
	}
	size := linalg.MaxAbs(s.Table(c.Center.At))
	s.Each(func(_, i, j int) {
		v, w := c.Center.At(i, j), at(c.Weights, i, j)
		if !linalg.Finite(v) || !linalg.Finite(w) || w < 0 {
			problem = fmt.Sprintf("at (%d, %d) a Ball has center %g and weight %g, where both must be finite and the weight not negative", i, j, v, w)
		} else if s.Symmetric && !(math.Abs(v-c.Center.At(j, i)) <= input.Asymmetry*size && math.Abs(w-at(c.Weights, j, i)) <= input.Asymmetry*w) {
			problem = fmt.Sprintf("a Ball's center or weights differ between (%d, %d) and (%d, %d), where they must be symmetric", i, j, j, i)
		}
	})
	return problem
}

// Support lists the variables, of n, that a constraint involves.
func Support(c constraint.Constraint, n int) []int {
	used := map[int]bool{}
	mark := func(i, j int, _ float64) { used[i], used[j] = true, true }
	switch c := c.(type) {
	case constraint.Linear:
		Entries(c, mark)
	case constraint.Equal:
		for _, p := range c.Pairs {
			mark(p[0], p[1], 1)
		}
	case constraint.Variance:
		for i, w := range c.W {
			used[i] = w != 0
		}
	}
	var support []int
	for i := range n {
		if used[i] {
			support = append(support, i)
		}
	}
	return support
}

// Values estimates how many float64 values lowering the constraints allocates.
func Values(s svec.Space, constraints []constraint.Constraint) float64 {
	if len(constraints) == 0 {
		return 0
	}
	size := float64(s.Size())
	total := 8 * size
	for _, c := range constraints {
		switch c := c.(type) {
		case constraint.Linear:
			if total += 3 * float64(len(c.Entries)); c.Dense != nil {
				total += 3 * size
			}
		case constraint.Variance:
			total += 2 * float64(len(c.W))
		case constraint.Equal:
			total += 30 * float64(len(c.Pairs))
		case constraint.Ball:
			total += 3 * size
		}
	}
	return total
}
