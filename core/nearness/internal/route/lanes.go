package route

import (
	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/lanes"
	"github.com/nearmat/nearmat/core/internal/method/newton"
	"github.com/nearmat/nearmat/core/methods"
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
)

// These were chosen by trial, and the benchmark small shows their effect.
const (
	// Up to this order a lane for each item beats a lane for each eigenvalue.
	batchedUpTo = 36
	// Beyond this spread of the variances the small ones need more care than a lane takes.
	widestBatched = 1e5
	// The diagonal is solved to this share of the tolerance, which is about what certify accepts.
	batchedShare = 0.45
	// A batch may take so many iterations, so a lower limit rules it out.
	batchedSteps = 16
)

// Batch runs Newton's method on several small problems at once, with a vector lane for each. As a Route
// it gives one of them its answer.
type Batch struct {
	lanes       *lanes.Batch
	projections [lanes.Items]projection
	storage     [lanes.Items][]float64
	problems    [lanes.Items]*instance.Instance
	job         Job // of the problem being stated
	// Item is the problem that Solve is about, in the order in which they were added.
	Item int
}

// BatchSize is how many problems a Batch holds.
const BatchSize = lanes.Items

// Batched reports whether lanes suit the processor, the order and a run's settings.
func Batched(r *driver.Run, n int) bool {
	return lanes.Available && n <= batchedUpTo && r.Method() == nil && r.MaxIter() >= batchedSteps && instance.Tolerance(r) >= instance.DefaultTol
}

// NewBatch allocates a Batch for problems of an order.
func NewBatch(n int) *Batch {
	b := &Batch{lanes: lanes.NewBatch(n)}
	for k := range b.storage {
		b.storage[k] = make([]float64, 5*n)
	}
	return b
}

// Takes reports whether a problem suits a lane.
func (*Batch) Takes(v *instance.Instance) bool {
	return v.Structure.Columns == 0 && !v.Limits.Capped() && v.SuitsNewton() && v.StrictlyFeasibleDiagonal() && v.Spread() <= widestBatched
}

// Run solves up to BatchSize problems, which must all hold their diagonals or all leave them free.
func (b *Batch) Run(problems []*instance.Instance) {
	copy(b.problems[:], problems)
	for item, v := range problems {
		p := &b.projections[item]
		b.job.Problem = v
		p.state(&b.job, b.storage[item])
		for i := range v.N {
			p.row(i, p.factor[:v.N-i])
			b.lanes.SetRow(item, i, p.factor)
		}
	}
	b.lanes.Solve(len(problems), b.projections[0].b != nil, batchedShare*instance.DefaultTol)
}

// Name implements Route.
func (*Batch) Name() string { return Newton{}.Name() }

// Accepts implements Route.
func (b *Batch) Accepts(j *Job) bool { return j.Problem == b.problems[b.Item] }

// Memory implements Route.
func (*Batch) Memory(*Job) float64 { return 0 }

// Solve implements Route. It declines if the lane has failed.
func (b *Batch) Solve(j *Job) (driver.Outcome, error) {
	p, out := &b.projections[b.Item], j.Answer
	steps, residual := b.lanes.Outcome(b.Item)
	p.Job = j
	for i := range j.Problem.N {
		b.lanes.Rows(b.Item, i, out.X.Upper(i), out.Spectral.Upper(i))
	}
	out.Method = methods.Newton{}.Name()
	if !(residual <= instance.DefaultTol) || !p.certify(newton.Report{}) || out.Unresolved != nil {
		return driver.Declined, nil
	}
	j.Run.Count(steps)
	if j.Problem.Limits.Soft && !p.lifted {
		p.solveAtDefaultFloor()
	}
	return driver.Converged, nil
}
