package validity_test

import (
	"context"
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/validity"
)

func TestSuspectsAreThePlantedSlips(t *testing.T) {
	type slips map[[2]int]float64
	for name, test := range map[string]struct {
		slips   slips
		unknown bool
	}{
		"none": {}, "one": {slips: slips{{2, 5}: -0.8}}, "three": {slips: slips{{0, 1}: -0.8, {2, 5}: 80, {3, 7}: -0.8}},
		"with a gap": {slips{{0, 1}: -0.8, {2, 5}: math.Inf(1)}, true},
	} {
		c := mat.NewSymDense(10, nil)
		for e := range 100 {
			c.SetSym(e/10, e%10, 0.8)
		}
		for i := range 10 {
			c.SetSym(i, i, 1)
		}
		for at, value := range test.slips {
			c.SetSym(at[0], at[1], value)
		}
		if test.unknown {
			c.SetSym(8, 9, math.NaN())
		}
		found, err := validity.Suspects(context.Background(), c)
		if err != nil || len(found.Suspects) != len(test.slips) || found.Alone != (len(test.slips) == 1) {
			t.Fatalf("%s: got %+v, %v", name, found, err)
		}
		for _, s := range found.Suspects {
			_, planted := test.slips[[2]int{s.Row, s.Col}]
			if !planted || math.Abs(s.Suggested-0.8) > 0.05 || !(s.Lower < 0.8 && 0.8 < s.Upper) {
				t.Errorf("%s: got %+v", name, s)
			}
		}
	}
}
