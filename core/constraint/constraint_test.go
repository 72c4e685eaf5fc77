package constraint

import (
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/internal/lowering"
	"github.com/nearmat/nearmat/core/internal/svec"
)

func TestConstructorsLeaveTheOtherSideOpen(t *testing.T) {
	w, entry := []float64{1, 1}, Entry{0, 1, 1}
	fine := []Constraint{
		NewLinear(nil, entry).AtLeast(1), NewLinear(nil, entry).AtMost(-1), NewVariance(w).AtLeast(1), NewVariance(w).AtMost(-1),
		&Equal{Pairs: [][2]int{{0, 0}, {1, 1}}}, Ball{Center: mat.NewDense(2, 2, nil)},
	}
	if _, err := lowering.Check(svec.Symmetric(2), fine); err != nil || Multipliers(fine, 4) != 4+2+4 {
		t.Errorf("got %v and %d multipliers", err, Multipliers(fine, 4))
	}
	for words, c := range map[string]Constraint{"left out of a literal is 0": Linear{Lower: 1}, "give a Linear": (*Ball)(nil)} {
		if _, err := lowering.Check(svec.Symmetric(2), []Constraint{c}); err == nil || !strings.Contains(err.Error(), words) {
			t.Errorf("got %v, want %q", err, words)
		}
	}
}
