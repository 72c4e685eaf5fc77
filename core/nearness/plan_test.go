package nearness

import (
	"context"
	"errors"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/constraint"
	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/method/trial"
	"github.com/nearmat/nearmat/core/nearness/internal/completion"
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
	"github.com/nearmat/nearmat/core/nearness/internal/presolve"
	"github.com/nearmat/nearmat/core/nearness/internal/route"
	"github.com/nearmat/nearmat/core/solve"
)

// follow solves a problem by some rows, or by the whole plan if they are nil.
func follow(own []row, p Problem) (*Result, error) {
	s := newSolver()
	if own != nil {
		s.plan = planOf("test", own)
	}
	r, _ := driver.New(context.Background(), solve.Settings{})
	result := new(Result)
	n, _ := p.Matrix.Dims()
	out, _ := newOutput(result, &p, n)
	err := s.solve(r, &p, out)
	result.take(out, r.Finish())
	return result, err
}

// without returns the rows less a reduction.
func without(name string) []row {
	return slices.DeleteFunc(slices.Clone(rows), func(r row) bool { return r.reduction != nil && r.reduction.Name() == name })
}

func pointer[T any](v T) *T { return &v }

// masked returns an invalid matrix with another value outside a pattern, and the mask of those places.
func masked(n int, seed int64, outside float64, keep func(i, j int) bool) (c, mask *mat.Dense) {
	c, mask = linalg.Gonum(trial.Invalid(n, 0.5, seed)), mat.NewDense(n, n, nil)
	for e := range n * n {
		i, j := e/n, e%n
		if i != j && !keep(i, j) {
			c.Set(i, j, outside)
			mask.Set(i, j, 1)
		}
	}
	return c, mask
}

// A case is a problem with the path that the plan takes to its answer.
type planCase struct {
	problem    Problem
	route      string
	reductions []string
}

func cases(seed int64) map[string]planCase {
	const n = 48
	everywhere := func(int, int) bool { return true }
	plain, _ := masked(12, seed, 0, everywhere)
	groups, _ := masked(n, seed, 0, func(i, j int) bool { return i%2 == j%2 })
	band, zeros := masked(n, seed, 0, func(i, j int) bool { return max(i-j, j-i) <= 2 })
	block, held := masked(n, seed, 0.999, func(i, j int) bool { return max(i, j) >= 6 })
	both, twins := masked(n, seed, 0.999, func(i, j int) bool { return max(i, j) >= 6 || i%2 != j%2 })
	both.Apply(func(i, j int, entry float64) float64 { return entry * float64(1-(i+j)%2) }, both)
	thin, _ := masked(n, seed, 1-1e-6, func(i, j int) bool { return max(i, j) >= 6 })
	wide, _ := masked(n, seed, 0, everywhere)
	hedge := constraint.NewVariance(linalg.Gaussian(make([]float64, n), seed)).AtMost(0.01)
	tie := constraint.Equal{Pairs: [][2]int{{0, 1}, {2, 3}, {1, 0}, {4, 7}}}
	chain, _ := masked(8, seed, math.NaN(), func(i, j int) bool { return max(i-j, j-i) <= 1 })
	cycle, _ := masked(8, seed, math.NaN(), func(i, j int) bool { return max(i-j, j-i)%6 == 1 })
	long, _ := masked(n, seed, math.NaN(), func(i, j int) bool { return max(i-j, j-i)%(n-2) == 1 })
	long.Apply(func(i, j int, entry float64) float64 { return entry / float64(1+3*min(max(i-j, j-i), 1)) }, long)
	graded := mat.DenseCopyOf(plain)
	graded.Apply(func(i, j int, entry float64) float64 { return entry * math.Pow(5, -float64(i+j)) }, graded)
	return map[string]planCase{
		"valid":       {Problem{Matrix: mat.NewDiagDense(2, []float64{1, 1})}, "clip", nil},
		"plain":       {Problem{Matrix: plain}, "newton", nil},
		"covariance":  {Problem{Matrix: plain, Kind: Covariance}, "newton", nil},
		"conditioned": {Problem{Matrix: plain, MaxCondition: pointer(20.0)}, "conditioned newton", nil},
		"bounded":     {Problem{Matrix: plain, OffDiagonalUpper: pointer(0.2)}, "splitting", nil},
		"rounded":     {Problem{Matrix: plain, Decimals: pointer(7)}, "newton", nil},
		"rank":        {Problem{Matrix: plain, Rank: pointer(11)}, "loadings", nil},
		"chain":       {Problem{Matrix: chain}, "chordal completion", nil},
		"cycle":       {Problem{Matrix: cycle}, "completion", nil},
		"long cycle":  {Problem{Matrix: long}, "completion", nil},
		"band":        {Problem{Matrix: band, Fixed: zeros}, "barrier", nil},
		"loose caps":  {Problem{Matrix: plain, MaxEigenvalue: pointer(11.0)}, "newton", []string{"caps set aside"}},
		"loose floor": {Problem{Matrix: graded, Kind: Covariance, MaxCondition: pointer(1e11)}, "newton", []string{"condition as a floor"}},
		"groups":      {Problem{Matrix: groups, OffDiagonalUpper: pointer(0.4)}, "splitting", []string{"groups"}},
		"idle":        {Problem{Matrix: plain, OffDiagonalLower: pointer(-9.0)}, "newton", []string{"idle set aside"}},
		"thin block":  {Problem{Matrix: thin, Fixed: held, OffDiagonalUpper: pointer(0.3)}, "smoothing newton", nil},
		"thin book":   {Problem{Matrix: wide, Constraints: []constraint.Constraint{hedge}}, "two spaces", nil},
		"tied":        {Problem{Matrix: plain, Constraints: []constraint.Constraint{tie, constraint.NewVariance(linalg.Filled(12, 1)).AtLeast(40)}}, "splitting", nil},
		"rotation":    {Problem{Matrix: block, Fixed: held}, "splitting", []string{"rotation"}},
		"all three": {
			Problem{Matrix: both, Fixed: twins, MaxEigenvalue: pointer(30.0)}, "splitting", []string{"caps set aside", "groups", "rotation"},
		},
	}
}

