package request

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/estimate"
	"github.com/nearmat/nearmat/core/solve"
)

// tableSpec is the observations, and what is to be estimated from them.
type tableSpec struct {
	Data       ref    `json:"data"`
	Covariance bool   `json:"covariance"`
	Kind       string `json:"kind"`
	Ordinal    []bool `json:"ordinal"`
}

var estimateKinds = map[string]estimate.Kind{
	"": estimate.Pearson, "pearson": estimate.Pearson, "spearman": estimate.Spearman, "kendall": estimate.Kendall, "polychoric": estimate.Polychoric,
}

func (s tableSpec) problem(c *call, minPeriods int) estimate.Problem {
	kind, ok := estimateKinds[s.Kind]
	c.require(ok, "there is no kind %q", s.Kind)
	p := estimate.Problem{Data: c.matrix(s.Data), Covariance: s.Covariance, MinPeriods: minPeriods, Kind: kind}
	if s.Ordinal != nil && c.require(len(s.Ordinal) > 0, "ordinal needs an entry for each column") {
		marks := mat.NewVecDense(len(s.Ordinal), nil)
		for j, ordinal := range s.Ordinal {
			marks.SetVec(j, flag(ordinal))
		}
		p.Ordinal = marks
	}
	return p
}

type corrections struct {
	Corrected [][2]int `json:"corrected,omitempty"`
}

func pairwise(c *call) (any, error) {
	var s struct {
		tableSpec
		MinPeriods int `json:"min_periods"`
	}
	c.decode(c.Problem, &s)
	r := estimate.Result{Matrix: c.dense(c.Outputs["matrix"]), Overlap: c.dense(c.Outputs["overlap"])}
	p := s.problem(c, s.MinPeriods)
	if c.fault != nil {
		return nil, c.fault
	}
	err := estimate.PairwiseContext(c.ctx, &r, p)
	return corrections{r.Corrected()}, err
}

func windows(c *call) (any, error) {
	var s struct {
		tableSpec
		MinPeriods int `json:"min_periods"`
		Spans      ref `json:"spans"`
		Workers    int `json:"workers"`
	}
	c.decode(c.Problem, &s)
	out, report := c.Outputs, c.settings().Callback
	r := estimate.WindowsResult{Matrices: c.vector(out["matrix"]), Overlaps: c.vector(out["overlap"]), Shrunk: c.vector(out["shrunk"])}
	w := estimate.Windows{Problem: s.problem(c, s.MinPeriods), Spans: c.pairs(s.Spans), Shrink: r.Shrunk != nil, Workers: s.Workers}
	if report != nil {
		w.Done = func(count int) { report(solve.Record{Iteration: count, Residual: math.NaN(), Objective: math.NaN()}) }
	}
	if c.fault != nil {
		return nil, c.fault
	}
	err := estimate.EachWindow(c.ctx, &r, w)
	return corrections{r.Corrected}, err
}

func shrink(c *call) (any, error) {
	var s struct {
		tableSpec
		Matrix    ref     `json:"matrix"`
		Intensity float64 `json:"intensity"`
	}
	c.decode(c.Problem, &s)
	p, given, out := s.problem(c, 0), c.dense(s.Matrix), c.dense(c.Outputs["matrix"])
	if !c.require(out != nil && (p.Data == nil) != (given == nil), "shrink needs data or a matrix, and an output for the matrix") || c.fault != nil {
		return nil, c.fault
	}
	if p.Data != nil {
		_, err := estimate.Shrink(c.ctx, out, p)
		return struct{}{}, err
	}
	c.fill("matrix", values(given))
	return struct{}{}, estimate.TowardDiagonal(out, s.Intensity)
}
