package linalg

import "math"

// Root returns where a non-decreasing f crosses zero between lo and hi, or the nearer end if
// it does not. It alternates secant steps with bisection, so it is exact on a linear piece.
func Root(f func(float64) float64, lo, hi float64) float64 {
	atLo, atHi := f(lo), f(hi)
	if !(atLo < 0) || lo >= hi {
		return lo
	}
	for step := 0; atHi > 0 && step < 200 && hi-lo > Eps*max(math.Abs(lo), math.Abs(hi)); step++ {
		x := lo + (hi-lo)*(atLo/(atLo-atHi))
		if step%2 == 1 || !Finite(atLo) {
			x = lo/2 + hi/2
		} else if x <= lo || x >= hi {
			return Clip(x, lo, hi)
		}
		at := f(x)
		if at < 0 {
			lo, atLo = x, at
		} else {
			hi, atHi = x, at
		}
	}
	return hi
}