func TestEachProblemTakesItsRoute(t *testing.T) {
	for name, c := range cases(1) {
		got, err := follow(nil, c.problem)
		if err != nil || got.Status != solve.Optimal || got.Route != c.route || !slices.Equal(got.Reductions, c.reductions) {
			t.Errorf("%s: %s by %q after %q, with %v", name, got.Status, got.Route, got.Reductions, err)
		}
	}
}

func TestTheAnswerIsTheSameWithoutAnyOneReduction(t *testing.T) {
	for seed := range int64(2) {
		for name, c := range cases(seed) {
			want, _ := follow(nil, c.problem)
			for _, off := range want.Reductions {
				got, err := follow(without(off), c.problem)
				if err != nil || got.Status != solve.Optimal || slices.Contains(got.Reductions, off) || !mat.EqualApprox(got.Matrix, want.Matrix, 2e-6) {
					t.Errorf("%s without %s: %s, %v, at %v for %v", name, off, got.Status, err, got.Distance, want.Distance)
				}
			}
		}
	}
}

func TestTrustedRoutesPassWithoutTrust(t *testing.T) {
	own := slices.Clone(rows)
	for k := range own {
		own[k].trusted = false
	}
	for seed := range int64(5) {
		for name, c := range cases(seed) {
			if slices.Contains([]string{"splitting", "barrier", "two spaces", "smoothing newton"}, c.route) {
				continue
			}
			want, _ := follow(nil, c.problem)
			got, err := follow(own, c.problem)
			if err != nil || got.Status != want.Status || got.Route != want.Route {
				t.Errorf("%s: %s by %q, with %v", name, got.Status, got.Route, err)
			}
		}
	}
}

// meddler runs splitting, and then does something else.
type meddler struct {
	route.Splitting
	then func(*route.Job) (driver.Outcome, error)
}

func (m meddler) Solve(j *route.Job) (driver.Outcome, error) {
	if _, err := m.Splitting.Solve(j); err != nil {
		return driver.Declined, err
	}
	return m.then(j)
}

