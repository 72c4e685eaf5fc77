package driver

import (
	"context"
	"errors"
	"strings"
	"testing"

	"github.com/nearmat/nearmat/core/solve"
)

// guess is a job whose right answer is 1, and whose lower bound is that too.
type guess struct {
	value float64
	tried []string
}

func giving(name string, when Occasion, value float64, outcome Outcome) Row[*guess] {
	return Row[*guess]{Name: name, When: when, Solve: func(g *guess) (Outcome, error) {
		g.tried = append(g.tried, name)
		if outcome != Declined {
			g.value = value
		}
		return outcome, nil
	}}
}

func planOf(isConvex bool, rows ...Row[*guess]) *Plan[*guess] {
	return &Plan[*guess]{Rows: rows, Check: func(g *guess) Verdict {
		verdict := Verdict{Optimal: g.value == 1, Feasible: !isConvex, Value: g.value, Lower: 1, Remedy: "try again"}
		verdict.Violate("floor", 1-g.value)
		return verdict
	}}
}

func TestOnlyTheCheckMakesAnAnswerOptimal(t *testing.T) {
	right, liar := giving("right", InTurn, 1, Converged), giving("liar", InTurn, 9, Converged)
	rescue := giving("rescue", AfterStall, 1, Converged)
	for name, c := range map[string]struct {
		plan   *Plan[*guess]
		status solve.Status
		tried  string
		isFar  bool
	}{
		"a lie alone":           {planOf(true, liar), solve.Stopped, "liar", true},
		"a lie, then the truth": {planOf(true, liar, right, liar), solve.Optimal, "liar right", false},
		"a lie after the proof": {planOf(true, right, giving("late", Afterward, 2, Converged)), solve.Stopped, "right late", false},
		"a row that is alone":   {planOf(true, giving("alone", Alone, 2, Stalled), rescue), solve.Stopped, "alone", false},
		"a rescue":              {planOf(true, rescue, giving("shy", InTurn, 0, Declined), liar, rescue), solve.Optimal, "shy liar rescue", false},
		"a row left out":        {planOf(true, right, liar).Without("right"), solve.Stopped, "liar", true},
		"near, and not convex":  {planOf(false, giving("near", InTurn, 1.01, Converged)), solve.Feasible, "near", false},
		"far, and not convex":   {planOf(false, liar), solve.Feasible, "liar", true},
	} {
		run, _ := New(context.Background(), solve.Settings{})
		var job guess
		err := c.plan.Follow(run, &job)
		info := run.Finish()
		if err != nil || info.Status != c.status || strings.Join(job.tried, " ") != c.tried || (info.Doubt != "") != c.isFar {
			t.Errorf("%s: %s after %v, with %q and %v", name, info.Status, job.tried, info.Doubt, err)
		}
	}
	run, _ := New(context.Background(), solve.Settings{})
	if err := planOf(true, rescue).Follow(run, &guess{}); !errors.Is(err, ErrNoAnswer) {
		t.Errorf("with no answer: %v", err)
	}
}

func TestTheWorseOfTwoStagesIsTheStatus(t *testing.T) {
	if status, stalled := Worse(solve.Optimal, false, solve.Stopped, true); status != solve.Stopped || !stalled {
		t.Errorf("got %s", status)
	}
	if status, stalled := Worse(solve.TimeLimit, false, solve.Stopped, true); status != solve.TimeLimit || stalled {
		t.Errorf("got %s", status)
	}
}
