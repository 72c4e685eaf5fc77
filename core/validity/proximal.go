package validity

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/prox"
	"github.com/nearmat/nearmat/core/nearness"
	"github.com/nearmat/nearmat/core/solve"
)

const (
	// An end is proved to varianceTol of its value. A value below smallShare of the variance that the book would
	// have with no correlation counts as that much.
	varianceTol, smallShare = 1e-4, 0.01
	// The first step moves the matrix by firstStep·√n, as correlations, and each later one by stepGrowth times more,
	// up to longestStep·√n. Longer steps need fewer repairs, but make each harder.
	firstStep, stepGrowth, longestStep = 3, 3, 3000
	// A repair's tolerance is repairShare of the end's. It is cut by that share again whenever the gap has not halved.
	repairShare, finestRepair = 0.1, 1e-10
	// An end has stalled after so many repairs.
	mostRepairs = 20
	// A vector of the kernel adds no direction if less than sameDirection of it lies outside the others.
	sameDirection = 1e-7
)

// variancePlan lists the ways to find both ends of a book's variance.
var variancePlan = driver.Plan[*extremes]{
	Name:  "variance range",
	Rows:  []driver.Row[*extremes]{{Name: "proximal point", Solve: (*extremes).byProximalPoint}},
	Check: (*extremes).check,
}

// signs has that of the objective to maximise, for the least end and for the greatest.
var signs = [2]float64{-1, 1}

func (t *extremes) byProximalPoint() (driver.Outcome, error) {
	start, worst := t.c.Clone(), driver.Converged
	for e, entry := range start.Data {
		if math.IsNaN(entry) {
			entry = 0
		}
		start.Data[e] = linalg.Clip(entry, t.lower.Data[e], t.upper.Data[e])
	}
	// No correlation lies beyond 1, and no variance below 0.
	t.ends[1].Proved = math.Pow(floats.Norm(t.scaledBook(), 1), 2)
	for side := range t.ends {
		if err := t.approach(side, start); err != nil {
			return driver.Declined, err
		}
		worst = max(worst, t.run.Outcome())
	}
	return worst, nil
}

// scaledBook returns each exposure times its variable's standard deviation.
func (t *extremes) scaledBook() []float64 {
	return floats.MulTo(make([]float64, len(t.exposures)), t.exposures, t.deviations)
}

// approach finds one end by the proximal point method (Rockafellar 1976): it moves the matrix along ±wwᵀ, repairs
// it, and repeats. The multipliers of each repair give a bound.
func (t *extremes) approach(side int, x linalg.Dense) error {
	end, sign, book := &t.ends[side], signs[side], t.scaledBook()
	unit := math.Sqrt(float64(x.Rows)) / linalg.Unit(floats.Dot(book, book))
	direction := floats.MulTo(make([]float64, len(book)), book, t.deviations)
	program, settings := t.program, solve.Settings{Tol: repairShare * t.run.Accuracy(varianceTol)}
	step, repairs, before := firstStep*unit, 0, math.Inf(1)
	return t.run.Loop(func() (driver.Progress, error) {
		target := x.Clone()
		for i, along := range direction {
			floats.AddScaled(target.Row(i), sign*step*along, direction)
		}
		for e, lo := range t.lower.Data {
			if lo == t.upper.Data[e] {
				target.Data[e] = lo
			}
		}
		linalg.FillLower(target)
		program.Matrix, settings.TimeLimit = linalg.Gonum(target), t.run.TimeLeft()
		fit, err := nearness.Solve(t.run.Context(), program, settings)
		if err != nil {
			return driver.Progress{}, err
		}
		x, program.WarmStart = linalg.Of(fit.Matrix), fit
		t.keep(side, fit)
		bound, err := t.bound(fit, sign, fit.Distance/step)
		if bound < sign*end.Proved {
			end.Proved = sign * bound
		}
		gap := t.gap(side)
		if gap > before/2 {
			settings.Tol = max(repairShare*settings.Tol, finestRepair)
		}
		step, repairs, before = min(stepGrowth*step, longestStep*unit), repairs+1, gap
		done := gap <= t.run.Accuracy(varianceTol)
		stalled := repairs == mostRepairs || fit.Status != solve.Optimal
		return driver.Progress{Residual: gap, Objective: end.Variance, Done: done, Stalled: stalled}, err
	})
}

