package maxdet

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/linalg"
)

const (
	// A step takes at most mostProducts iterations of conjugate gradients.
	mostProducts = 100
	// The weight of the linear term grows by weightGrowth whenever the Newton decrement is below onPath. These
	// took the fewest steps on stressed bases of condition 100 to 1e10, which was about 20 at most.
	weightGrowth, onPath = 30, 0.5
	// A step must gain the share sufficientGain of what its slope promises, and is halved down to shortestStep.
	sufficientGain, shortestStep = 1e-4, 1e-6
	// Below this squared decrement a whole step is safe, and its gain may be lost in rounding.
	quadraticFrom = 1e-3
)

// Dual is Newton's method on the dual, which is Dempster's covariance selection. An entry that has bounds
// takes the upper one while its multiplier is positive, and the lower one while that is negative. Unlike a
// splitting method, it does not slow down as the answer nears singularity.
//
// A large linear term would hold the steps against the edge of the cone. So the term is weighted by a
// factor that starts small, and the method follows the answers as that grows to 1.
type Dual struct {
	// X is the latest iterate, K⁻¹. It is positive definite, and meets the bounds only in the limit.
	X linalg.Dense

	problem   *Problem
	tolerance float64
	halted    func() bool
	// weight is that of the linear term. K is weight·C plus the multiplier, and value is σ(M) − log det K.
	weight, value float64
	k, multiplier linalg.Dense
	// side is ±1 where the multiplier may move, by its sign, and is 0 elsewhere.
	side []float64
	// miss is by how much X misses the bound on that side.
	miss, step []float64
	// trial and half are scratch space.
	trial, half linalg.Dense
	cg          linalg.CG
	// hessian is nil if the Hessian cannot be factored.
	hessian *hessian
}

// DualValues bounds the float64 values that a problem of order n and its Dual allocate.
func DualValues(n int, linear bool) float64 {
	values := 14 * float64(n) * float64(n)
	if linear {
		known := min(float64(n)*float64(n+1)/2, factoredUpTo)
		values += 2*float64(n)*float64(n) + known*known
	}
	return values
}

// NewDual starts on a problem whose diagonal is known. Its conjugate gradients ask halted before each product.
func NewDual(p *Problem, tolerance float64, halted func() bool) *Dual {
	n := p.Lower.Rows
	square := func() linalg.Dense { return linalg.New[float64](n, n) }
	s := &Dual{
		X: linalg.Identity(n), problem: p, tolerance: tolerance, halted: halted,
		weight: 1, value: float64(n), multiplier: linalg.Identity(n),
		side: square().Data, miss: square().Data, step: square().Data, trial: square(), half: square(),
	}
	s.k = s.multiplier
	if p.Linear.Rows > 0 {
		s.k, s.hessian = square(), newHessian(p)
		s.weight = min(1/linalg.Unit(linalg.MaxAbs(p.Linear.Data)), 1)
		s.rescale(1)
	}
	return s
}

// Multiplier returns the multiplier of the latest iterate, for the problem as it was given.
func (s *Dual) Multiplier() linalg.Dense {
	m := s.multiplier.Clone()
	floats.Scale(1/s.weight, m.Data)
	return m
}

// rescale multiplies the weight and K by a factor, which keeps K definite.
func (s *Dual) rescale(factor float64) {
	s.weight = min(s.weight*factor, 1)
	floats.Scale(factor, s.multiplier.Data)
	floats.AddScaledTo(s.k.Data, s.multiplier.Data, s.weight, s.problem.Linear.Data)
	linalg.Convert(s.X, s.k)
	s.value = s.problem.Support(s.multiplier.Data) - LogDeterminant(s.X)
	if linalg.Finite(s.value) {
		linalg.InvertFactored(s.X)
	}
}

// Step does one damped Newton step, and returns the Newton decrement before it.
func (s *Dual) Step() (decrement float64, outcome Outcome) {
	if !linalg.Finite(s.value) {
		return math.NaN(), Stuck
	}
	leaving := s.chooseSides()
	decrement = s.findStep()
	if decrement <= s.tolerance && len(leaving) == 0 && s.weight == 1 {
		return decrement, Found
	}
	slope := floats.Dot(s.step, s.miss)
	for _, e := range leaving {
		s.step[e] = -s.multiplier.Data[e]
	}
	outcome = s.search(slope)
	if s.weight == 1 {
		return decrement, outcome
	}
	if outcome == Going && decrement < onPath {
		s.rescale(min(weightGrowth, (1+linalg.Eps)/s.weight))
	}
	return max(decrement, onPath), outcome // since the end of the path is still ahead
}

