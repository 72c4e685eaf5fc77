package pursuit

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/linalg"
)

// These were chosen by trial, and the benchmarks pursuit and noisy_pursuit show their effect.
const (
	// The penalty changes when the lasso is solved to this share of it, by at most the factor penaltyStep.
	lassoSolved, penaltyStep = 0.5, 3.0
	// A polish is tried from this relative error on, for so many changes of the support.
	polishFrom, polishRounds = 0.01, 6
	// A residual that is still above sigma after so many steps is compared with the least possible.
	doubtFrom = 300
	// After pathFrom steps a problem of at most pathUpTo rows follows the path, for pathSteps faces a row.
	pathFrom, pathUpTo, pathSteps = 1500, 1000, 10
	// So many products show whether the columns' squared lengths span the factor unevenColumns.
	probes, unevenColumns = 16, 40
)

// noisy minimises ‖x‖₁ with ‖Ax − b‖ ≤ sigma, as the lasso whose penalty leaves that residual. It
// takes accelerated proximal gradient steps (Beck and Teboulle 2009) until the support can be guessed.
type noisy struct {
	*task
	penalty   float64
	curvature float64 // an estimate of ‖A‖² along the steps
	momentum  float64
	metric    []float64 // the squared lengths of A's columns, roughly, over their mean
	now, last point
	gate      driver.Gate
}

// point is x, with b − Ax and Aᵀ of that.
type point struct{ x, rest, pull []float64 }

func (s *noisy) at(x []float64) point {
	p := point{x, make([]float64, len(s.B)), make([]float64, len(x))}
	s.A.Apply(p.rest, x)
	s.A.AddAdjoint(p.pull, floats.SubTo(p.rest, s.B, p.rest))
	return p
}

func (t *task) solveNoisy() (driver.Outcome, error) {
	r, p := t.run, t.Problem
	if r.Method() != nil {
		return driver.Declined, fault.Invalid(nil, `the published methods are for Ax = b: with sigma, leave method at "auto"`)
	}
	_, n := p.A.Dims()
	s := &noisy{task: t, momentum: 1}
	s.now = s.at(make([]float64, n))
	if !linalg.AllFinite(s.now.pull) {
		return driver.Declined, fault.Invalid(nil, "a product with A is not finite: check its entries")
	}
	s.metric = s.columnScales()
	s.penalty = linalg.MaxAbs(s.now.pull) / penaltyStep
	s.curvature = linalg.Unit(math.Pow(linalg.Norm(s.now.pull)/linalg.Unit(linalg.Norm(p.B)), 2))
	r.MethodName = "FISTA"
	if s.certify(s.now) { // b is within sigma of zero
		return driver.Converged, nil
	}
	if p.WarmStart != nil {
		s.now = s.at(slices.Clone(p.WarmStart))
	}
	s.last = s.now
	err := r.Loop(s.step)
	if err == nil && r.Outcome() != driver.Converged {
		s.certify(s.now)
	}
	return r.Outcome(), err
}

// columnScales estimates the metric from products with random vectors. Where the columns are
// about even, the estimates' noise would only do harm.
func (s *noisy) columnScales() []float64 {
	n := len(s.now.x)
	squares, probe, image := make([]float64, n), make([]float64, len(s.B)), make([]float64, n)
	for seed := range int64(probes) {
		linalg.Adjoint(s.A, image, linalg.Gaussian(probe, seed))
		floats.Add(squares, floats.MulTo(image, image, image))
	}
	mean := floats.Sum(squares) / float64(n)
	if !(floats.Max(squares) > unevenColumns*floats.Min(squares)) {
		return linalg.Filled(n, 1)
	}
	for k, square := range squares {
		squares[k] = linalg.Unit(square / mean)
	}
	return squares
}

