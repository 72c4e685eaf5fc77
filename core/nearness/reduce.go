package nearness

import (
	"cmp"
	"slices"
	"strings"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/memory"
	"github.com/nearmat/nearmat/core/internal/parallel"
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
	"github.com/nearmat/nearmat/core/nearness/internal/presolve"
	"github.com/nearmat/nearmat/core/nearness/internal/route"
)

// reduce solves the parts of a reduction by the plan, less that reduction, and maps their answers
// back. It declines if the memory for them is not to be had.
func (t *search) reduce(by presolve.Reduction) (driver.Outcome, error) {
	var last *instance.Candidate
	if t.latest != nil {
		last = t.Answer
	}
	split := by.Reduce(t.Problem, last)
	if len(split.Parts) == 0 {
		return driver.Declined, nil
	}
	inPlace, values := len(split.Parts) == 1 && split.Parts[0].Problem.N == t.Problem.N, 0.0
	for _, part := range split.Parts {
		values += partValues * float64(part.Problem.N) * float64(part.Problem.N)
	}
	release, err := memory.Reserve(values)
	if err != nil {
		return driver.Declined, nil
	}
	defer release()
	solved := []*instance.Candidate{t.Answer}
	if !inPlace {
		solved = nil
		for _, part := range split.Parts {
			solved = append(solved, instance.NewCandidate(part.Problem))
		}
	}
	outcome, err := t.solveParts(by, split.Parts, solved)
	if err != nil {
		if inPlace { // the last answer has been written over
			t.latest = nil
		}
		return driver.Declined, err
	}
	method, route, reductions := pathOf(by, solved)
	if split.Postsolve != nil {
		split.Postsolve(t.Answer, solved)
	}
	t.Answer.Method, t.Answer.Route, t.Answer.Reductions = method, route, reductions
	return outcome, nil
}

// A part's problem and answer take about so many matrices of its order.
const partValues = 5

// solveParts returns the worst of their outcomes. Small parts run side by side.
func (t *search) solveParts(by presolve.Reduction, parts []presolve.Part, solved []*instance.Candidate) (driver.Outcome, error) {
	rest := t.solver.plan.Without(by.Name())
	runs, errs, workers := t.Run.Crew(len(parts)), make([]error, len(parts)), 0
	if slices.ContainsFunc(parts, func(part presolve.Part) bool { return !linalg.Compact(part.Problem.N) }) {
		workers = 1
	}
	parallel.For(len(parts), workers, func(_, k int) {
		part, run := parts[k], runs[k]
		if part.TolShare < 1 {
			run.WithTol(part.TolShare * instance.Tolerance(run))
		}
		var warm *instance.Start
		if part.SameAxes {
			warm = t.Warm
		}
		errs[k] = (&solver{plan: rest, completions: t.solver.completions}).Solve(run, part.Problem, warm, solved[k])
	})
	worst := driver.Converged
	for _, run := range runs {
		worst = max(worst, run.Outcome())
	}
	return worst, cmp.Or(errs...)
}

// pathOf joins the names of the ways by which some parts were solved.
func pathOf(by presolve.Reduction, solved []*instance.Candidate) (method, joined string, reductions []string) {
	var routes []string
	reductions = []string{by.Name()}
	for _, answer := range solved {
		if method == "" || len(routes) == 1 && routes[0] == (route.Clip{}).Name() {
			method = answer.Method
		}
		routes = appendNew(routes, answer.Route)
		for _, name := range answer.Reductions {
			reductions = appendNew(reductions, name)
		}
	}
	return method, strings.Join(routes, ", "), reductions
}

func appendNew(names []string, name string) []string {
	if slices.Contains(names, name) {
		return names
	}
	return append(names, name)
}