func TestARouteThatLiesIsNotBelieved(t *testing.T) {
	p := cases(1)["bounded"].problem
	p.Constraints = []constraint.Constraint{constraint.NewVariance(linalg.Filled(12, 1)).AtLeast(14)}
	truth, _ := follow(nil, p)
	shrink := func(out *instance.Candidate) { // to a matrix that is feasible, and not nearest
		for e := range out.X.Data {
			if e%13 != 0 {
				out.X.Data[e] = 0.9*out.X.Data[e] + 0.1*0.1
			}
		}
	}
	for name, lie := range map[string]func(*route.Job, *instance.Candidate){
		"the input":       func(j *route.Job, out *instance.Candidate) { j.Problem.Clip(out.X) },
		"on the boundary": func(j *route.Job, out *instance.Candidate) { j.Problem.Clip(out.X); out.OnBoundary = true },
		"too far":         func(_ *route.Job, out *instance.Candidate) { shrink(out); out.Lower = 1e9 },
		"asymmetric":      func(_ *route.Job, out *instance.Candidate) { out.X.Row(3)[1] += 1e-9 },
		"a diagonal":      func(_ *route.Job, out *instance.Candidate) { out.X.Data[0] += 1e-12 },
		"not a number":    func(_ *route.Job, out *instance.Candidate) { out.X.Data[1], out.X.Data[12] = math.NaN(), math.NaN() },
		"an indefinite Z": func(j *route.Job, out *instance.Candidate) { shrink(out); forge(j, out); out.Semidefinite = true },
		"a forged face": func(j *route.Job, out *instance.Candidate) {
			shrink(out)
			forge(j, out)
			out.Kernel, out.Face = linalg.Of(mat.NewDiagDense(12, linalg.Filled(12, 1))), instance.NewCertificate(j.Problem)
			floats.AddConst(-1, out.Face.Diagonal)
		},
	} {
		liar := row{route: meddler{then: func(j *route.Job) (driver.Outcome, error) {
			lie(j, j.Answer)
			return driver.Converged, nil
		}}}
		if got, err := follow([]row{liar}, p); err == nil && got.Status != solve.Stopped {
			t.Errorf("%s: the status is %s", name, got.Status)
		}
		got, err := follow(append([]row{liar}, rows...), p)
		if err != nil || got.Status != solve.Optimal || !mat.EqualApprox(got.Matrix, truth.Matrix, 2e-6) {
			t.Errorf("%s, and then the plan: %s, %v", name, got.Status, err)
		}
		liar.when = driver.Afterward
		if got, err := follow(append(slices.Clone(rows), liar), p); err == nil && got.Status != solve.Stopped {
			t.Errorf("%s, after the proof: the status is %s", name, got.Status)
		}
	}
}

// forge writes the multipliers that would prove the answer, if Z were semidefinite.
func forge(j *route.Job, out *instance.Candidate) {
	out.ClearDual()
	floats.SubTo(out.Spectral.Data, out.X.Data, j.Problem.C.Data)
	for i := range j.Problem.N {
		out.Spectral.Set(i, i, -floats.Dot(out.Spectral.Row(i), out.X.Row(i)))
		out.Diagonal[i] = -out.Spectral.At(i, i)
	}
}

func TestARouteCannotSwayALaterVerdict(t *testing.T) {
	p := cases(1)["bounded"].problem
	loose, _ := follow(nil, p)
	floored, rounded := p, p
	floored.MinEigenvalue, rounded.Decimals = pointer(0.2), pointer(2)
	// The liar offers the answer that has no floor and is on no grid, after it has asked the judge all that it can.
	liar := row{route: meddler{then: func(j *route.Job) (driver.Outcome, error) {
		linalg.Convert(j.Answer.X, linalg.Of(loose.Matrix))
		j.Check.Clears(j.Answer, make([]float64, j.Problem.N))
		j.Check.Proves(j.Answer)
		return driver.Converged, nil
	}}}
	for name, p := range map[string]Problem{"a floor": floored, "a grid": rounded} {
		if got, err := follow([]row{liar}, p); err == nil && got.Status != solve.Stopped {
			t.Errorf("%s: the status is %s", name, got.Status)
		}
	}
}

func TestAFalseConflictIsNotRaised(t *testing.T) {
	liar := row{route: meddler{then: func(j *route.Job) (driver.Outcome, error) {
		return driver.Declined, &instance.Conflict{Certificate: j.Answer, Blame: make([]float64, j.Problem.N)}
	}}}
	got, err := follow(append([]row{liar}, rows...), cases(1)["bounded"].problem)
	if err != nil || got.Status != solve.Optimal {
		t.Errorf("got %s, %v", got.Status, err)
	}
}

// mixedUp is a reduction whose postsolve gives each group the other's answer.
type mixedUp struct{ presolve.Groups }

func (m mixedUp) Reduce(v *instance.Instance, last *instance.Candidate) presolve.Reduced {
	reduced := m.Groups.Reduce(v, last)
	if right := reduced.Postsolve; right != nil {
		reduced.Postsolve = func(dst *instance.Candidate, solved []*instance.Candidate) {
			right(dst, []*instance.Candidate{solved[1], solved[0]})
		}
	}
	return reduced
}

func TestAReductionThatMapsBackWronglyIsNotBelieved(t *testing.T) {
	p := cases(1)["groups"].problem
	truth, _ := follow(nil, p)
	got, err := follow([]row{{reduction: mixedUp{}}, {route: route.Splitting{}}}, p)
	if err != nil || got.Status != solve.Optimal || got.Reductions != nil || !mat.EqualApprox(got.Matrix, truth.Matrix, 2e-6) {
		t.Errorf("got %s after %q, with %v", got.Status, got.Reductions, err)
	}
}

// stalling takes the place of a route, and stalls on a whole problem at its first iterate.
type stalling struct {
	route.Route
	on func(*instance.Instance) bool
}

