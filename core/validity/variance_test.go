package validity_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/solve"
	"github.com/nearmat/nearmat/core/validity"
)

// Two correlations of 0.8 leave the third between 0.28 and 1.
func ExampleVarianceRange() {
	book := validity.Book{Matrix: three(0.8, 0.8, math.NaN()), Exposures: []float64{1, 1, 1}}
	found, _ := validity.VarianceRange(context.Background(), book, solve.Settings{})
	fmt.Printf("%s %.2f %.2f\n", found.Status, found.Least.Variance, found.Greatest.Variance)
	// Output: optimal 6.76 8.20
}

func TestAVarianceRangeHasItsClosedForm(t *testing.T) {
	nan, most := math.NaN(), 0.5
	for name, c := range map[string]struct {
		book            validity.Book
		least, greatest float64
	}{
		"nothing known": {validity.Book{Matrix: three(nan, nan, nan), Exposures: []float64{5, 1, -2}}, 4, 64},
		"a scalar":      {validity.Book{Matrix: three(0.8, 0.8, nan), Exposures: []float64{1, 1, 1}, UnknownUpper: &most}, 6.76, 7.2},
		"twins":         {validity.Book{Matrix: three(1, nan, nan), Exposures: []float64{1, 2, 1}}, 4, 16},
		"a band": {
			validity.Book{Matrix: three(0, 0, 0), Exposures: []float64{1, 1, 1}, Lower: three(-0.1, nan, nan), Upper: three(0.2, nan, nan)}, 2.8, 3.4,
		},
	} {
		got, err := validity.VarianceRange(context.Background(), c.book, solve.Settings{})
		if err != nil || got.Status != solve.Optimal {
			t.Fatal(name, got, err)
		}
		ends := []float64{got.Least.Variance, got.Greatest.Variance}
		if !floats.EqualApprox(ends, []float64{c.least, c.greatest}, 1e-3) || got.Least.Proved > c.least+1e-9 || got.Greatest.Proved < c.greatest-1e-9 {
			t.Errorf("%s: got %+v", name, got)
		}
	}
	var conflict *solve.InfeasibleError
	book := validity.Book{Matrix: three(0.9, 0.9, nan), Exposures: []float64{1, 1, 1}, UnknownUpper: &most}
	if _, err := validity.VarianceRange(context.Background(), book, solve.Settings{}); !errors.As(err, &conflict) {
		t.Errorf("got %v", err)
	}
}
