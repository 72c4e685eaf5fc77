package prox

import "github.com/nearmat/nearmat/core/internal/linalg"

// Interval returns the range to which the proximal map clips the given eigenvalues, which
// are ascending and less the shift. Under a limit on the condition number, the range is
// [t, κt] less the margin, for the best t. Free then says that t is not held by a limit.
func (c *Spectral) Interval(values []float64, weight float64) (lo, hi float64, free bool) {
	if c.Condition == 0 {
		return c.Floor, c.Ceiling, false
	}
	// The range is found in the true eigenvalues. Floor is the margin, by which both ends are drawn in.
	shift, margin, kappa := c.Shift[0], c.Floor, c.Condition
	ceiling := c.Ceiling + margin + shift
	pull := func(x, value float64) float64 {
		if c.Barrier {
			return x - value - shift - 1/(weight*x)
		}
		return x - value - shift
	}
	slope := func(t float64) (sum float64) {
		for i := 0; i < len(values) && pull(t+margin, values[i]) > 0; i++ {
			sum += pull(t+margin, values[i])
		}
		for i := len(values) - 1; i >= 0 && pull(kappa*t-margin, values[i]) < 0; i-- {
			sum += kappa * pull(kappa*t-margin, values[i])
		}
		return sum
	}
	least, most := max(shift, linalg.Ratio(2*margin, kappa-1)), values[len(values)-1]+shift
	if c.Barrier {
		most = logProx(most, weight)
	}
	most = max(min(most+margin, ceiling/kappa), least)
	t := linalg.Root(slope, least, most)
	lo, hi = t+margin-shift, min(kappa*t, ceiling)-margin-shift
	return lo, max(lo, hi), t > least && t < most // where the ends meet, rounding may cross them
}

// Deficit returns the least multiple of the identity that takes a matrix with the given
// eigenvalues, ascending, into the set's dual cone: that of the semidefinite matrices or,
// under a limit κ on the condition number, those with trace Z₊ ≥ κ·trace Z₋.
func (c *Spectral) Deficit(values []float64) float64 {
	semidefinite := max(-values[0], 0)
	if c.Condition == 0 {
		return semidefinite
	}
	return linalg.Root(func(lift float64) (sum float64) {
		for _, value := range values {
			sum += min(value+lift, c.Condition*(value+lift))
		}
		return sum
	}, 0, semidefinite)
}

// Support returns the least ⟨Z, X − floor·I⟩ over the set without its margin, given the eigenvalues
// of Z and the span from floor to ceiling. Without a ceiling, Z must be in the dual cone.
func (c *Spectral) Support(values []float64, span float64) float64 {
	positive, negative := 0.0, 0.0
	for _, value := range values {
		positive, negative = positive+max(value, 0), negative+min(value, 0)
	}
	if c.Condition == 0 {
		return span * negative
	}
	shift := c.Shift[0]
	least := min((c.Condition-1)*shift, span) * negative // with t at the floor
	t := (span + shift) / c.Condition
	if linalg.Finite(span) && t > shift {
		least = min(least, (t-shift)*positive+span*negative)
	}
	return least
}
