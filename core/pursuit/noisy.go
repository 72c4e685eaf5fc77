package pursuit

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/solve"
)

// All are tuned.
const (
	// The penalty changes when the lasso is solved to this share of it, by at most the factor penaltyStep.
	lassoSolved, penaltyStep = 0.15, 3.0
	// A polish is tried from this relative error on, for so many changes of the support.
	polishFrom, polishRounds = 0.05, 6
	// A residual that is still above sigma after so many steps is compared with the least possible.
	doubtFrom = 300
)

// noisy minimises ‖x‖₁ with ‖Ax − b‖ ≤ sigma, as the lasso whose penalty leaves that residual. It
// takes accelerated proximal gradient steps (Beck and Teboulle 2009) until the support can be guessed.
type noisy struct {
	Problem
	run       *driver.Run
	dst       *Result
	penalty   float64
	curvature float64 // an estimate of ‖A‖² along the steps
	momentum  float64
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

func solveNoisy(r *driver.Run, p Problem) (*Result, error) {
	if r.Settings.Method != nil {
		return nil, fault.Invalid(nil, `the published methods are for Ax = b: with sigma, leave method at "auto"`)
	}
	_, n := p.A.Dims()
	s := &noisy{Problem: p, run: r, dst: new(Result), momentum: 1}
	s.now = s.at(make([]float64, n))
	if !linalg.AllFinite(s.now.pull) {
		return nil, fault.Invalid(nil, "a product with A is not finite: check its entries")
	}
	s.penalty = linalg.MaxAbs(s.now.pull) / penaltyStep
	s.curvature = linalg.Unit(math.Pow(linalg.Norm(s.now.pull)/linalg.Unit(linalg.Norm(p.B)), 2))
	r.Info.Method, r.Status = "FISTA", solve.Optimal
	if !s.certify(s.now) {
		if p.WarmStart != nil {
			s.now = s.at(slices.Clone(p.WarmStart))
		}
		s.last = s.now
		if err := r.Loop(s.step); err != nil {
			return nil, err
		}
		if r.Status != solve.Optimal {
			s.certify(s.now)
		}
	}
	s.dst.Info = r.Finish()
	return s.dst, r.Err()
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
		x := floats.AddScaledTo(make([]float64, len(from.x)), from.x, 1/s.curvature, from.pull)
		for k, v := range x {
			x[k] = v - linalg.Clip(v, -s.penalty/s.curvature, s.penalty/s.curvature)
		}
		to = s.at(x)
		allowed := math.Sqrt(s.curvature)*linalg.Distance(x, from.x) + 64*linalg.Eps*linalg.Norm(s.B)
		if !(linalg.Distance(to.rest, from.rest) > allowed) || s.run.Halted() {
			break
		}
	}
	overshoot := 0.0
	for k, x := range to.x {
		overshoot += (from.x[k] - x) * (x - s.now.x[k])
	}
	if s.last, s.now, s.momentum = s.now, to, next; overshoot > 0 {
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
	if p.Residual < polishFrom {
		p.Done = s.certify(s.now) || s.gate.Open(p.Residual, s.run.Iterations) && s.polish()
	}
	if unsolved < min(lassoSolved, 2*off) {
		s.penalty *= linalg.Clip(s.Sigma/residual, 1/penaltyStep, penaltyStep)
	}
	if !p.Done && s.run.Iterations == doubtFrom && residual > s.Sigma {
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
	_, rest, orthogonal := free.leastSquares(s.A.Apply, func(x, y []float64) { linalg.Adjoint(s.A, x, y) }, len(s.now.x), s.B)
	if least := linalg.Norm(rest); orthogonal && least > s.Sigma+feasibility(s.run)*linalg.Norm(s.B) {
		return tooNoisy(rest, s.B, least)
	}
	return nil
}

// polish solves on the support and signs of x, where the penalty has a closed form, and mends them.
func (s *noisy) polish() bool {
	m, n := s.A.Dims()
	signs := slices.Clone(s.now.x)
	for range polishRounds {
		var support []int
		var slope []float64
		for k, sign := range signs {
			if sign != 0 {
				support, slope = append(support, k), append(slope, math.Copysign(1, sign))
			}
		}
		if len(support) == 0 || len(support) > m || float64(len(support))*float64(m) > factoredUpTo {
			return false
		}
		columns, factor := s.columns(support), linalg.New[float64](len(support), len(support))
		if linalg.Syrk(linalg.Plain, 1, columns, 0, factor); !linalg.Cholesky(factor) {
			return false
		}
		fit, rest, turn := make([]float64, len(support)), slices.Clone(s.B), slices.Clone(slope)
		linalg.Gemv(linalg.Plain, 1, columns, s.B, 0, fit)
		linalg.SolveCholesky(factor, fit)
		linalg.Gemv(linalg.Trans, -1, columns, fit, 1, rest)
		linalg.SolveCholesky(factor, turn)
		penalty := math.Sqrt((s.Sigma*s.Sigma - floats.Dot(rest, rest)) / floats.Dot(slope, turn))
		if !(penalty > 0) {
			return false
		}
		x := make([]float64, n)
		for a, k := range support {
			x[k] = fit[a] - penalty*turn[a]
		}
		p := s.at(x)
		if s.certify(p) {
			return true
		}
		for k, sign := range signs {
			if sign == 0 && math.Abs(p.pull[k]) > penalty {
				signs[k] = p.pull[k]
			} else if sign != 0 && math.Signbit(sign) != math.Signbit(x[k]) {
				signs[k] = 0
			}
		}
	}
	return false
}

// columns returns those of A, as rows.
func (s *noisy) columns(at []int) linalg.Dense {
	m, n := s.A.Dims()
	columns, pick := linalg.New[float64](len(at), m), make([]float64, n)
	explicit, written := s.A.(linalg.Explicit)
	for i := 0; written && i < m; i++ {
		for a, k := range at {
			columns.Set(a, i, linalg.Dense(explicit).At(i, k))
		}
	}
	for a := 0; !written && a < len(at); a++ {
		pick[at[a]] = 1
		s.A.Apply(columns.Row(a), pick)
		pick[at[a]] = 0
	}
	return columns
}

// certify writes the result. The residual, scaled so that ‖Aᵀy‖∞ = 1, proves bᵀy − sigma·‖y‖.
func (s *noisy) certify(p point) bool {
	dst, tol := s.dst, s.run.Accuracy(1e-6)
	y := floats.ScaleTo(make([]float64, len(p.rest)), 1/linalg.Unit(linalg.MaxAbs(p.pull)), p.rest)
	dst.X, dst.Objective, dst.Residual = p.x, floats.Norm(p.x, 1), linalg.Norm(p.rest)
	lower := floats.Dot(y, s.B) - s.Sigma*linalg.Norm(y)
	if lower < 0 {
		clear(y)
		lower = 0
	}
	dst.Dual, dst.LowerBound, s.run.Violations = y, min(lower*(1-1e-13), dst.Objective), nil
	if excess := dst.Residual - s.Sigma; !(excess <= feasibility(s.run)*s.Sigma+64*linalg.Eps*linalg.Norm(s.B)) {
		s.run.Violate("sigma", excess)
		return false
	}
	return dst.Objective-lower <= tol*dst.Objective
}

func tooNoisy(rest, b []float64, least float64) error {
	err := inconsistent(rest, b)
	err.Reason, err.Variables = fmt.Sprintf("no x leaves a residual below %.6g, so sigma must be at least that", least), nil
	return err
}
