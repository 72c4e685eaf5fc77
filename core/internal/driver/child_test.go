package driver

import (
	"context"
	"testing"

	"github.com/nearmat/nearmat/core/solve"
)

func endless() (Progress, error) { return Progress{Residual: 1}, nil }

func TestChildrenShareOneBudgetAndOneHistory(t *testing.T) {
	r, _ := New(context.Background(), solve.Settings{MaxIter: 10})
	first := r.Child().WithPatience(4)
	if first.Loop(endless) != nil || first.Outcome() != Stalled || r.Spent() {
		t.Fatal("the first child should stall, and leave some of the budget")
	}
	second := r.Child().WithTol(0.1).WithMethod(nil)
	if second.Loop(endless) != nil || second.Iterations() != 6 || second.Outcome() != Halted {
		t.Errorf("the second child took %d iterations, not the other 6", second.Iterations())
	}
	if len(r.history) != 10 || !r.Spent() || r.reached() != solve.MaxIter || r.Tol() != 0 {
		t.Errorf("the parent has %d records, and the limit %q", len(r.history), r.reached())
	}
}

func TestACallbackStopsAWholeCrew(t *testing.T) {
	r, _ := New(context.Background(), solve.Settings{Callback: func(record solve.Record) bool { return record.Iteration == 3 }})
	crew := r.Crew(2)
	for _, run := range crew {
		if err := run.Loop(endless); err != nil {
			t.Fatal(err)
		}
	}
	if crew[0].Iterations() != 3 || crew[1].Iterations() != 1 || r.reached() != solve.Stopped {
		t.Errorf("they took %d and %d iterations", crew[0].Iterations(), crew[1].Iterations())
	}
}

func TestANoticeCountsTheVariablesThatItDoesNotName(t *testing.T) {
	got := Naming([]int{1, 2, 3, 4, 5, 6, 7, 8}, "%s: %d", 9)
	if got.Text != "{0}, {1}, {2}, {3}, {4}, {5} and 2 more: 9" || len(got.At) != mostNamed {
		t.Error(got.Text)
	}
}

func TestAPlateauIsAnErrorThatNoLongerHalves(t *testing.T) {
	var p Plateau
	if p.Reached(1, 1) || p.Reached(0.4, plateauSteps+1) || !p.Reached(0.3, 3*plateauSteps) {
		t.Error("only the last has waited long enough")
	}
}
