package smoothing

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/linalg"
)

// boxEps is the smoothing of the bounds over that of the cone.
const boxEps = 0.3

// smoothEntries sets Y, the residual and the slope of the proximal map, for the cone's present X and Z.
func (s *Solver) smoothEntries() {
	x, at, y := s.cone.x.Data, s.cone.s.Data, s.Y.Data
	for e, lo := range s.Lower.Data {
		y[e], s.slope[e] = lo, 0
		if lo < s.Upper.Data[e] {
			target := s.Target.Data[e]
			s.slope[e] = s.Rho / (s.Curvature.Data[e] + s.Rho)
			y[e] = target + s.slope[e]*(2*x[e]-at[e]-target)
		}
	}
	for _, e := range s.bounded {
		for side, bound := range [2]float64{s.Lower.Data[e], s.Upper.Data[e]} {
			if linalg.Finite(bound) {
				sign := float64(1 - 2*side)
				push, root := plus(sign*(bound-y[e]), boxEps*s.Eps*math.Sqrt(s.slope[e]))
				y[e] += sign * push
				s.slope[e] *= 1 - push/root
			}
		}
	}
	floats.SubTo(s.g, x, y)
}