// advance takes one step, backtracking on the curvature, and restarts the momentum if it overshot.
func (s *noisy) advance() {
	next := (1 + math.Sqrt(1+4*s.momentum*s.momentum)) / 2
	ahead := func(now, last []float64) []float64 {
		change := floats.SubTo(make([]float64, len(now)), now, last)
		return floats.AddScaledTo(change, now, (s.momentum-1)/next, change)
	}
	from := point{ahead(s.now.x, s.last.x), ahead(s.now.rest, s.last.rest), ahead(s.now.pull, s.last.pull)}
	var to point
	for s.curvature *= 0.9; ; s.curvature *= 2 {
		x, moved := make([]float64, len(from.x)), 0.0
		for k, start := range from.x {
			step := 1 / (s.curvature * s.metric[k])
			v := start + step*from.pull[k]
			x[k] = v - linalg.Clip(v, -step*s.penalty, step*s.penalty)
			moved += (x[k] - start) * (x[k] - start) / step
		}
		to = s.at(x)
		allowed := math.Sqrt(moved) + 64*linalg.Eps*linalg.Norm(s.B)
		if !(linalg.Distance(to.rest, from.rest) > allowed) || s.run.Halted() {
			break
		}
	}
	overshoot := 0.0
	for k, x := range to.x {
		overshoot += s.metric[k] * (from.x[k] - x) * (x - s.now.x[k])
	}
	s.last, s.now, s.momentum = s.now, to, next
	if overshoot > 0 {
		s.momentum = 1
	}
}

func (s *noisy) step() (driver.Progress, error) {
	s.advance()
	unsolved, residual := 0.0, linalg.Norm(s.now.rest)
	for k, x := range s.now.x {
		miss := math.Abs(s.now.pull[k]) - s.penalty
		if x != 0 {
			miss = math.Abs(s.now.pull[k] - math.Copysign(s.penalty, x))
		}
		unsolved = max(unsolved, miss/linalg.Unit(s.penalty))
	}
	off := math.Abs(residual/s.Sigma - 1)
	p := driver.Progress{Residual: max(unsolved, off), Objective: floats.Norm(s.now.x, 1)}
	if s.run.Watched() {
		p.Iterate = func() []float64 { return slices.Clone(s.now.x) }
	}
	if p.Residual < polishFrom || s.run.Iterations() > doubtFrom {
		p.Done = s.certify(s.now) || s.gate.Open(p.Residual, s.run.Iterations()) && s.polish()
	}
	if !p.Done && s.run.Iterations() == pathFrom && min(len(s.B), len(s.metric)) <= pathUpTo {
		p.Done = s.followPath()
	}
	if unsolved < min(lassoSolved, 2*off) {
		s.penalty *= linalg.Clip(s.Sigma/residual, 1/penaltyStep, penaltyStep)
	}
	if !p.Done && s.run.Iterations() == doubtFrom && residual > s.Sigma {
		return p, s.refute()
	}
	return p, nil
}

// refute returns the proof that no x comes within sigma, if there is one.
func (s *noisy) refute() error {
	square, err := linalg.GramNorm(s.A)
	if err != nil {
		return err
	}
	free := &matrixFree{run: s.run, norm: math.Sqrt(square)}
	_, rest := free.leastSquares(s.A.Apply, func(x, y []float64) { linalg.Adjoint(s.A, x, y) }, len(s.now.x), s.B)
	least := linalg.Norm(rest)
	if least <= s.Sigma+feasibility(s.run)*linalg.Norm(s.B) {
		return nil
	}
	proof := inconsistent(s.A, rest, s.B)
	if proof == nil {
		return nil
	}
	proof.Reason, proof.Variables = fmt.Sprintf("no x leaves a residual below %.6g, so sigma must be at least that", least), nil
	return proof
}

// certify writes the result. The residual, scaled so that ‖Aᵀy‖∞ = 1, proves bᵀy − sigma·‖y‖.
func (s *noisy) certify(p point) bool { return s.certifyWith(p, linalg.Norm(p.rest)) }

func (s *noisy) certifyWith(p point, residual float64) bool {
	dst, tol := s.dst, s.run.Accuracy(1e-6)
	y := floats.ScaleTo(make([]float64, len(p.rest)), 1/linalg.Unit(linalg.MaxAbs(p.pull)), p.rest)
	dst.X, dst.Objective, dst.Residual = p.x, floats.Norm(p.x, 1), residual
	lower := floats.Dot(y, s.B) - s.Sigma*linalg.Norm(y)
	if lower < 0 {
		clear(y)
		lower = 0
	}
	dst.Dual, dst.LowerBound = y, min(lower*(1-1e-13), dst.Objective)
	s.verdict = driver.Verdict{Value: dst.Objective, Lower: dst.LowerBound}
	excess := dst.Residual - s.Sigma
	if !(excess <= feasibility(s.run)*s.Sigma+64*linalg.Eps*linalg.Norm(s.B)) {
		s.verdict.Violate("sigma", excess)
		return false
	}
	s.verdict.Optimal = dst.Objective-lower <= tol*dst.Objective
	return s.verdict.Optimal
}
