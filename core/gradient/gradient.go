// Package gradient carries the gradient of any number back through a repair, from the result to the input.
//
// At the optimum, X − floor·I is the projection Π(X − floor·I − Z) onto the semidefinite matrices, for the
// multiplier Z of the floor, and H²∘(X − C) = Z at every entry that is not held. Differentiating both gives one
// positive definite system in the entries that are held or weigh more than the least:
//
//	(Π′ + 1/(H²/least − 1))·y = Π′·outer/least,  and then  gradient = H²∘Π′(outer/least − y).
//
// Read gradient.go first, which finds the entries that are held. system.go solves the system, and projection.go has Π′.
package gradient

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/input"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/memory"
	"github.com/nearmat/nearmat/core/internal/svec"
	"github.com/nearmat/nearmat/core/nearness"
)

// Of returns the symmetric G for which a small symmetric change D of p.Matrix changes a number by ⟨G, D⟩, given the
// gradient of that number by fit.Matrix. The fit must be the optimal one for p, with its Distance and Dual.
//
// It covers weights, fixed entries, bounds and a floor, and refuses the rest. At a kink, where a bound or an
// eigenvalue is just about to bind, it gives the gradient on one side.
func Of(ctx context.Context, p nearness.Problem, fit *nearness.Result, outer mat.Matrix) (*mat.Dense, error) {
	if err := refuseUncovered(&p, fit); err != nil {
		return nil, err
	}
	c, err := input.ReadSymmetric("the matrix", p.Matrix)
	if err != nil {
		return nil, err
	}
	release, err := memory.Reserve(16 * float64(c.Rows) * float64(c.Rows))
	if err != nil {
		return nil, err
	}
	defer release()
	r := &repair{Problem: &p, fit: fit, c: c.Dense}
	if err = r.read(outer); err != nil {
		return nil, err
	}
	by, held, err := r.carryBack(ctx)
	if err != nil {
		return nil, err
	}
	return linalg.Gonum(r.byInput(by, held)), nil
}

func refuseUncovered(p *nearness.Problem, fit *nearness.Result) error {
	for _, each := range []struct {
		has  bool
		what string
	}{
		{p.Kind > nearness.KeepVariances, "rank correlations"},
		{p.MaxNorm, "the max norm"},
		{len(p.Constraints) > 0, "constraints"},
		{p.MaxEigenvalue != nil || p.MaxCondition != nil, "max_eigenvalue or max_condition"},
		{p.Decimals != nil || p.Single, "decimals or dtype"},
		{p.Rank != nil || p.Factors != nil, "rank or factors"},
	} {
		if each.has {
			return fault.Invalid(nil, "the gradient covers weights, fixed entries, bounds and min_eigenvalue, but not %s: "+
				"take it from a repair without that", each.what)
		}
	}
	if fit == nil || fit.Matrix == nil || fit.Dual.Spectral == nil {
		return fault.Invalid(nil, "the gradient needs the result of a repair, with its multipliers")
	}
	if fit.Singular || fit.Dual.Kernel != nil {
		return fault.Invalid(nil, "the constraints force a singular matrix, where the repair has no gradient: loosen them")
	}
	return nil
}

// repair is a problem and its answer. Its variables are scaled so that the weights are as alike as they can be.
type repair struct {
	*nearness.Problem
	fit *nearness.Result
	// c is the input, and x the answer. These two are in the caller's units.
	c, x linalg.Dense
	// scale multiplies each variable, and squares has the squared weight of each scaled entry.
	scale   []float64
	squares linalg.Dense
	// outer is the given gradient, made symmetric and scaled.
	outer linalg.Dense
	// isHeld says of each entry whether it is fixed or at a bound that binds.
	isHeld []bool
}

func (r *repair) read(outer mat.Matrix) error {
	n, space := r.c.Rows, svec.Symmetric(r.c.Rows)
	tables := []mat.Matrix{outer, r.fit.Matrix, r.fit.Dual.Spectral, r.Weights, r.Fixed, r.Lower, r.Upper}
	if r.fit.Dual.Entries != nil {
		tables = append(tables, r.fit.Dual.Entries)
	}
	misfit := slices.ContainsFunc(tables, func(m mat.Matrix) bool { return m != nil && !space.Fits(m) })
	if outer == nil || misfit || len(r.fit.Dual.Diagonal) != n || r.VariableWeights != nil && len(r.VariableWeights) != n {
		return fault.Invalid(nil, "outer, the result and every argument must be of order %d, like the matrix", n)
	}
	r.x, r.outer = linalg.Of(r.fit.Matrix), linalg.Of(outer).Transposed()
	floats.Add(r.outer.Data, linalg.Of(outer).Clone().Data)
	floats.Scale(0.5, r.outer.Data)
	if !linalg.AllFinite(r.outer.Data) {
		return fault.Invalid(nil, "outer has entries that are not finite: give 0 where the number does not depend on an entry")
	}
	if err := r.readWeights(); err != nil {
		return err
	}
	linalg.DivideSides(r.outer, r.scale)
	return r.findHeld()
}