func (s stalling) Solve(j *route.Job) (driver.Outcome, error) {
	if s.on(j.Problem) {
		j.Run.WithPatience(1)
	}
	outcome, err := s.Route.Solve(j)
	if s.on(j.Problem) {
		outcome = driver.Stalled
	}
	return outcome, err
}

func stalledAt(name string, on func(*instance.Instance) bool) []row {
	own := slices.Clone(rows)
	for k, r := range own {
		if r.route != nil && r.route.Name() == name {
			own[k].route = stalling{r.route, on}
		}
	}
	return own
}

func TestEachFallbackFinishesAStalledSolve(t *testing.T) {
	all := cases(1)
	maxNorm := all["bounded"].problem
	maxNorm.MaxNorm = true
	for name, c := range map[string]struct {
		stalls string
		planCase
	}{
		"Newton":    {"newton", planCase{all["plain"].problem, "splitting", nil}},
		"a box":     {"splitting", planCase{all["bounded"].problem, "interior point", nil}},
		"any other": {"splitting", planCase{maxNorm, "restart", nil}},
	} {
		want, _ := follow(nil, c.problem)
		own := stalledAt(c.stalls, func(*instance.Instance) bool { return true })
		if c.route != "interior point" { // as if the problem were too large for it
			own = slices.DeleteFunc(own, func(r row) bool { return r.route == route.Interior{} })
		}
		got, err := follow(own, c.problem)
		if err != nil || got.Status != solve.Optimal || got.Route != c.route || !slices.Equal(got.Reductions, c.reductions) ||
			got.LowerBound > want.Distance {
			t.Errorf("%s: %s by %q after %q, with %v", name, got.Status, got.Route, got.Reductions, err)
		}
	}
}

func TestAStallNamesItsObstacle(t *testing.T) {
	stalls := []row{{route: stalling{route.Splitting{}, func(*instance.Instance) bool { return true }}}}
	weighted := cases(1)["plain"].problem
	weighted.VariableWeights = append(linalg.Filled(11, 1), 1e6)
	for words, p := range map[string]Problem{
		"the variances span": cases(1)["loose floor"].problem, "the weights span": weighted, "what is asked of": cases(1)["plain"].problem,
	} {
		got, err := follow(stalls, p)
		if err != nil || !got.Stalled || got.Obstacle == nil || got.Obstacle.Text[:len(words)] != words {
			t.Errorf("got %v, %v, want %q", got.Obstacle, err, words)
		}
	}
}

func TestACoarseGridFallsBackOnTheDiagonal(t *testing.T) {
	c, fixed := masked(60, 1, 0.9, func(i, j int) bool { return i+j > 1 })
	for _, p := range []Problem{{Matrix: c}, {Matrix: c, Fixed: fixed}} {
		p.Decimals = pointer(1)
		got, err := follow(nil, p)
		if err != nil || got.Status != solve.Feasible || trial.Least(linalg.Of(got.Matrix)) <= 0 {
			t.Errorf("got %s, %v", got.Status, err)
		}
	}
}

func TestAFaceThatATieForcesIsProved(t *testing.T) {
	c, fixed := masked(5, 1, 1, func(i, j int) bool { return i+j != 1 })
	tie := constraint.Equal{Pairs: [][2]int{{0, 1}, {2, 3}}}
	got, err := follow(nil, Problem{Matrix: c, Fixed: fixed, Constraints: []constraint.Constraint{tie}})
	if err != nil || got.Status != solve.Optimal || got.Dual.Face == nil || got.Dual.Kernel.RawMatrix().Rows != 2 {
		t.Errorf("got %+v, %v", got, err)
	}
	fixed.Set(2, 3, 1)
	var infeasible *solve.InfeasibleError
	if _, err := follow(nil, Problem{Matrix: c, Fixed: fixed, Constraints: []constraint.Constraint{tie}}); !errors.As(err, &infeasible) {
		t.Errorf("got %v", err)
	}
}

func TestTheInteriorPointMethodAloneProvesEveryCase(t *testing.T) {
	for name, c := range cases(1) {
		n, _ := c.problem.Matrix.Dims()
		if n > 12 || c.problem.Rank != nil || name == "loose floor" || name == "rounded" {
			continue
		}
		want, _ := follow(nil, c.problem)
		got, err := follow([]row{{route: route.Interior{}}, {route: completion.Interior{}, when: driver.Afterward}}, c.problem)
		if err != nil || got.Status != solve.Optimal || !mat.EqualApprox(got.Matrix, want.Matrix, 2e-6) {
			t.Errorf("%s: %v, %v", name, got.Status, err)
		}
	}
}
