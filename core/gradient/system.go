package gradient

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/solve"
)

const (
	// Conjugate gradients reduce the residual by the factor accuracy, in at most mostProducts steps. Uneven weights
	// magnify what is left, so they divide that factor, down to finestAccuracy.
	accuracy, finestAccuracy, mostProducts = 1e-5, 1e-11, 5000
	// Single precision serves while the squared weights of the free entries span less than singleSpread, and the
	// system takes at most singleProducts steps.
	singleSpread, singleProducts = 1e3, 60
	// A squared weight within this share of the least is the least.
	sameWeight = 1e-9
)

// carryBack returns, for the scaled problem, the gradient by each free entry over its squared weight, and that by
// the value of each held entry.
func (r *repair) carryBack(ctx context.Context) (by, held []float64, err error) {
	least, most := math.Inf(1), 0.0
	for e, square := range r.squares.Data {
		if !r.isHeld[e] {
			least, most = min(least, square), max(most, square)
		}
	}
	if most == 0 {
		return make([]float64, len(r.isHeld)), r.outer.Data, nil
	}
	at := r.x.Clone()
	if r.MinEigenvalue != nil {
		linalg.AddDiagonal(at, -*r.MinEigenvalue, linalg.Filled(at.Rows, 1))
	}
	linalg.ScaleSides(at, r.scale)
	multiplier := linalg.Of(r.fit.Dual.Spectral).Clone()
	linalg.DivideSides(multiplier, r.scale)
	// The two parts are decomposed at one size, so that the error in neither can hide the other.
	size, pull := linalg.Unit(linalg.Norm(at.Data)), linalg.Norm(multiplier.Data)
	stretch := linalg.Unit(pull * r.fit.Distance / least / size)
	floats.Scale(1/size, at.Data)
	floats.AddScaled(at.Data, -min(stretch, 1)/linalg.Unit(pull), multiplier.Data)
	stretch = max(stretch, 1)

	variances := linalg.Diagonal(r.x)
	floats.Mul(variances, r.scale)
	floats.Mul(variances, r.scale)
	if linalg.Native() && !linalg.Compact(at.Rows) && most < singleSpread*least && linalg.Spread(variances) < singleSpread {
		by, held, err = solveIn[float32](ctx, r, at, stretch, least, singleProducts)
		if err == nil {
			return by, held, nil
		}
	}
	return solveIn[float64](ctx, r, at, stretch, least, mostProducts)
}

// solveIn is carryBack, with the derivative of the projection at a matrix in one precision.
func solveIn[T linalg.Float](ctx context.Context, r *repair, at linalg.Dense, stretch, least float64, limit int) (by, held []float64, err error) {
	derivative, err := newProjection[T](at, stretch)
	if err != nil {
		return nil, nil, err
	}
	// An entry of the least weight has no unknown, which an infinite slack stands for.
	size := len(r.isHeld)
	slack, right, y := make([]float64, size), make([]float64, size), make([]float64, size)
	diagonal, leastSlack := derivative.diagonal(), 1.0
	for e, square := range r.squares.Data {
		if !r.isHeld[e] && square > (1+sameWeight)*least {
			slack[e] = least / (square - least)
			leastSlack = min(leastSlack, slack[e])
		} else if !r.isHeld[e] {
			slack[e] = math.Inf(1)
		}
		diagonal[e] = 1 / (diagonal[e] + slack[e] + linalg.Eps)
	}
	apply := func(dst, v []float64) {
		derivative.apply(dst, v)
		for e, share := range diagonal {
			if share > 0 {
				dst[e] += slack[e] * v[e]
			}
		}
	}
	residual := func(v []float64) (sum float64) {
		for e, share := range diagonal {
			sum += share * v[e] * v[e]
		}
		return math.Sqrt(sum)
	}
	derivative.apply(right, r.outer.Data)
	target := max(accuracy*min(1, 10*leastSlack), finestAccuracy) * residual(right)
	converged := target == 0
	if !converged {
		new(linalg.CG).Solve(y, right, apply, func(dst, v []float64) { floats.MulTo(dst, diagonal, v) }, limit, func(v []float64) bool {
			converged = residual(v) <= target
			return converged || ctx.Err() != nil
		})
	}
	if ctx.Err() != nil {
		return nil, nil, ctx.Err()
	}
	if !converged {
		return nil, nil, &solve.InputError{Text: "the fixed entries and bounds leave the repair almost no room, so its gradient could not be found: " +
			"loosen them, or set min_eigenvalue for the fixed blocks when they are made"}
	}
	image := make([]float64, size)
	derivative.apply(image, y)
	floats.Sub(right, image)
	for e, share := range slack {
		if share < 1 { // the system gives this entry without the cancellation, which its weight would magnify
			right[e] = share * y[e]
		}
	}
	floats.Scale(1/least, right)
	return right, y, nil
}
