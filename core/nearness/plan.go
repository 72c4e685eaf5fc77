package nearness

import (
	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/nearness/internal/completion"
	"github.com/nearmat/nearmat/core/nearness/internal/presolve"
	"github.com/nearmat/nearmat/core/nearness/internal/route"
)

// rows are what the default tries, in order, until Check proves an answer. A route solves the problem. A
// reduction turns it into simpler ones, each of which goes through the plan again. docs/development.md shows
// how to add a row.
var rows = []row{
	// The grid is not convex, so the problem is solved without it first.
	{route: route.Rounding{}, when: driver.Alone},
	// The caller's own method gets no help.
	{route: route.Custom{}, when: driver.Alone},
	// A rank or factors is not convex, and nothing below takes it.
	{reduction: presolve.LeastSpecific{}, when: driver.Alone},
	{route: route.Loadings{}, when: driver.Alone},
	// Valid input costs one Cholesky factorisation, and comes back bit for bit.
	{route: route.Clip{}, trusted: true},

	// A constraint, a bound or a limit that does not bind would shut out every fast route.
	{reduction: presolve.Idle{}},
	{reduction: presolve.Caps{}},
	{reduction: presolve.ConditionAsFloor{}},
	// Cost grows as the cube of the order, so independent groups are far cheaper apart.
	{reduction: presolve.Groups{}, cold: true},

	// With no constraint but the diagonal, about five steps are enough.
	{route: route.Newton{}, trusted: true},
	{route: route.Conditioned{}},
	// Where the known entries can be completed, nothing need move.
	{route: completion.Chordal{}, trusted: true},
	{route: completion.Small{}, trusted: true},
	// Splitting crawls on a nearly singular fixed block, and on a band of fixed zeros.
	{reduction: presolve.Rotation{}},
	{route: route.Barrier{}},
	{route: route.Smoothing{}},
	// This takes the thin problems that smoothing does not: blocks that overlap, constraints, and the max norm.
	{route: route.TwoSpaces{}},
	// Splitting takes any convex problem.
	{route: route.Splitting{}},

	// Splitting gives way once it has spent what this will. Failing that, its steps may just have adapted badly.
	{route: route.Interior{}, when: driver.AfterStall},
	{route: route.Restart{}, when: driver.AfterStall},

	// Among several nearest matrices, the completion of maximum determinant is promised. The cheapest method
	// comes first, and only the last two take constraints.
	{route: completion.Fill{}, when: driver.Afterward},
	{route: completion.Dual{}, when: driver.Afterward},
	{route: completion.Fill{Dear: true}, when: driver.Afterward},
	{route: completion.Splitting{}, when: driver.Afterward},
	{route: completion.Interior{}, when: driver.Afterward},
	// If a known entry had to move, it is the repaired entries that are completed.
	{route: completion.Recentre{}, when: driver.Afterward},
	// A solve that has ended without proof should still leave a matrix that can be used.
	{route: route.Retreat{}, when: driver.Afterward},
}

// completionRows serve a matrix that is known to have a completion, and to be nearly singular.
var completionRows = []row{
	{route: completion.Chordal{}, trusted: true},
	{route: completion.Fill{}},
	{route: completion.Small{}},
	{route: completion.Fill{Dear: true}},
	{route: completion.Dual{}},
	{route: completion.Splitting{}},
	{route: completion.Interior{}},
}

// copulaPlan serves rank correlations. Each of its solves goes through the rows above.
var copulaPlan = driver.Plan[*copulaSearch]{
	Name: "copula",
	Rows: []driver.Row[*copulaSearch]{
		// The copula that is nearest to the targets' own gives a start, and the lower bound.
		{Name: "nearest copula", Solve: (*copulaSearch).begin},
		{Name: "newton", When: driver.Afterward, Accepts: (*copulaSearch).mayImprove, Solve: (*copulaSearch).improve},
	},
	Check: (*copulaSearch).check,
}

var wholePlan, completionPlan = planOf("nearness", rows), planOf("recentring", completionRows)

// row has a route or a reduction.
type row struct {
	route     route.Route
	reduction presolve.Reduction
	when      driver.Occasion
	// cold means only without a warm start, which a part of the problem could not use.
	cold bool
	// trusted lets Check believe a route whose Z is semidefinite by construction, which saves a
	// Cholesky factorisation. A test verifies each.
	trusted bool
}
