package request

import (
	"cmp"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/estimate"
	"github.com/nearmat/nearmat/core/nearness"
	"github.com/nearmat/nearmat/core/solve"
)

// tableSpec is the observations, and what is to be estimated from them.
type tableSpec struct {
	Data       ref    `json:"data"`
	Covariance bool   `json:"covariance"`
	Kind       string `json:"kind"`
	// Ordinal has null for a column that is left to the default.
	Ordinal    []*bool `json:"ordinal"`
	RowWeights ref     `json:"row_weights"`
	Halflife   float64 `json:"halflife"`
	Likelihood bool    `json:"likelihood"`
}

var estimateKinds = map[string]estimate.Kind{
	"": estimate.Pearson, "pearson": estimate.Pearson, "spearman": estimate.Spearman, "kendall": estimate.Kendall, "polychoric": estimate.Polychoric,
}

func (s tableSpec) problem(c *call, minPeriods int) estimate.Problem {
	kind, ok := estimateKinds[s.Kind]
	c.require(ok, "there is no kind %q", s.Kind)
	p := estimate.Problem{Data: c.matrix(s.Data), Covariance: s.Covariance, MinPeriods: minPeriods, Kind: kind}
	p.Halflife, p.Likelihood = s.Halflife, s.Likelihood
	weights := c.vector(s.RowWeights)
	if s.RowWeights != nil && c.require(len(weights) > 0, "row_weights needs an entry for each row") {
		p.RowWeights = mat.NewVecDense(len(weights), weights)
	}
	if s.Ordinal != nil && c.require(len(s.Ordinal) > 0, "ordinal needs an entry for each column") {
		marks := mat.NewVecDense(len(s.Ordinal), nil)
		for j, ordinal := range s.Ordinal {
			marks.SetVec(j, math.NaN())
			if ordinal != nil {
				marks.SetVec(j, flag(*ordinal))
			}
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

// sourceSpec is the member "from" of an estimate.
type sourceSpec struct {
	tableSpec
	MinPeriods int      `json:"min_periods"`
	AutoShrink bool     `json:"auto_shrink"`
	Shrinkage  *float64 `json:"shrinkage"`
	Spans      ref      `json:"spans"`
}

// estimation returns that of a request, whose repair has been read, and its stages laid over the outputs.
func (s *nearestSpec) estimation(c *call, repair nearness.Problem) (estimate.Estimation, estimate.Stages) {
	from := cmp.Or(s.From, new(sourceSpec))
	c.require(s.Matrix == nil, "an estimate takes no matrix")
	c.require((from.Spans != nil) == (c.Op == "estimate_stack"), "estimate_stack needs spans, and nothing else takes them")
	e := estimate.Estimation{Problem: from.problem(c, from.MinPeriods), AutoShrink: from.AutoShrink, Shrinkage: from.Shrinkage, Repair: repair}
	if c.host != nil {
		// A record of iteration 0 has the share of the work on the rows as its objective.
		e.Progress = func(share float64) { c.host.Note(solve.Record{Residual: math.NaN(), Objective: share}) }
	}
	out := c.Outputs
	return e, estimate.Stages{Raw: c.vector(out["raw"]), Overlap: c.vector(out["overlap"]), Shrunk: c.vector(out["shrunk"])}
}

// stagesReply is what an estimate adds to the reply of a repair.
type stagesReply struct {
	Ordinal     []bool     `json:"ordinal,omitempty"`
	Tied        []int      `json:"tied,omitempty"`
	Assumptions []*failure `json:"assumptions,omitempty"`
}

func stagesReplyOf(s *estimate.Stages) stagesReply {
	return stagesReply{s.Ordinal, s.Tied, failures(s.Assumptions)}
}

func estimateOnce(c *call) (any, error) {
	var spec nearestSpec
	repair, result := c.nearestArguments(&spec)
	e, stages := spec.estimation(c, repair)
	r, settings := estimate.Estimate{Stages: stages, Result: result, Weights: c.vector(c.Outputs["weights"])}, c.settings()
	if c.fault != nil {
		return nil, c.fault
	}
	if err := estimate.Solve(c.ctx, &r, e, settings); err != nil {
		return nil, err
	}
	return struct {
		nearestReply
		stagesReply
	}{nearestReplyOf(&r.Result), stagesReplyOf(&r.Stages)}, nil
}

func estimateStack(c *call) (any, error) {
	var spec nearestSpec
	e, stages := spec.estimation(c, spec.shared(c))
	r, settings := estimate.Estimates{Stages: stages, StackResult: c.stackResult()}, c.settings()
	if c.fault != nil {
		return nil, c.fault
	}
	runs := estimate.Runs{Spans: c.pairs(spec.From.Spans), Starts: c.vector(spec.WarmMatrix), Workers: spec.Workers}
	if err := estimate.SolveEach(c.ctx, &r, e, runs, settings); err != nil {
		return nil, err
	}
	return struct {
		*stackReply
		stagesReply
	}{c.stackReplyOf(&r.StackResult), stagesReplyOf(&r.Stages)}, nil
}
