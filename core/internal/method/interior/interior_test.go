package interior

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/lowering"
	"github.com/nearmat/nearmat/core/internal/prox"
	"github.com/nearmat/nearmat/core/internal/svec"
)

// The target is the correlation matrix of order 3 whose entries are all −0.9. By symmetry so is each
// answer one of equal entries, whose eigenvalues are 1 + 2r and 1 − r.
func TestEqualCorrelationsHaveKnownAnswers(t *testing.T) {
	space, inf := svec.Symmetric(3), math.Inf(1)
	equal := func(diagonal, other float64) []float64 {
		return space.Vector(func(i, j int) float64 {
			if i == j {
				return diagonal
			}
			return other
		})
	}
	identity := linalg.Gonum(space.Unpacked(equal(1, 0)))
	ones := linalg.Filled(3, 1)
	for name, c := range map[string]struct {
		set   prox.Spectral
		parts []lowering.Part
		peak  []float64
		want  float64
	}{
		"a floor":     {set: prox.Spectral{Ceiling: inf, Floor: 0.2}, want: -0.4},
		"a ceiling":   {set: prox.Spectral{Ceiling: 1.3}, want: -0.3},
		"a condition": {set: prox.Spectral{Ceiling: inf, Condition: 4}, want: -1.0 / 3},
		"a face":      {set: prox.Spectral{Ceiling: inf, Kernel: linalg.View(1, 3, linalg.Filled(3, 1/math.Sqrt(3)))}, want: -0.5},
		"a barrier":   {set: prox.Spectral{Ceiling: inf, Barrier: true}, want: 0},
		"max norm":    {set: prox.Spectral{Ceiling: inf}, peak: linalg.Filled(6, 1), want: -0.5},
		"a tie":       {set: prox.Spectral{Ceiling: inf}, parts: []lowering.Part{lowering.Tie{{0, 1}, {1, 2}, {0, 2}}}, want: -0.5},
		"an equality": {set: prox.Spectral{Ceiling: inf}, parts: []lowering.Part{lowering.Form{Interval: lowering.Interval{Lower: 6, Upper: 6}, W: ones}}, want: 0.5},
		"a ball":      {set: prox.Spectral{Ceiling: inf}, parts: []lowering.Part{lowering.Ball{Center: identity, Radius: 0.1 * math.Sqrt(6)}}, want: -0.1},
	} {
		c.set.N, c.set.Shift = 3, make([]float64, 3)
		region := &prox.Region{Target: equal(1, -0.9), Flat: 1, Lower: equal(1, -0.95), Upper: equal(1, inf)}
		lowering.Lower(region, space, nil, c.parts).CloseTies()
		posed := Pose(&c.set, region, Level{c.peak, region.Target, region.Target})
		s := New(&posed.Program)
		s.LeastGap = 1e-11
		for range 25 {
			s.Step()
		}
		if !floats.EqualApprox(posed.Point(s.V), equal(1, c.want), 1e-7) {
			t.Errorf("%s: got %v, want entries of %v", name, space.Unpacked(posed.Point(s.V)).Data, c.want)
		}
		y, box := make([]float64, 6), make([]float64, 6)
		posed.Explain(s, true, y, box, make([]float64, len(region.RowLower)), [][]float64{make([]float64, 6)})
		slope := equal(0, c.want+0.9)
		if c.peak == nil && !c.set.Barrier && !floats.EqualApprox(y, slope, 1e-5) {
			t.Errorf("%s: the multipliers sum to %v, not to the slope %v", name, y, slope)
		}
	}
}