func (r *repair) readWeights() error {
	n := r.c.Rows
	r.scale, r.squares = linalg.Filled(n, 1), linalg.View(n, n, linalg.Filled(n*n, 1))
	for i := range n {
		switch {
		case r.VariableWeights != nil:
			r.scale[i] = math.Sqrt(r.VariableWeights[i])
		case r.UnitFree && !(r.c.At(i, i) > 0):
			return fault.Invalid([]int{i}, `the variance of {0} is not positive, so weights="correlation" has no gradient there: mend it`)
		case r.UnitFree:
			r.scale[i] = 1 / math.Sqrt(r.c.At(i, i))
		}
	}
	if r.Weights == nil {
		return nil
	}
	weights, err := input.ReadSymmetric("weights", r.Weights)
	if err != nil {
		return err
	}
	r.squares, r.scale = weights.Clone(), evenScale(weights.Dense)
	linalg.DivideSides(r.squares, r.scale)
	floats.Mul(r.squares.Data, r.squares.Data)
	return nil
}

// evenScale returns the s for which sᵢ·sⱼ is nearest in logarithm to the positive weights off the diagonal.
func evenScale(weights linalg.Dense) []float64 {
	const sweeps = 6 // the error about halves in each
	logs := make([]float64, weights.Rows)
	for range sweeps {
		for i := range logs {
			sum, count := 0.0, 0.0
			for j, weight := range weights.Row(i) {
				if j != i && weight > 0 {
					sum += math.Log(weight) - logs[j]
					count++
				}
			}
			logs[i] = (logs[i] + linalg.Ratio(sum, count)) / 2
		}
	}
	for i, value := range logs {
		logs[i] = math.Exp(value)
	}
	return logs
}

// isKept reports whether entry (i, j) of the result is that of the input, whatever it is.
func (r *repair) isKept(fixed linalg.Dense, i, j int) bool {
	if i == j && r.Kind != nearness.Covariance {
		return r.Kind == nearness.KeepVariances
	}
	return input.Marked(fixed, i, j)
}

func (r *repair) findHeld() error {
	n, fixed := r.c.Rows, input.Optional(r.Fixed)
	lower, upper, entries := input.Optional(r.Lower), input.Optional(r.Upper), linalg.Dense{}
	if r.fit.Dual.Entries != nil {
		entries = linalg.Of(r.fit.Dual.Entries)
	}
	r.isHeld = make([]bool, n*n)
	for i := range n {
		for j := i; j < n; j++ {
			held := i == j && r.Kind != nearness.Covariance || input.Marked(fixed, i, j)
			if !held && entries.Rows > 0 {
				multiplier := entries.At(i, j)
				if i == j {
					multiplier = r.fit.Dual.Diagonal[i]
				}
				held = r.binds(i, j, multiplier, lower, upper)
			}
			if !held && (math.IsNaN(r.c.At(i, j)) || !(r.squares.At(i, j) > 0)) {
				return fault.Invalid([]int{i, j}, "({0}, {1}) is unknown or has no weight, and the gradient does not cover such entries: "+
					"repair a matrix that has the result's values there")
			}
			r.isHeld[i*n+j], r.isHeld[j*n+i] = held, held
		}
	}
	return nil
}

// binds reports whether the multiplier of an entry's bound would move it by more than its slack.
func (r *repair) binds(i, j int, multiplier float64, lower, upper linalg.Dense) bool {
	lo, hi, unit := math.Inf(-1), math.Inf(1), r.scale[i]*r.scale[j]
	if i != j && r.OffDiagonalLower != nil {
		lo = *r.OffDiagonalLower
	}
	if i != j && r.OffDiagonalUpper != nil {
		hi = *r.OffDiagonalUpper
	}
	lo, hi = input.Narrow(lo, hi, lower, upper, i, j, 1/unit)
	slack := min(r.x.At(i, j)-lo, hi-r.x.At(i, j))
	return lo == hi || math.Abs(multiplier)*r.fit.Distance > slack*r.squares.At(i, j)*unit*unit
}

// byInput returns the gradient by each entry of the input, in the caller's units.
func (r *repair) byInput(by, held []float64) linalg.Dense {
	n, fixed := r.c.Rows, input.Optional(r.Fixed)
	g := linalg.New[float64](n, n)
	for e := range g.Data {
		if !r.isHeld[e] {
			g.Data[e] = r.squares.Data[e] * by[e]
		}
	}
	linalg.ScaleSides(g, r.scale)
	throughWeights := make([]float64, n)
	for i := 0; r.UnitFree && i < n; i++ { // each variance also sets the weights of its row and column
		for j, slope := range g.Row(i) {
			if !r.isHeld[i*n+j] {
				throughWeights[i] += 2 * slope * (r.x.At(i, j) - r.c.At(i, j)) / r.c.At(i, i)
			}
		}
	}
	for e := range g.Data {
		if r.isKept(fixed, e/n, e%n) {
			g.Data[e] = held[e] * r.scale[e/n] * r.scale[e%n]
		}
	}
	linalg.AddDiagonal(g, 1, throughWeights)
	linalg.FillLower(g)
	return g
}
