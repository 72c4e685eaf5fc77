package model

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/form"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/method/admm"
	"github.com/nearmat/nearmat/core/internal/prox"
	"github.com/nearmat/nearmat/core/methods"
	"github.com/nearmat/nearmat/core/solve"
)

// When there is no optimum, the steps of ADMM tend to a vector that is not zero (Banjac, Goulart, Stellato and Boyd
// 2019). It is a normal that parts the sets if the problem is infeasible, and a ray if it is unbounded. Each guess is
// checked by projecting points that lie far out along it.
const (
	// The iterates are looked at after firstLook iterations, and whenever their count has doubled. A solve that has
	// stalled gets a search of lastSearch steps.
	firstLook, lastSearch = 40, 2000
	// A search ends at a point that is within feasibleWithin of every set, relative to its size.
	feasibleWithin = 1e-10
	// A normal is followed to farAlongNormal times the size of the point. It must then show that nothing is feasible
	// within emptyWithin times that size, and that the sets are over leastGap of it apart.
	farAlongNormal, emptyWithin, leastGap = 1e9, 1e6, 1e-5
	// Along a ray the objective must fall steadily, up to farAlongRay times the size of the first steps. At
	// endOfRay times that size, the ray must be within rayWithin of every set, relative to its length.
	farAlongRay, endOfRay, rayWithin = 1e12, 1e40, 1e-7
	// A ray is suspected if the point has grown by the factor leastGrowth since the last look. It is followed to at
	// least beyondPoint times the size of that point.
	leastGrowth, beyondPoint = 1.3, 1e3
)

// failureWatch keeps what is known of whether there is an optimum.
type failureWatch struct {
	// found is solve.Infeasible or solve.Unbounded, once there is a certificate.
	found solve.Status
	// next is the iteration of the next look. residual and point are those of the last.
	next     int
	residual float64
	point    []float64
	// growing says that the point was much larger at the last look than at the one before, and ray is their difference.
	growing bool
	ray     []float64

	// search is the default method at work on the sets alone. probe is another copy of those, for far points.
	search   *admm.Accelerated
	probe    *judge
	halves   form.Pair
	feasible bool
}

// lookForFailure examines a solve from time to time, if it is not getting anywhere.
func (j *judge) lookForFailure(x []float64) (err error) {
	w, steps := &j.watch, j.run.Iterations()+1
	if steps < max(w.next, firstLook/2) {
		return nil
	}
	if w.point != nil && j.dst.Residual > w.residual/2 {
		err = j.examine(x, steps)
	}
	w.next, w.residual, w.point = 2*steps, j.dst.Residual, slices.Clone(x)
	return err
}

// examine looks for either certificate at a point, with so many steps of the search for a feasible one.
func (j *judge) examine(x []float64, steps int) error {
	w := &j.watch
	if w.search == nil {
		if err := j.startSearch(); err != nil {
			return err
		}
	}
	for step := 1; step <= steps && !w.feasible && w.found == "" && !j.run.Halted(); step++ {
		report := w.search.Step()
		w.feasible = report.Primal <= feasibleWithin*report.PrimalSize && w.probe.meetsIterativeSets(w.search.Point())
		if !w.feasible && (step&(step-1) == 0 || step == steps) && w.separates() {
			w.found = solve.Infeasible
		}
	}
	w.growing = w.point != nil && linalg.Norm(x) > leastGrowth*linalg.Norm(w.point)
	if w.feasible && w.growing {
		w.ray = floats.SubTo(make([]float64, len(x)), x, w.point)
		floats.Scale(1/linalg.Norm(w.ray), w.ray)
		if j.fallsForEver(x) {
			w.found = solve.Unbounded
		}
	}
	return j.run.Err()
}

// setsAlone returns the problem with no objective, but for the domain of a LogDet.
func (j *judge) setsAlone() (*judge, error) {
	p := Problem{Blocks: slices.Clone(j.given.Blocks), Couplings: j.given.Couplings}
	for i := range p.Blocks {
		b := &p.Blocks[i]
		if slices.ContainsFunc(b.Objective, isSymmetric) {
			b.Sets = append(slices.Clone(b.Sets), Spectral{Upper: math.Inf(1)})
		}
		b.Objective = nil
	}
	return newJudge(j.run, p)
}

func (j *judge) startSearch() error {
	w := &j.watch
	searched, err := j.setsAlone()
	if err != nil {
		return err
	}
	if w.probe, err = j.setsAlone(); err != nil {
		return err
	}
	w.halves = w.probe.pair()
	method, err := admm.NewAccelerated(&form.Problem{Pair: searched.pair, Start: searched.start()}, methods.ADMM{})
	w.search, _ = method.(*admm.Accelerated)
	return err
}

// meetsIterativeSets reports whether a point meets the sets whose projections may have failed.
func (j *judge) meetsIterativeSets(x []float64) bool {
	size, worst := linalg.Unit(linalg.Norm(x[:j.size])), 0.0
	for _, b := range j.blocks {
		worst = max(worst, b.violation(x[b.lo:b.hi], size))
	}
	for _, c := range j.couplings {
		worst = max(worst, c.violation(x[:j.size], size))
	}
	return worst <= standardTol
}