// keep makes a repair the answer for an end, if it is the best so far.
func (t *extremes) keep(side int, fit *nearness.Result) {
	end, variance, valid := &t.ends[side], t.variance(linalg.Of(fit.Matrix)), len(fit.Violations) == 0
	if end.Matrix == nil || t.invalid[side] || valid && signs[side]*(variance-end.Variance) > 0 {
		end.Matrix, end.Variance, t.invalid[side] = fit.Matrix, variance, !valid
	}
}

// bound returns a number that sign times the book's variance never exceeds. It takes the repair's multipliers
// of the bounds and constraints, times a factor, which give a Y and a c with ⟨Y, X⟩ ≥ c. Then, with A = sign·wwᵀ,
//
//	⟨A, X⟩ ≤ −c + λmax(A + Y)·tr X,
//
// which is taken for the variables over their standard deviations.
func (t *extremes) bound(fit *nearness.Result, sign, factor float64) (float64, error) {
	n, dual := t.c.Rows, &fit.Dual
	y := linalg.Of(dual.Entries).Clone()
	linalg.AddDiagonal(y, 1, dual.Diagonal)
	floats.Scale(factor, y.Data)
	constant := 0.0
	for e, multiplier := range y.Data {
		if t.lower.Data[e] == t.upper.Data[e] { // the target did not move here, so the entry's multiplier takes that up
			multiplier -= sign * t.exposures[e/n] * t.exposures[e%n]
			y.Data[e] = multiplier
		}
		constant += prox.Least(multiplier, t.lower.Data[e], t.upper.Data[e])
	}
	rows := floats.ScaleTo(make([]float64, len(dual.Constraints)), factor, dual.Constraints)
	for _, part := range t.parts {
		count := part.Multipliers(n * n)
		own, _ := part.AddMultiplier(y, rows[:count])
		constant, rows = constant+own, rows[count:]
	}
	for i, exposure := range t.exposures {
		floats.AddScaled(y.Upper(i), sign*exposure, t.exposures[i:])
	}
	linalg.FillLower(y)
	linalg.ScaleSides(y, t.deviations)
	if !linalg.AllFinite(y.Data) {
		return math.Inf(1), nil
	}
	if err := t.leaveOutKernel(y, dual); err != nil {
		return math.Inf(1), err
	}
	values, err := linalg.Eigenvalues(y)
	trace := float64(n)
	if values[n-1] < 0 {
		trace = 0
		for i, deviation := range t.deviations {
			trace += max(t.lower.At(i, i), 0) / (deviation * deviation)
		}
	}
	return trace*values[n-1] - constant, err
}

// leaveOutKernel removes from a scaled matrix the directions in which every feasible matrix is zero.
func (t *extremes) leaveOutKernel(y linalg.Dense, dual *nearness.Dual) error {
	if dual.Kernel == nil {
		return nil
	}
	kernel := linalg.Of(dual.Kernel).Clone()
	for k := range kernel.Rows {
		floats.Mul(kernel.Row(k), t.deviations)
		floats.Scale(1/linalg.Norm(kernel.Row(k)), kernel.Row(k))
	}
	kernel, err := linalg.Orthonormal(kernel, sameDirection)
	if err == nil {
		linalg.Deflate(y, kernel)
	}
	return err
}

// gap is the relative distance between an end and its bound.
func (t *extremes) gap(side int) float64 {
	end, book := &t.ends[side], t.scaledBook()
	if t.invalid[side] {
		return 1
	}
	return linalg.Ratio(max(signs[side]*(end.Proved-end.Variance), 0), max(end.Variance, smallShare*floats.Dot(book, book)))
}

func (t *extremes) check() driver.Verdict {
	least, greatest := &t.ends[0], &t.ends[1]
	verdict := driver.Verdict{Optimal: max(t.gap(0), t.gap(1)) <= t.run.Accuracy(varianceTol), Lower: math.NaN()}
	verdict.Invalid = t.invalid[0] || t.invalid[1]
	least.Proved, greatest.Proved = min(least.Proved, least.Variance), max(greatest.Proved, greatest.Variance)
	return verdict
}
