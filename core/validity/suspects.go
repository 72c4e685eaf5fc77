package validity

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/memory"
	"github.com/nearmat/nearmat/core/nearness"
	"github.com/nearmat/nearmat/core/solve"
)

// An entry that differs from its mirror by more than this, as a correlation, is itself a suspect.
const mostAsymmetry = 1e-6

// Suspect is an entry that may be the wrong one.
type Suspect struct {
	Row, Col int
	// Between Lower and Upper it makes the matrix valid. Suggested gives the largest determinant.
	Lower, Upper, Suggested float64
}

// Suspicion answers the question "which of my numbers is wrong?".
type Suspicion struct {
	// Suspects has the likeliest first. It is empty if the matrix is valid, or if Widespread.
	Suspects []Suspect
	// Alone is true if each suspect can mend the matrix by itself. Otherwise all are needed, and the
	// range of each holds the others at their suggested values.
	Alone bool
	// Widespread is true if no small set of entries was found to mend the matrix.
	Widespread bool
}

type pair struct{ i, j int }

// inquiry is a matrix scaled to a unit diagonal, without the variables that have no positive variance.
type inquiry struct {
	ctx context.Context
	c   linalg.Dense
	// places and roots have each variable's position and standard deviation in the caller's matrix.
	places []int
	roots  []float64
	// Both are NaN in c. A broken entry is infinite, or differs from its mirror.
	unknown, broken []pair
}

// Suspects lists every entry off the diagonal that can mend a matrix alone or, if none can, a small set
// that can together. It looks only for the set if some entries are NaN, which are unknown, or are infinite
// or differ from their mirror, which are always in it. A variance is a suspect only if it cannot be one.
func Suspects(ctx context.Context, matrix mat.Matrix) (*Suspicion, error) {
	if matrix == nil {
		return nil, fault.Invalid(nil, "the matrix is missing")
	}
	given := linalg.Of(matrix)
	if given.Rows != given.Cols {
		return nil, fault.Invalid(nil, "the matrix is %d×%d, and must be square", given.Rows, given.Cols)
	}
	release, err := memory.Reserve(12 * float64(given.Rows) * float64(given.Rows))
	if err != nil {
		return nil, err
	}
	defer release()
	q, variances := newInquiry(ctx, given)
	found := new(Suspicion)
	if len(q.places) > 1 {
		err = q.answer(found)
	}
	found.Alone = found.Alone && len(variances) == 0
	found.Suspects = append(variances, found.Suspects...)
	return found, cmp.Or(err, ctx.Err())
}

// newInquiry also returns the variances that are suspects.
func newInquiry(ctx context.Context, given linalg.Dense) (q *inquiry, variances []Suspect) {
	q = &inquiry{ctx: ctx}
	for i, variance := range linalg.Diagonal(given) {
		switch {
		case variance > 0 && linalg.Finite(variance):
			q.places, q.roots = append(q.places, i), append(q.roots, math.Sqrt(variance))
		case !math.IsNaN(variance) && slices.ContainsFunc(given.Row(i), func(v float64) bool { return math.Abs(v) > 0 }):
			variances = append(variances, Suspect{i, i, 0, math.Inf(1), math.NaN()})
		}
	}
	q.c = linalg.New[float64](len(q.places), len(q.places))
	for i := range q.places {
		q.c.Set(i, i, 1)
		for j := i + 1; j < len(q.places); j++ {
			unit := q.roots[i] * q.roots[j]
			q.read(pair{i, j}, given.At(q.places[i], q.places[j])/unit, given.At(q.places[j], q.places[i])/unit)
		}
	}
	return q, variances
}

func (q *inquiry) read(at pair, entry, mirror float64) {
	if math.IsNaN(entry) {
		entry = mirror
	}
	switch {
	case math.IsNaN(entry):
		q.unknown = append(q.unknown, at)
	case math.IsInf(entry, 0) || math.Abs(entry-mirror) > mostAsymmetry:
		q.broken, entry = append(q.broken, at), math.NaN()
	}
	at.set(q.c, entry)
}

func (p pair) set(x linalg.Dense, value float64) {
	x.Set(p.i, p.j, value)
	x.Set(p.j, p.i, value)
}

func (p pair) of(x linalg.Dense) float64 { return x.At(p.i, p.j) }

func (q *inquiry) answer(dst *Suspicion) error {
	if len(q.unknown)+len(q.broken) > 0 {
		return q.together(dst)
	}
	v, err := inverseOfScaled(q.c)
	if err != nil || v.negative == 0 {
		return err
	}
	able := v.menders()
	if len(able) == 0 {
		return q.together(dst)
	}
	nearest, err := q.nearest()
	if err != nil {
		return err
	}
	// Each order finds misprints that the other misses, so they take turns.
	byChange := slices.Clone(able)
	change := func(p pair) float64 { return math.Abs(p.of(nearest) - p.of(q.c)) }
	slices.SortStableFunc(byChange, func(a, b pair) int { return cmp.Compare(change(b), change(a)) })
	listed := map[pair]bool{}
	for k := range 2 * len(able) {
		p := [][]pair{able, byChange}[k%2][k/2]
		if !listed[p] {
			listed[p] = true
			dst.Suspects = append(dst.Suspects, q.suspect(p, q.c, v))
		}
	}
	dst.Alone = true
	return nil
}

// nearest returns the nearest correlation matrix. It is only a guide, so it need not be proved.
func (q *inquiry) nearest() (linalg.Dense, error) {
	known := q.c.Clone()
	for k, entry := range known.Data {
		known.Data[k] = linalg.Clip(entry, -wildest, wildest)
	}
	found, err := nearness.Solve(q.ctx, nearness.Problem{Matrix: linalg.Gonum(known)}, solve.Settings{MaxIter: guideIterations})
	if err != nil {
		return linalg.Dense{}, err
	}
	return linalg.Of(found.Matrix), nil
}

func inverseOfScaled(c linalg.Dense) (*inverse, error) {
	return newInverse(c, linalg.Filled(c.Rows, 1))
}

// menders returns the pairs that can each mend the matrix alone. The first leaves the largest determinant,
// so it is the one that the other entries find most surprising.
func (v *inverse) menders() (able []pair) {
	for i := 0; i < v.p.Rows && v.negative == 1; i++ {
		for j := i + 1; j < v.p.Rows; j++ {
			down, _ := v.moves(i, j)
			if !math.IsNaN(down) {
				able = append(able, pair{i, j})
			}
		}
	}
	left := func(p pair) float64 {
		product := v.p.At(p.i, p.i) * v.p.At(p.j, p.j)
		return product / (p.of(v.p)*p.of(v.p) - product)
	}
	slices.SortStableFunc(able, func(a, b pair) int { return cmp.Compare(left(b), left(a)) })
	return able
}

// suspect describes a pair in the caller's terms. The determinant is quadratic in it, so is largest midway.
func (q *inquiry) suspect(p pair, x linalg.Dense, v *inverse) Suspect {
	down, up := v.moves(p.i, p.j)
	unit := q.roots[p.i] * q.roots[p.j]
	lower, upper := unit*linalg.Clip(p.of(x)+down, -1, 1), unit*linalg.Clip(p.of(x)+up, -1, 1)
	return Suspect{q.places[p.i], q.places[p.j], lower, upper, (lower + upper) / 2}
}
