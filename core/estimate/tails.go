package estimate

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/nearmat/nearmat/core/internal/linalg"
)

// One careless answer can lie where the model gives it a probability of 1e-100. It still pulls on the estimate, so
// the probabilities here keep their relative accuracy however small they are.

const (
	// beyond stands for an infinite threshold.
	beyond = 1000
	// Up to this many standard deviations, the normal distribution does not underflow.
	plainTail = 35
	// An integrand is followed until its logarithm has fallen by this much from its peak.
	negligibleDrop = 30
	// The peak and those two places are each found in so many steps.
	peakSteps = 40
)

// bordered returns some thresholds between two that stand for infinite ones.
func bordered(cuts []float64) []float64 {
	return slices.Concat([]float64{-beyond}, cuts, []float64{beyond})
}

// logBelow is the logarithm of the normal probability below z.
func logBelow(z float64) float64 {
	if z > -plainTail {
		return math.Log(distuv.UnitNormal.CDF(z))
	}
	inverse := 1 / (z * z) // for the asymptotic series of Mills' ratio
	return distuv.UnitNormal.LogProb(z) - math.Log(-z) + math.Log1p(-inverse*(1-3*inverse*(1-5*inverse)))
}

// logBetween is the logarithm of the normal probability of an interval, from whichever tail is the more accurate.
func logBetween(from, to float64) float64 {
	if from > 0 {
		from, to = -to, -from
	}
	upper := logBelow(to)
	return upper + math.Log1p(-math.Exp(min(logBelow(from)-upper, -linalg.Eps)))
}

// densitiesOver returns the normal density at each end of an interval, over the probability of the interval.
func densitiesOver(from, to float64) (atFrom, atTo float64) {
	normal := distuv.UnitNormal
	chance := normal.CDF(to) - normal.CDF(from)
	if from > 0 {
		chance = normal.CDF(-from) - normal.CDF(-to)
	}
	if chance > 1e-250 {
		return normal.Prob(from) / chance, normal.Prob(to) / chance
	}
	logChance := logBetween(from, to)
	return math.Exp(normal.LogProb(from) - logChance), math.Exp(normal.LogProb(to) - logChance)
}

// rectangle is a cell of a table of answers, by its thresholds in each direction.
type rectangle struct{ down, across [2]float64 }

// logChance is the logarithm of the cell's probability, under a correlation. It integrates, along one side, the
// density times the conditional probability of the other. That is log-concave, so it has one peak.
func (r rectangle) logChance(rho float64) float64 {
	spread := math.Sqrt(1 - rho*rho)
	height := func(x float64) float64 {
		return distuv.UnitNormal.LogProb(x) + logBetween((r.across[0]-rho*x)/spread, (r.across[1]-rho*x)/spread)
	}
	ends := [2]float64{max(r.down[0], -plainTail), min(r.down[1], plainTail)}
	lo, hi := ends[0], ends[1]
	for range peakSteps {
		middle, width := (lo+hi)/2, (hi-lo)/100
		if height(middle-width) < height(middle+width) {
			lo = middle - width
		} else {
			hi = middle + width
		}
	}
	peak := (lo + hi) / 2
	top, sum := height(peak), 0.0
	nodes, weights := legendre()
	for _, end := range ends {
		for range peakSteps {
			if height((peak+end)/2) > top-negligibleDrop {
				break
			}
			end = (peak + end) / 2
		}
		for k, node := range nodes {
			sum += math.Abs(end-peak) * weights[k] * math.Exp(height(peak+node*(end-peak))-top)
		}
	}
	return top + math.Log(sum)
}

// logSlope is the slope of logChance in the correlation. That of the probability itself is the density at the
// corners, by Plackett's identity.
func (r rectangle) logSlope(rho float64) (slope float64) {
	logChance, rest := r.logChance(rho), 1-rho*rho
	for a, h := range r.down {
		for b, k := range r.across {
			density := math.Exp((h*k*rho-(h*h+k*k)/2)/rest-logChance) / (2 * math.Pi * math.Sqrt(rest))
			if a != b {
				density = -density
			}
			slope += density
		}
	}
	return slope
}
