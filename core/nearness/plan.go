package nearness

import (
	"github.com/nearmat/nearmat/core/nearness/internal/presolve"
	"github.com/nearmat/nearmat/core/nearness/internal/route"
)

// plan is what the default tries, in order, until Check proves an answer. A route solves the
// problem. A reduction turns it into simpler ones, each of which goes through the plan again.
// docs/development.md shows how to add a row.
var plan = []row{
	// The caller's own method gets no help.
	{route: route.Custom{}, when: alone},
	// A rank or factors is not convex, and nothing below takes it.
	{reduction: presolve.LeastSpecific{}, when: alone},
	{route: route.Loadings{}, when: alone},
	// Valid input costs one Cholesky factorisation, and comes back bit for bit.
	{route: route.Clip{}, trusted: true},

	// A constraint, a bound or a limit that does not bind would shut out every fast route.
	{reduction: presolve.Idle{}},
	{reduction: presolve.Caps{}},
	{reduction: presolve.ConditionAsFloor{}},
	// Cost grows as the cube of the order, so independent groups are far cheaper apart.
	{reduction: presolve.Groups{}, when: cold},

	// With no constraint but the diagonal, about five steps are enough.
	{route: route.Newton{}, trusted: true},
	{route: route.Conditioned{}},
	// Where the known entries can be completed, nothing need move.
	{route: route.Chordal{}, trusted: true},
	{route: route.Completion{}, trusted: true},
	// Splitting crawls on a nearly singular fixed block, and on a band of fixed zeros.
	{reduction: presolve.Rotation{}},
	{route: route.Barrier{}},
	{route: route.TwoSpaces{}},
	// Splitting takes any convex problem.
	{route: route.Splitting{}},

	// Splitting gives way once it has spent what this will. A ceiling forces one scale on every
	// variable, which may be why it stalled. Failing those, its steps may just have adapted badly.
	{route: route.Interior{}, when: stalled},
	{reduction: presolve.Caps{EvenIfTight: true}, when: stalled},
	{route: route.Restart{}, when: stalled},

	// Among several nearest matrices, the completion of maximum determinant is promised.
	{route: route.Determinant{}, when: afterward},
	// A solve that has ended without proof should still leave a matrix that can be used.
	{route: route.Retreat{}, when: afterward},
	// The grid is not convex, so it comes after the proof, and is checked again.
	{route: route.Rounding{}, when: afterward},
}

// row has a route or a reduction.
type row struct {
	route     route.Route
	reduction presolve.Reduction
	when      occasion
	// trusted lets Check believe a route whose Z is semidefinite by construction, which saves a
	// Cholesky factorisation. A test verifies each.
	trusted bool
}

// occasion says when a row is tried.
type occasion int

// The zero occasion is whenever no earlier row has ended the search.
const (
	// alone is the same, and no later row is tried if this one takes the problem.
	alone occasion = iota + 1
	// cold is only without a warm start, which a part could not use.
	cold
	// stalled is only after a route has stalled.
	stalled
	// afterward is on whatever answer the search has ended with.
	afterward
)