// chooseSides sets the entries that may move, and their misses. It returns those whose multiplier is so
// near zero, and heading there, that it goes to zero by itself (Bertsekas 1982).
func (s *Dual) chooseSides() (leaving []int) {
	for e, x := range s.X.Data {
		lo, hi := s.problem.Lower.Data[e], s.problem.Upper.Data[e]
		m := s.multiplier.Data[e]
		side, bound := 0.0, x
		if m > 0 || m == 0 && (x > hi || lo == hi) {
			side, bound = 1, hi
		} else if m < 0 || x < lo {
			side, bound = -1, lo
		}
		if lo < hi && m != 0 && side*(m+x-bound) < 0 {
			leaving = append(leaving, e)
			side, bound = 0, x
		}
		s.side[e], s.miss[e] = side, x-bound
	}
	return leaving
}

// findStep solves Newton's equations. It returns the preconditioned norm of the miss, which is that of
// X^(−1/2)·miss·X^(−1/2).
func (s *Dual) findStep() float64 {
	if s.hessian != nil && !s.hessian.needed {
		first, solved := s.conjugateGradients(plainProducts)
		if solved {
			return first
		}
		s.hessian.needed = true
	}
	if s.hessian != nil {
		s.hessian.factor(s.X)
	}
	first, _ := s.conjugateGradients(mostProducts)
	return first
}

func (s *Dual) conjugateGradients(limit int) (first float64, solved bool) {
	var latest float64
	precondition := func(dst, r []float64) {
		if s.hessian != nil && s.hessian.sound {
			s.hessian.solve(dst, r)
		} else {
			s.sandwich(s.k)(dst, r)
		}
		latest = math.Sqrt(math.Abs(floats.Dot(dst, r)))
		if first == 0 {
			first = latest
		}
	}
	s.cg.Solve(s.step, s.miss, s.sandwich(s.X), precondition, limit, func([]float64) bool {
		solved = first <= s.tolerance || latest <= max(min(0.3, first)*first, s.tolerance/10) || s.halted()
		return solved
	})
	return first, solved
}

// sandwich returns the map from D to m·D·m on the entries that may move. With X it is the Hessian, and
// with K it would be the inverse of that, were every entry known.
func (s *Dual) sandwich(m linalg.Dense) func(dst, d []float64) {
	n := m.Rows
	return func(dst, d []float64) {
		out := linalg.View(n, n, dst)
		linalg.Gemm(linalg.Plain, linalg.Plain, 1, m, linalg.View(n, n, d), 0, s.half)
		linalg.Gemm(linalg.Plain, linalg.Plain, 1, s.half, m, 0, out)
		linalg.FillLower(out)
		for e, side := range s.side {
			dst[e] *= side * side
		}
	}
}

// search halves the step until it gains enough, and takes it.
func (s *Dual) search(slope float64) Outcome {
	linear := s.problem.Linear
	for length := 1.0; length > shortestStep; length /= 2 {
		whole := s.move(s.trial.Data, length)
		support := s.problem.Support(s.trial.Data)
		if linear.Rows > 0 {
			floats.AddScaled(s.trial.Data, s.weight, linear.Data)
		}
		value := support - LogDeterminant(s.trial)
		if !linalg.Finite(value) {
			continue
		}
		if support <= 0 && linear.Rows == 0 {
			return Impossible
		}
		safe := slope < quadraticFrom && (whole || value <= s.value+1e-12*math.Abs(s.value))
		if safe || value <= s.value-sufficientGain*length*slope {
			s.accept(length, value)
			return Going
		}
	}
	return Stuck
}

// move writes the multiplier after a step of some length, in which no entry with bounds changes its sign.
// It reports whether the step was taken whole.
func (s *Dual) move(dst []float64, length float64) (whole bool) {
	whole = true
	for e, m := range s.multiplier.Data {
		m += length * s.step[e]
		if m*s.side[e] < 0 && s.problem.Lower.Data[e] < s.problem.Upper.Data[e] {
			m, whole = 0, false
		}
		dst[e] = m
	}
	return whole
}

// accept takes a step, given the Cholesky factor of its K in trial.
func (s *Dual) accept(length, value float64) {
	s.move(s.multiplier.Data, length)
	s.value = value
	if s.problem.Linear.Rows > 0 {
		floats.AddScaledTo(s.k.Data, s.multiplier.Data, s.weight, s.problem.Linear.Data)
	}
	linalg.Convert(s.X, s.trial)
	linalg.InvertFactored(s.X)
}
