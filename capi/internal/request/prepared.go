package request

import (
	"context"

	"github.com/nearmat/nearmat/core/methods"
	"github.com/nearmat/nearmat/core/nearness"
	"github.com/nearmat/nearmat/core/solve"
)

// Prepared is a "nearest" request that has been decoded once, to be solved again and again on
// whatever its arrays then hold. For a small matrix that saves most of a call.
type Prepared struct {
	problem  nearness.Problem
	settings solve.Settings
	result   nearness.Result
	summary  []float64
}

// summaryHead counts the values before the history in a summary.
const summaryHead = 4

// Prepare decodes a request, or returns nil if it is not a valid one for "nearest" with an
// output "summary".
func Prepare(body []byte, arrays []Array) *Prepared {
	c := &call{arrays: arrays, cancel: func() {}}
	c.decode(body, c)
	c.onlyOutputs(operations["nearest"].outputs)
	p := &Prepared{settings: c.settings(), summary: c.vector(c.Outputs["summary"])}
	p.problem, p.result = c.nearestArguments()
	if c.fault != nil || c.Op != "nearest" || len(p.summary) < summaryHead {
		return nil
	}
	return p
}

// Repeat solves, and reports whether the summary tells the whole outcome.
func (p *Prepared) Repeat() bool {
	r := &p.result
	err := nearness.SolveInto(context.Background(), r, p.problem, p.settings)
	if err != nil || r.Status != solve.Optimal || r.Method != (methods.Newton{}).Name() || r.Reductions != nil || r.Singular || r.Completed ||
		r.Warnings != nil || r.Notices != nil || summaryHead+4*len(r.History) > len(p.summary) {
		return false
	}
	summary := append(p.summary[:0], float64(r.Iterations), r.Seconds, r.Distance, r.LowerBound)
	for _, record := range r.History {
		summary = append(summary, float64(record.Iteration), record.Seconds, record.Residual, record.Objective)
	}
	return true
}
