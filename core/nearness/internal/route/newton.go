package route

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/floor"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/method/newton"
	"github.com/nearmat/nearmat/core/methods"
	"github.com/nearmat/nearmat/core/nearness/internal/certify"
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
	"github.com/nearmat/nearmat/core/nearness/internal/splitting"
)

// newtonSteps is where the default method gives up on Newton's, which usually takes six.
const newtonSteps = 500

// projection restates a problem that suits Newton's method as the projection of
// G_ij = s_i·s_j·(C − floor·I)_ij, in which distances are the problem's over unit.
type projection struct {
	*Job
	s             []float64
	unit          float64
	variance      []float64 // the diagonal to reach, or nil if it is free
	b             []float64 // the same in G's terms
	factor, least []float64 // scratch
	lifted        bool      // whether the result clears the best of the default floors
}

// Newton is Newton's method on the dual, for a floor and perhaps a fixed diagonal.
type Newton struct{}

// Name implements Route.
func (Newton) Name() string { return "newton" }

// Accepts implements Route.
func (Newton) Accepts(j *Job) bool { return j.takesNewton() && !j.Problem.Limits.Capped() }

// Memory implements Route.
func (Newton) Memory(*Job) float64 { return 0 }

// Solve implements Route.
func (Newton) Solve(j *Job) (driver.Outcome, error) {
	v, p := j.Problem, new(projection)
	p.state(j, make([]float64, 5*v.N))
	j.Answer.Method = methods.Newton{}.Name()
	outcome := driver.Converged
	if !v.Limits.Soft || v.N <= linalg.Small || !p.nudge() {
		if err := p.iterate(); err != nil {
			return driver.Declined, err
		}
		outcome = j.Run.Outcome()
	}
	if outcome == driver.Converged && v.Limits.Soft && !p.lifted {
		p.solveAtDefaultFloor()
	}
	return outcome, j.Run.Err()
}

// Conditioned is Newton's method under a limit on the condition number.
type Conditioned struct{}

// Name implements Route.
func (Conditioned) Name() string { return "conditioned newton" }

// Accepts implements Route.
func (Conditioned) Accepts(j *Job) bool { return j.takesNewton() && j.Problem.Limits.Capped() }

// Memory implements Route.
func (Conditioned) Memory(j *Job) float64 { return j.Squares(12) }

// Solve implements Route.
func (Conditioned) Solve(j *Job) (driver.Outcome, error) {
	j.Answer.Method = methods.Newton{}.Name()
	return splitting.ConditionedNewton(j.Run, j.Problem, j.Answer, j.Check)
}

func (p *projection) iterate() error {
	r, v, solver := p.Run, p.Problem, p.Newton
	problem := newton.Problem{
		Row: p.row, Diagonal: p.b, Size: p.size(), Tolerance: instance.Tolerance(r) / diagonalShare, X: p.Answer.X, Z: p.Answer.Spectral, Halted: r.Halted,
	}
	if v.Mixed() {
		problem.Resolution = problem.Tolerance * p.leastVariance() / diagonalShare
	}
	if p.Warm != nil && p.b != nil {
		problem.Start, problem.Distance = p.start(p.Warm), p.Warm.Distance/p.unit
	}
	solver.Reset(problem)
	var report newton.Report
	var iterate func() []float64
	if r.Watched() {
		iterate = p.point
	}
	err := r.Loop(func() (driver.Progress, error) {
		report = solver.Step()
		return driver.Progress{
			Residual: report.Residual, Objective: p.unit * report.Distance, Iterate: iterate,
			Done:    report.Ready && p.certify(report),
			Stalled: report.Stalled || p.ByDefault() && r.Iterations() >= newtonSteps,
		}, report.Err
	})
	if err == nil && r.Outcome() != driver.Converged {
		solver.Write()
		p.certify(newton.Report{Distance: report.Distance})
	}
	return err
}

