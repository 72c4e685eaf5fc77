package driver

import (
	"context"
	"testing"
	"time"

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
		err := r.Loop(func() (Progress, error) { return test.progress, nil })
		if err != nil || r.Status != test.status || r.Stalled != test.stalled || len(r.History) != r.Iterations {
			t.Errorf("%s: got %v, %s, stalled %v", name, err, r.Status, r.Stalled)
		}
	}
}
