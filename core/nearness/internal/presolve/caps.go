package presolve

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/floor"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
)

// Caps sets aside a ceiling or a limit on the condition number.
type Caps struct{}

// Name implements Reduction.
func (Caps) Name() string { return "caps set aside" }

// Reduce implements Reduction.
func (Caps) Reduce(v *instance.Instance, _ *instance.Candidate) Reduced {
	if !v.Limits.Capped() || !capsLookLoose(v) {
		return Reduced{}
	}
	return relaxation(v.WithoutCaps())
}

// capsLookLoose reports whether the input's largest eigenvalue is within the caps. A repair seldom raises it.
func capsLookLoose(v *instance.Instance) bool {
	l := v.Limits
	if l.Condition >= instance.LooseCondition && math.IsInf(l.Ceiling, 1) {
		return true
	}
	most := l.Ceiling
	if l.Condition > 0 && l.Condition < instance.LooseCondition {
		most = min(most, l.Condition*l.Floor)
	}
	if most <= 0 {
		return false
	}
	clipped := linalg.New[float64](v.N, v.N)
	v.Clip(clipped)
	return linalg.Definite(clipped, -1, func(int) float64 { return most })
}

// ConditionAsFloor states a loose limit on the condition number as the floor that it comes to, by the
// largest eigenvalue of an answer without it.
type ConditionAsFloor struct{}

// Name implements Reduction.
func (ConditionAsFloor) Name() string { return "condition as a floor" }

// Reduce implements Reduction.
func (ConditionAsFloor) Reduce(v *instance.Instance, last *instance.Candidate) Reduced {
	if last == nil || v.Limits.Condition < instance.LooseCondition {
		return Reduced{}
	}
	lift := v.Limits.LeastAllowed(last.X)
	floats.Scale(floor.Spare, lift)
	return Reduced{Parts: []Part{{Problem: v.WithoutCaps().WithFloor(lift), TolShare: 0.5}}}
}
