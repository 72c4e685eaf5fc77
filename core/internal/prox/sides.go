package prox

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/svec"
)

// side is the eigenpairs lo to hi of an anchor A, which lie beyond an edge. Its part is the positive part of
// toward·(A − edge·I), and the projection has that times sign.
type side struct {
	lo, hi             int
	edge, toward, sign float64
	// work starts with the side's vectors times a change of A.
	work []float32
}

// edges returns the ends of the interval that some eigenvalues are clipped to, all less the floor.
func (t *Tracking) edges(values []float64) (lo, hi float64) {
	if t.Condition > 0 {
		values = slices.Clone(values)
		floats.AddConst(t.Floor, values)
	}
	lo, hi, _ = t.Interval(values, 1)
	return lo - t.Floor, hi - t.Floor
}

// findSides states the projection as the anchor plus the part below the floor, less that above the ceiling.
// If there is only a floor and most of the spectrum is below it, the projection is the part above.
func (t *Tracking) findSides() {
	e, n, work := t.tracked.single, t.N, t.tracked.work32
	lo, hi := t.edges(e.Values)
	low, high := e.Below(lo), e.Below(hi)
	t.keepsAnchor = 2*low <= n || t.Condition > 0 || linalg.Finite(hi)
	t.sides = append(t.sides[:0], side{low, n, 0, 1, 1, work})
	if t.keepsAnchor {
		t.sides = append(t.sides[:0], side{0, low, lo, -1, 1, work}, side{high, n, hi, 1, -1, work[2*low*n:]})
	}
	t.sides = slices.DeleteFunc(t.sides, func(s side) bool { return s.lo == s.hi })
}

// begin sets the anchor's projection to what it has besides the sides' parts.
func (t *Tracking) begin() {
	clear(t.tracked.to)
	if t.keepsAnchor {
		copy(t.tracked.to, t.tracked.from)
	}
}

// composeRoughly finds the anchor's projection in single precision.
func (t *Tracking) composeRoughly() {
	t.begin()
	for _, s := range t.sides {
		depth := func(value float64) float64 { return math.Abs(value - s.edge) }
		t.tracked.single.Compose(t.tracked.matrix32, 0, float32(s.sign), s.lo, s.hi, depth, t.tracked.work32)
		svec.AddUpper(t.tracked.to, t.tracked.matrix32)
	}
}

// composeFinely finds it to nearly double precision. The rounded eigenpairs are exact for a matrix near
// the anchor, so a step by the derivative from there corrects them. With a side's part P and vectors S,
// that step times S is S·(A − edge·I − toward·P).
func (t *Tracking) composeFinely() {
	e, n, matrix := t.tracked.single, t.N, t.matrix
	t.begin()
	for _, s := range t.sides {
		k := s.hi - s.lo
		t.fine = slices.Grow(t.fine[:0], 2*k*n)
		vectors, other := linalg.View(k, n, t.fine[:k*n]), linalg.View(k, n, t.fine[k*n:2*k*n])
		for a := range k {
			row := vectors.Row(a)
			linalg.Widened(row, 1, e.Vectors(s.lo+a, s.lo+a+1).Data)
			floats.Scale(1/linalg.Norm(row), row)
			floats.ScaleTo(other.Row(a), math.Sqrt(math.Abs(e.Values[s.lo+a]-s.edge)), row)
		}
		linalg.Syrk(linalg.Trans, 1, other, 0, matrix)
		part := t.tracked.part
		clear(part)
		svec.AddUpper(part, matrix)
		floats.AddScaled(t.tracked.to, s.sign, part)
		svec.UnpackUpper(matrix, floats.AddScaledTo(part, t.tracked.from, -s.toward, part))
		linalg.Symm(vectors, matrix, other)
		floats.AddScaled(other.Data, -s.edge, vectors.Data)
		linalg.Narrowed(s.work, 1, other.Data)
	}
	t.addChange(t.tracked.to)
}

// extrapolate replaces a step from the anchor by the projection that the derivative predicts.
func (t *Tracking) extrapolate(x []float64) {
	svec.UnpackUpper(t.tracked.matrix32, x)
	for _, s := range t.sides {
		linalg.Symm(t.tracked.single.Vectors(s.lo, s.hi), t.tracked.matrix32, linalg.View(s.hi-s.lo, t.N, s.work))
	}
	if t.keepsAnchor {
		floats.Add(x, t.tracked.to)
	} else {
		copy(x, t.tracked.to)
	}
	t.addChange(x)
}

// addChange adds to x the change in the sides' parts, for the change of the anchor in their work.
func (t *Tracking) addChange(x []float64) {
	e, n := t.tracked.single, t.N
	lo, hi := t.movedEdges()
	for k, s := range t.sides {
		vectors, wide, moved := e.Vectors(s.lo, s.hi), linalg.View(s.hi-s.lo, n, s.work), lo-s.edge
		if s.sign < 0 {
			moved = hi - s.edge
		}
		for at := 0; moved != 0 && at < len(wide.Data); at++ {
			wide.Data[at] -= float32(moved) * vectors.Data[at]
		}
		floats.AddConst(-s.edge, e.Values)
		e.Differentiate(s.lo, s.hi, s.work, nil)
		floats.AddConst(s.edge, e.Values)
		linalg.Syr2k(float32(s.sign*s.toward), vectors, wide, float32(min(k, 1)), t.tracked.matrix32)
	}
	if len(t.sides) > 0 {
		svec.AddUpper(x, t.tracked.matrix32)
	}
}

// movedEdges returns the edges after that change. Under a limit on the condition number they follow the
// eigenvalues that are clipped.
func (t *Tracking) movedEdges() (lo, hi float64) {
	e := t.tracked.single
	if t.Condition == 0 {
		return t.edges(e.Values)
	}
	values := slices.Clone(e.Values)
	for _, s := range t.sides {
		for a := range s.hi - s.lo {
			for i, entry := range e.Vectors(s.lo+a, s.lo+a+1).Data {
				values[s.lo+a] += float64(entry * s.work[a*t.N+i])
			}
		}
	}
	slices.Sort(values)
	return t.edges(values)
}

// clearance is the least distance from an eigenvalue to an edge.
func (t *Tracking) clearance() float64 {
	least, values := math.Inf(1), t.tracked.single.Values
	lo, hi := t.edges(values)
	for _, value := range values {
		least = min(least, math.Abs(value-lo), math.Abs(value-hi))
	}
	return least
}
