package driver

import (
	"context"
	"errors"
	"slices"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/form"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/method/trial"
	"github.com/nearmat/nearmat/core/internal/prox"
	"github.com/nearmat/nearmat/core/methods"
	"github.com/nearmat/nearmat/core/solve"
)

func TestLoopDecides(t *testing.T) {
	stop := func(solve.Record) bool { return true }
	for name, test := range map[string]struct {
		settings solve.Settings
		progress Progress
		status   solve.Status
		stalled  bool
	}{
		"proof outranks a limit": {solve.Settings{MaxIter: 1, Callback: stop}, Progress{Done: true}, solve.Optimal, false},
		"callback":               {solve.Settings{Callback: stop}, Progress{}, solve.Stopped, false},
		"paper":                  {solve.Settings{}, Progress{PaperDone: true}, solve.Stopped, false},
		"iterations":             {solve.Settings{MaxIter: 3}, Progress{}, solve.MaxIter, false},
		"time":                   {solve.Settings{TimeLimit: time.Nanosecond}, Progress{}, solve.TimeLimit, false},
		"no progress":            {solve.Settings{}, Progress{Residual: 1}, solve.Stopped, true},
	} {
		r, _ := New(context.Background(), test.settings)
		plan := Plan[*Run]{Check: func(*Run) Verdict { return Verdict{Optimal: true} }, Rows: []Row[*Run]{{Solve: func(r *Run) (Outcome, error) {
			err := r.Loop(func() (Progress, error) { return test.progress, nil })
			return r.Outcome(), err
		}}}}
		err := plan.Follow(r, r)
		got := r.Finish()
		if err != nil || got.Status != test.status || got.Stalled != test.stalled || len(got.History) != got.Iterations {
			t.Errorf("%s: got %v, %s, stalled %v", name, err, got.Status, got.Stalled)
		}
	}
}

// nearby judges the projection of a point onto two sets by its residual alone.
type nearby struct {
	relative Relative
	point    []float64
}

func (j *nearby) Measure(_ form.Stepper, report form.Report) (Measurement, error) {
	residual := j.relative.Of(report)
	return Measurement{Residual: residual, Converging: residual < 1e-9}, nil
}

func (j *nearby) Prove(s form.Stepper) (bool, error) {
	j.point = s.Point()[:trial.Size]
	return true, nil
}

// The problem is strictly convex, so every method that takes it must find the same point.
func TestTheRegisteredMethodsAgree(t *testing.T) {
	var want []float64
	for _, e := range register {
		c, cone, box := trial.Sets()
		p := &form.Problem{Start: c, Data: c, Sets: func() form.Pair { return form.Pair{F: cone, G: box} }}
		p.Pair = func() form.Pair { return form.Pair{F: cone, G: prox.Near(box, 1, c)} }
		r, _ := New(context.Background(), solve.Settings{Method: methods.Named{Method: e.defaults.Name()}})
		refuses := slices.Contains([]string{"Newton", "NuclearADM", "ProjectionContraction"}, e.defaults.Name())
		if err := Check(r, p); (err != nil) != refuses {
			t.Errorf("%s: %v", e.defaults.Name(), err)
		} else if judge := new(nearby); !refuses {
			outcome, err := Solve(r, p, judge)
			if want == nil {
				want = judge.point
			}
			if err != nil || outcome != Converged || !floats.EqualApprox(judge.point, want, 1e-6) {
				t.Errorf("%s ends %v, with %v", e.defaults.Name(), outcome, err)
			}
		}
	}
}

func TestAFaultEndsTheLoop(t *testing.T) {
	r, _ := New(context.Background(), solve.Settings{})
	err := r.Loop(func() (Progress, error) {
		r.Fault.Note(linalg.ErrBreakdown)
		return Progress{Done: true}, nil
	})
	if !errors.Is(err, linalg.ErrBreakdown) || r.Outcome() == Converged || !r.Halted() {
		t.Errorf("got %v, %v", err, r.Outcome())
	}
}