// point returns the matrix of the latest step in the caller's units, or nil if it cannot be had.
func (p *projection) point() []float64 {
	x, err := p.Newton.Point()
	if err != nil {
		return nil
	}
	linalg.DivideSides(x, p.s)
	for i := range x.Rows {
		x.Upper(i)[0] += p.Problem.Limits.FloorAt(i)
	}
	return x.Data
}

// state restates a job's problem, in storage for five vectors.
func (p *projection) state(j *Job, storage []float64) {
	v, n := j.Problem, j.Problem.N
	*p = projection{Job: j, s: storage[:n], factor: storage[n : 2*n], least: storage[4*n:]}
	lo, hi := v.Bounds(0, 0)
	if lo == hi {
		p.variance, p.b = storage[2*n:3*n], storage[3*n:4*n]
		for i, root := range v.Root {
			p.variance[i], _ = v.Bounds(i, i)
			p.b[i] = root * root * (p.variance[i] - v.Limits.FloorAt(i))
		}
		p.unit = slices.Max(p.b)
		floats.Scale(1/p.unit, p.b)
	} else {
		p.unit = math.Abs(v.Limits.Floor) * slices.Max(v.Root) * slices.Max(v.Root)
		if v.Largest > 0 {
			p.unit = max(p.unit, v.Scale)
		}
	}
	floats.ScaleTo(p.s, 1/math.Sqrt(p.unit), v.Root)
}

// nudge finishes a matrix that is valid but singular, such as the correlation of
// fewer observations than variables, which needs only to be lifted off the floor.
func (p *projection) nudge() bool {
	v := p.Problem
	v.Clip(p.Answer.X)
	if !v.Limits.MetBy(p.Answer.X, nil) {
		return false
	}
	certify.BoundsAlone(v, p.Answer)
	p.lift(floor.Least(v.N))
	return p.liftToDefaultFloor(instance.Tolerance(p.Run)*v.Scale) || p.Check.Proves(p.Answer)
}

func (p *projection) row(i int, dst []float64) {
	v := p.Problem
	c, s, left := v.C.Upper(i)[:len(dst)], p.s[i:][:len(dst)], p.s[i]
	for j := range dst {
		dst[j] = c[j] * left * s[j]
	}
	dst[0] = (c[0] - v.Limits.FloorAt(i)) * left * left
	if p.b != nil {
		dst[0] = p.b[i]
	}
}

// leastVariance is the least of the variables' units, in G's terms.
func (p *projection) leastVariance() float64 {
	least := math.Inf(1)
	for i, unit := range p.Problem.Units {
		least = min(least, unit*p.s[i]*p.s[i])
	}
	return least
}

// size is the largest entry of G off its diagonal, if that can be large.
func (p *projection) size() (largest float64) {
	v := p.Problem
	if v.Scale <= 2*p.unit {
		return 0
	}
	for i := range v.N {
		p.row(i, p.factor[:v.N-i])
		largest = max(largest, linalg.MaxAbs(p.factor[1:v.N-i]))
	}
	return largest
}

// start recovers y from an earlier result: from its multiplier, since y = −diag Z, or
// else from its matrix, by complementarity: (X − G − diag y)·X = 0.
func (p *projection) start(warm *instance.Start) []float64 {
	v := p.Problem
	y, x := make([]float64, v.N), warm.X
	for i, s := range p.s {
		if warm.Spectral.Rows > 0 {
			y[i] = -warm.Spectral.At(i, i) * warm.Distance / (p.unit * v.Root[i] * v.Root[i])
			continue
		}
		for j, value := range x.Row(i) {
			if j != i {
				y[i] += (value - v.C.At(i, j)) * value * math.Pow(s*p.s[j], 2) / p.b[i]
			}
		}
	}
	// The true y is never positive, and never beyond the norm of G.
	limit := float64(v.N) * (1 + v.Scale/p.unit)
	for i, value := range y {
		if !(value < 0 && value > -limit) {
			y[i] = 0
		}
	}
	return y
}
