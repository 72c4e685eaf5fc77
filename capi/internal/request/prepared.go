package request

import (
	"context"
	"unsafe"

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
	// path, if not nil, is the memory of the output "path", which takes the names of the route as text.
	path []byte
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
	p.problem, p.result = c.nearestArguments(new(nearestSpec))
	path := c.vector(c.Outputs["path"])
	if len(path) > 0 {
		p.path = unsafe.Slice((*byte)(unsafe.Pointer(&path[0])), 8*len(path))
	}
	if c.fault != nil || c.Op != "nearest" || len(p.summary) < summaryHead {
		return nil
	}
	return p
}

// Repeat solves, and reports whether the summary tells the whole outcome.
func (p *Prepared) Repeat() bool {
	r := &p.result
	err := nearness.SolveInto(context.Background(), r, p.problem, p.settings)
	if err != nil || r.Status != solve.Optimal || r.Singular || r.Completed || r.Dual.Kernel != nil {
		return false
	}
	if r.Warnings != nil || r.Notices != nil || summaryHead+4*len(r.History) > len(p.summary) || !p.writePath() {
		return false
	}
	summary := append(p.summary[:0], float64(r.Iterations), r.Seconds, r.Distance, r.LowerBound)
	for _, record := range r.History {
		summary = append(summary, float64(record.Iteration), record.Seconds, record.Residual, record.Objective)
	}
	return true
}

// writePath writes the method, the route and any reductions, a line for each, and then zeros. It reports whether the
// caller can tell how the result was found. One that gave no output for this knows only of Newton's method.
func (p *Prepared) writePath() bool {
	r := &p.result
	if p.path == nil {
		return r.Method == (methods.Newton{}).Name() && r.Reductions == nil
	}
	clear(p.path)
	text := append(append(append(p.path[:0], r.Method...), '\n'), r.Route...)
	for _, name := range r.Reductions {
		text = append(append(text, '\n'), name...)
	}
	return len(text) < len(p.path)
}
