package request

import (
	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/distance"
	"github.com/nearmat/nearmat/core/factor"
	"github.com/nearmat/nearmat/core/inverse"
	"github.com/nearmat/nearmat/core/lowrank"
	"github.com/nearmat/nearmat/core/pursuit"
	"github.com/nearmat/nearmat/core/stress"
)

func factorCovariance(c *call) (any, error) {
	var s struct {
		Matrix           ref `json:"matrix"`
		Exposures        ref `json:"exposures"`
		FactorCovariance ref `json:"factor_covariance"`
		SpecificVariance ref `json:"specific_variance"`
		WarmMatrix       ref `json:"warm_matrix"`
	}
	c.decode(c.Problem, &s)
	r := factor.Result{Matrix: c.dense(c.Outputs["matrix"]), DualMatrix: c.dense(c.Outputs["dual_matrix"])}
	err := factor.SolveInto(c.ctx, &r, factor.Problem{
		Matrix: c.matrix(s.Matrix), Exposures: c.matrix(s.Exposures), FactorCovariance: c.matrix(s.FactorCovariance),
		SpecificVariance: c.vector(s.SpecificVariance), WarmStart: c.matrix(s.WarmMatrix),
	}, c.settings())
	if err != nil {
		return nil, err
	}
	c.fill("factor_covariance", values(r.FactorCovariance))
	c.fill("specific_variance", r.SpecificVariance)
	c.fill("dual_factor", values(r.DualFactor))
	c.fill("dual_specific", r.DualSpecific)
	return outcomeOf(r.Info, r.Distance, r.LowerBound), nil
}

func completeDistances(c *call) (any, error) {
	var s struct {
		Matrix           ref      `json:"matrix"`
		Squared          bool     `json:"squared"`
		Weights          ref      `json:"weights"`
		Fixed            ref      `json:"fixed"`
		Lower            ref      `json:"lower"`
		Upper            ref      `json:"upper"`
		OffDiagonalLower *float64 `json:"off_diagonal_lower"`
		OffDiagonalUpper *float64 `json:"off_diagonal_upper"`
		Dim              int      `json:"dim"`
		WarmMatrix       ref      `json:"warm_matrix"`
	}
	c.decode(c.Problem, &s)
	r := distance.Result{Matrix: c.dense(c.Outputs["matrix"]), Spectral: c.dense(c.Outputs["spectral"])}
	err := distance.SolveInto(c.ctx, &r, distance.Problem{
		Distances: c.matrix(s.Matrix), Squared: s.Squared, Weights: c.matrix(s.Weights), Fixed: c.matrix(s.Fixed),
		Lower: c.matrix(s.Lower), Upper: c.matrix(s.Upper), UnknownLower: s.OffDiagonalLower, UnknownUpper: s.OffDiagonalUpper,
		WarmStart: c.matrix(s.WarmMatrix), Dim: s.Dim,
	}, c.settings())
	if r.Entries != nil {
		c.fill("entries", values(r.Entries))
	}
	return struct {
		outcome
		Kernel []byte `json:"kernel,omitempty"`
	}{outcomeOf(r.Info, r.Distance, r.LowerBound), pack(values(r.Kernel)...)}, err
}

func completeLowRank(c *call) (any, error) {
	var s struct {
		Rows      int     `json:"rows"`
		Cols      int     `json:"cols"`
		Entries   ref     `json:"entries"`
		Penalty   float64 `json:"penalty"`
		WarmLeft  ref     `json:"warm_left"`
		WarmRight ref     `json:"warm_right"`
	}
	c.decode(c.Problem, &s)
	r, err := lowrank.Solve(c.ctx, lowrank.Problem{
		Rows: s.Rows, Cols: s.Cols, Seen: c.entries(s.Entries), Penalty: s.Penalty, WarmLeft: c.matrix(s.WarmLeft), WarmRight: c.matrix(s.WarmRight),
	}, c.settings())
	if err != nil {
		return nil, err
	}
	c.fill("dual", r.Dual)
	return struct {
		outcome
		Objective number `json:"objective"`
		Left      []byte `json:"left"`
		Values    []byte `json:"values"`
		Right     []byte `json:"right"`
	}{outcomeOf(r.Info, r.Residual, r.LowerBound), number(r.Objective), pack(values(r.Left)...), pack(r.Values...), pack(values(r.Right)...)}, nil
}

func basisPursuit(c *call) (any, error) {
	var s struct {
		A     *operatorSpec `json:"a"`
		B     ref           `json:"b"`
		Warm  ref           `json:"warm"`
		Sigma float64       `json:"sigma"`
	}
	c.decode(c.Problem, &s)
	r, err := pursuit.Solve(c.ctx, pursuit.Problem{A: c.operator(s.A), B: c.vector(s.B), WarmStart: c.vector(s.Warm), Sigma: s.Sigma}, c.settings())
	if err != nil {
		return nil, err
	}
	c.fill("x", r.X)
	c.fill("dual", r.Dual)
	return struct {
		outcome
		Objective number `json:"objective"`
	}{outcomeOf(r.Info, r.Residual, r.LowerBound), number(r.Objective)}, nil
}

func stressed(c *call) (any, error) {
	var s struct {
		Base         ref  `json:"base"`
		Views        ref  `json:"views"`
		Lower        ref  `json:"lower"`
		Upper        ref  `json:"upper"`
		Volatilities ref  `json:"volatilities"`
		SkipAbsent   bool `json:"skip_absent"`
	}
	c.decode(c.Problem, &s)
	p := stress.Problem{Base: c.matrix(s.Base), Views: c.matrix(s.Views), Lower: c.matrix(s.Lower), Upper: c.matrix(s.Upper), SkipAbsent: s.SkipAbsent}
	factors := c.vector(s.Volatilities)
	if len(factors) > 0 {
		p.Volatilities = mat.NewVecDense(len(factors), factors)
	}
	r, err := stress.Solve(c.ctx, p, c.settings())
	if err != nil {
		return nil, err
	}
	c.fill("matrix", values(r.Matrix))
	if r.Dual != nil {
		c.fill("dual", values(r.Dual))
	}
	return struct {
		outcome
		Singular bool `json:"singular,omitempty"`
	}{outcomeOf(r.Info, r.Distance, r.LowerBound), r.Singular}, nil
}

func sparseInverse(c *call) (any, error) {
	var s struct {
		Matrix        ref     `json:"matrix"`
		Penalty       float64 `json:"penalty"`
		Penalties     ref     `json:"penalties"`
		WarmPrecision ref     `json:"warm_precision"`
	}
	c.decode(c.Problem, &s)
	p := inverse.Problem{Matrix: c.matrix(s.Matrix), Penalty: s.Penalty, Penalties: c.matrix(s.Penalties), WarmStart: c.matrix(s.WarmPrecision)}
	r, err := inverse.Solve(c.ctx, p, c.settings())
	if err != nil {
		return nil, err
	}
	c.fill("matrix", values(r.Matrix))
	c.fill("precision", values(r.Precision))
	return struct {
		outcome
		Objective number `json:"objective"`
	}{outcomeOf(r.Info, 0, r.LowerBound), number(r.Objective)}, nil
}