// separates reports whether the gap between the search's two points proves that the sets have nothing in common.
func (w *failureWatch) separates() bool {
	y, other := w.search.Point(), w.search.X
	size := linalg.Unit(max(linalg.Norm(y), linalg.Norm(other)))
	gap := floats.SubTo(make([]float64, len(y)), other, y)
	far, nearest := make([]float64, len(y)), make([]float64, len(y))
	// A set that is empty by itself shows that at the points as they are.
	for _, reach := range []float64{0, linalg.Ratio(farAlongNormal*size, linalg.Norm(gap))} {
		for range 3 { // since an iterative projection gains only some digits each time
			w.halves.F.Prox(nearest, floats.AddScaledTo(far, y, reach, gap), 1)
			w.halves.G.Prox(nearest, floats.AddScaledTo(far, other, -reach, gap), 1)
		}
		q := w.probe.supporting()
		excess := q.level - floats.Dot(q.normal, y[:len(q.normal)])
		if excess > size*max(emptyWithin*linalg.Norm(q.normal), leastGap*q.length) {
			return true
		}
	}
	return false
}

// fallsForEver reports whether the ray from x stays in every set, while the objective falls along it.
func (j *judge) fallsForEver(x []float64) bool {
	w := &j.watch
	first, _ := j.relative.First()
	along := func(length float64) []float64 { return floats.AddScaledTo(make([]float64, len(x)), x, length, w.ray) }
	near, far := linalg.Norm(x), max(farAlongRay*first, beyondPoint*linalg.Norm(x))
	end := along(max(endOfRay*first, far))
	if !w.probe.nearlyContains(end, rayWithin*linalg.Norm(end)) {
		return false
	}
	here := j.value(x)
	rate := (j.value(along(near)) - here) / near
	for length := near; rate < 0 && length < far; {
		length = min(100*length, far)
		if !(j.value(along(length))-here < rate*length/2) || !w.probe.staysLevel(x, along(length)) {
			return false
		}
	}
	return rate < 0
}

func (j *judge) value(x []float64) (total float64) {
	for _, b := range j.blocks {
		total += b.value(x[b.lo:b.hi])
	}
	return total
}

// nearlyContains reports whether x is within a distance of every set but those of AtMost.
func (j *judge) nearlyContains(x []float64, distance float64) bool {
	contains := true
	j.eachProjection(x, func(_ string, _ *block, move []float64) { contains = contains && linalg.Norm(move) <= distance })
	return contains
}

// staysLevel reports whether no function of an AtMost is above its bound at a point, or above its value at x.
func (j *judge) staysLevel(x, point []float64) bool {
	for _, b := range j.blocks {
		_, levels := b.sets()
		for _, each := range levels {
			level := each.Func.(*prox.Sublevel)
			if !(level.Value(point[b.lo:b.hi]) <= max(level.Upper, level.Value(x[b.lo:b.hi]))) {
				return false
			}
		}
	}
	return true
}

// eachProjection visits the move from x to each set but those of AtMost, with its kind. A coupling has no block.
func (j *judge) eachProjection(x []float64, visit func(kind string, b *block, move []float64)) {
	project := func(kind string, b *block, f prox.Func, point []float64) {
		move := make([]float64, len(point))
		f.Prox(move, point, 1)
		floats.Sub(move, point)
		visit(kind, b, move)
	}
	for _, b := range j.blocks {
		exact, _ := b.sets()
		for _, set := range exact {
			project("sets", b, set.Func, x[b.lo:b.hi])
		}
		project("sets", b, &prox.Region{Lower: b.region.Lower, Upper: b.region.Upper}, x[b.lo:b.hi])
		if b.region.Constrained() {
			project("constraints", b, b.region.Sets(), x[b.lo:b.hi])
		}
	}
	for _, c := range j.couplings {
		if c.region != nil {
			c.region.Forget()
		}
		project("coupling", nil, c, x)
	}
}

// writeFailure puts the certificate into the result, if there is one.
func (j *judge) writeFailure() {
	w := &j.watch
	j.verdict.Refuted = w.found
	if w.found == solve.Unbounded {
		j.dst.Ray = j.byBlock(w.ray)
	}
	if w.found != solve.Infeasible {
		return
	}
	w.probe.writeMultipliers(j.dst, nil)
	factor := 1 / w.probe.supporting().level
	for i, m := range j.dst.Multipliers {
		j.dst.Multipliers[i].Sets = m.Sets[:len(j.blocks[i].given)] // less the domain of a LogDet
		for _, values := range append(m.Sets, m.Constraints) {
			floats.Scale(factor, values)
		}
	}
	for _, values := range j.dst.Coupling {
		floats.Scale(factor, values)
	}
}

// diagnose says by how much an unfinished answer breaks each kind of constraint, in the caller's units.
func (j *judge) diagnose(bool) (faults driver.Faults, err error) {
	noise := standardTol * linalg.MaxAbs(j.x)
	note := func(kind string, amount float64) {
		if amount > noise {
			faults.Violate(kind, max(amount, faults.Violations[kind]))
		}
	}
	j.eachProjection(j.x, func(kind string, b *block, move []float64) {
		if kind == "sets" {
			note(kind, b.MaxAbs(move))
		}
	})
	for _, b := range j.blocks {
		x := j.x[b.lo:b.hi]
		note("constraints", b.lowered.Excess(x))
		_, levels := b.sets()
		for _, each := range levels {
			level := each.Func.(*prox.Sublevel)
			note("constraints", level.Value(x)-level.Upper)
		}
	}
	for _, c := range j.couplings {
		miss := make([]float64, c.a.Rows)
		c.miss(miss, j.x)
		note("coupling", linalg.MaxAbs(miss))
	}
	if j.watch.growing && j.watch.found == "" {
		faults.Obstacle = &solve.InputError{Text: "its iterates keep growing, so it may be unbounded: add a bound, or a term that grows"}
	}
	return faults, j.run.Err()
}
