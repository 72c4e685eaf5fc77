package validity

import (
	"errors"
	"math"
	"sync"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/chordal"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/lowering"
	"github.com/nearmat/nearmat/core/nearness"
	"github.com/nearmat/nearmat/core/solve"
)

// An end is the matrix nearest to one whose entry is this many times what its variances allow.
const beyond = 1.5

// programs finds the ends where there are gaps or constraints. It is safe for concurrent use.
type programs struct {
	*ranging
	// completable says that the known entries are chordal and have a definite completion, and that
	// nothing else is asked.
	completable bool

	// mutex guards the run and the count of unproved ends.
	mutex sync.Mutex
}

func (p *programs) isCompletable() bool {
	q := p.question
	if len(q.Constraints) > 0 || q.Lower != nil || q.Upper != nil || q.OffDiagonalLower != nil || q.OffDiagonalUpper != nil {
		return false
	}
	pattern := chordal.Extend(p.c.Rows, p.known)
	return pattern.Fill == 0 && pattern.Complete(p.c.Clone(), p.run.Halted)
}

func (p *programs) known(i, j int) bool { return !math.IsNaN(p.c.At(i, j)) }

func (p *programs) ends(i, j int) (lo, hi float64) {
	lo, hi, ok := p.byRegression(i, j)
	if ok {
		p.count(0, nil)
		p.count(0, nil)
		return lo, hi
	}
	lo, feasible := p.end(i, j, -1)
	if !feasible {
		return lo, lo
	}
	hi, _ = p.end(i, j, 1)
	if lo > hi { // a single point, found twice
		return hi, lo
	}
	return lo, hi
}

// byRegression serves an unknown pair that leaves the pattern chordal. It then lies in one block, with
// the variables that both are known against, and their partial correlation may be anything from −1 to 1.
func (p *programs) byRegression(i, j int) (lo, hi float64, ok bool) {
	joined := func(a, b int) bool { return p.known(a, b) || a == i && b == j || a == j && b == i }
	_, going := p.timeLeft()
	if !p.completable || p.known(i, j) || !going || chordal.Extend(p.c.Rows, joined).Fill > 0 {
		return 0, 0, false
	}
	shared := lowering.Subset{N: p.c.Rows}
	for k := range shared.N {
		if p.known(i, k) && p.known(j, k) {
			shared.At = append(shared.At, k)
		}
	}
	factor, left, right := shared.Pick(p.c.At), shared.PickVector(p.c.Row(i)), shared.PickVector(p.c.Row(j))
	if factor.Rows > 0 && !linalg.Cholesky(factor) {
		return 0, 0, false
	}
	linalg.SolveUpper(linalg.Trans, factor, left)
	linalg.SolveUpper(linalg.Trans, factor, right)
	spare := func(k int, along []float64) float64 { return math.Sqrt(max(p.c.At(k, k)-floats.Dot(along, along), 0)) }
	centre, radius := floats.Dot(left, right), spare(i, left)*spare(j, right)
	return centre - radius, centre + radius, true
}

// holding states a program, but for its target, over the valid matrices that have the variances of c and each
// known entry that does not vary. Every entry is measured as a correlation.
func holding(c linalg.Dense, varies func(i, j int) bool) nearness.Problem {
	n := c.Rows
	fixed, weights := linalg.New[float64](n, n), make([]float64, n)
	for i := range n {
		weights[i] = 1 / linalg.Unit(c.At(i, i))
		for j, entry := range c.Row(i) {
			if !math.IsNaN(entry) && !varies(i, j) {
				fixed.Set(i, j, 1)
			}
		}
	}
	return nearness.Problem{Kind: nearness.KeepVariances, VariableWeights: weights, Fixed: linalg.Gonum(fixed)}
}

// end solves one semidefinite program, stated as a nearest matrix, whose proof is then the end's.
func (p *programs) end(i, j int, side float64) (value float64, feasible bool) {
	left, going := p.timeLeft()
	if !going {
		p.count(1, nil)
		return math.NaN(), true
	}
	q := p.question
	program := holding(p.c, func(a, b int) bool { return a == i && b == j || a == j && b == i })
	program.Lower, program.Upper, program.Constraints = q.Lower, q.Upper, q.Constraints
	program.OffDiagonalLower, program.OffDiagonalUpper = q.OffDiagonalLower, q.OffDiagonalUpper
	target := p.c.Clone()
	target.Set(i, j, side*beyond/math.Sqrt(program.VariableWeights[i])/math.Sqrt(program.VariableWeights[j]))
	target.Set(j, i, target.At(i, j))
	program.Matrix, program.MinEigenvalue = linalg.Gonum(target), new(float64)
	fit, err := nearness.Solve(p.run.Context(), program, solve.Settings{TimeLimit: left})
	var infeasible *solve.InfeasibleError
	switch {
	case errors.As(err, &infeasible):
		return math.NaN(), false
	case err != nil || fit.Status != solve.Optimal:
		p.count(1, err)
		return math.NaN(), true
	}
	p.count(0, nil)
	return fit.Matrix.At(i, j), true
}

// timeLeft returns the limit for one more end, and whether there is to be one.
func (p *programs) timeLeft() (left time.Duration, going bool) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	return p.run.TimeLeft(), !p.run.Spent()
}

// count notes that an end has been tried.
func (p *programs) count(unproved int, err error) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	r := p.run
	r.Fault.Note(err)
	p.unproved += unproved
	if unproved == 0 || !r.Spent() {
		r.Tick(1)
	}
}
