package floor

import (
	"testing"

	"github.com/nearmat/nearmat/core/internal/linalg"
)

func diagonal(values ...float64) linalg.Dense {
	x := linalg.New[float64](len(values), len(values))
	for i, value := range values {
		x.Set(i, i, value)
	}
	return x
}

func TestNoFloorSwampsAVariance(t *testing.T) {
	for spread, count := range map[float64]int{10: 2, 1e12: 1} {
		units := []float64{spread, 1}
		x := diagonal(units...)
		floors := Defaults(x, units, Common(x))
		if len(floors) != count {
			t.Errorf("a spread of %g has %d floors", spread, len(floors))
		}
		for _, floor := range floors {
			if floor[1] <= 0 || floor[1] > mostLift || !Clears(x, floor) {
				t.Errorf("a spread of %g has the floor %v", spread, floor)
			}
		}
	}
}

func TestTheCommonFloorIsWhatSciPyAsks(t *testing.T) {
	x := diagonal(append(linalg.Filled(99, 1), 50)...)
	if got := Common(x) / 50; got < 1e6*linalg.Eps || got > 1.1e6*linalg.Eps {
		t.Errorf("it is %g of the largest eigenvalue", got)
	}
	if Clears(x, linalg.Filled(100, 1)) {
		t.Error("a matrix clears its own least eigenvalue")
	}
}
