package instance

import (
	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/lowering"
	"github.com/nearmat/nearmat/core/solve"
)

// Candidate is an answer to an instance, with the multipliers that may prove it. They may be at any
// positive scale until the plan has checked them.
type Candidate struct {
	// X is the matrix.
	X linalg.Dense
	// Spectral is the multiplier Z of the limits on the eigenvalues.
	Spectral linalg.Dense
	// Entries has the multipliers of the bounds off the diagonal. It may be empty unless the problem is Boxed.
	Entries linalg.Dense
	// Diagonal has the multipliers of the bounds on the diagonal, and Rows those of the constraints.
	Diagonal, Rows []float64
	Findings
}

// Findings are all of an answer but the arrays that its caller provides.
type Findings struct {
	// Kernel has rows that the constraints force into the null space of X.
	Kernel linalg.Dense
	// Face has the multipliers that prove the Kernel.
	Face *Candidate
	// Loadings is L, under a rank or factors.
	Loadings linalg.Dense
	// Ordinary is a distance that is no surprise under a rank or factors, whatever the lower bound is.
	Ordinary float64
	// Semidefinite says that Spectral is so by construction. Only the plan can make Check believe it.
	Semidefinite bool
	// Completed says that the unknown entries of X are those of maximum determinant.
	Completed bool
	// Incompletable says that no definite matrix has the known entries as they were given.
	Incompletable bool
	// Uncentred says that the unknown entries could move, but that the search for the best was given up.
	Uncentred bool
	// Unresolved lists the variables that are too small or too light beside the rest to be accurate.
	Unresolved []int
	// Obstacle, after a stall, may say why.
	Obstacle *solve.InputError
	// Method, Route and Reductions say how X was found.
	Method, Route string
	Reductions    []string

	// The plan writes the rest, from Check's verdict. Nothing that a route writes there is read.

	Distance, Lower float64
	// OnBoundary says that X meets the eigenvalue limits only to the tolerance, for lack of room inside them.
	OnBoundary bool
	// Singular says that X is on the boundary of the default floor, so that Cholesky may refuse it.
	Singular bool
}

// NewCandidate allocates an answer to a problem.
func NewCandidate(v *Instance) *Candidate {
	out := NewCertificate(v)
	out.X = linalg.New[float64](v.N, v.N)
	return out
}

// NewCertificate allocates a certificate, which has no matrix.
func NewCertificate(v *Instance) *Candidate {
	return &Candidate{
		Spectral: linalg.New[float64](v.N, v.N), Entries: linalg.New[float64](v.N, v.N),
		Diagonal: make([]float64, v.N), Rows: make([]float64, lowering.Count(v.Parts, v.N*v.N)),
	}
}

// Reset forgets the findings, but for what holds of the problem whatever the route.
func (out *Candidate) Reset() { out.Findings = Findings{Incompletable: out.Incompletable} }

// CopyFrom takes another answer to the same problem, whole.
func (out *Candidate) CopyFrom(other *Candidate) {
	copy(out.X.Data, other.X.Data)
	out.CopyDual(other)
	out.Findings = other.Findings
}

// CopyDual takes the multipliers of another answer to the same problem.
func (out *Candidate) CopyDual(other *Candidate) {
	copy(out.Spectral.Data, other.Spectral.Data)
	copy(out.Entries.Data, other.Entries.Data)
	copy(out.Diagonal, other.Diagonal)
	copy(out.Rows, other.Rows)
}

// WithMatrix returns the answer with another matrix. The two share their multipliers.
func (out *Candidate) WithMatrix(x linalg.Dense) *Candidate {
	other := *out
	other.X = x
	return &other
}

// MultiplierArrays returns every array of multipliers.
func (out *Candidate) MultiplierArrays() [4][]float64 {
	return [4][]float64{out.Spectral.Data, out.Entries.Data, out.Diagonal, out.Rows}
}

// ClearDual makes every multiplier zero.
func (out *Candidate) ClearDual() {
	for _, multipliers := range out.MultiplierArrays() {
		clear(multipliers)
	}
}

// ScaleDual multiplies every multiplier by a factor.
func (out *Candidate) ScaleDual(factor float64) {
	for _, multipliers := range out.MultiplierArrays() {
		floats.Scale(factor, multipliers)
	}
}

// SetBound writes the multiplier of the bounds on one entry.
func (out *Candidate) SetBound(i, j int, multiplier float64) {
	if i == j {
		out.Diagonal[i] = multiplier
	} else {
		out.Entries.Set(i, j, multiplier)
		out.Entries.Set(j, i, multiplier)
	}
}

// Bound returns what SetBound wrote.
func (out *Candidate) Bound(i, j int) float64 {
	if i == j {
		return out.Diagonal[i]
	}
	return out.Entries.At(i, j)
}

// Embed writes the multipliers of a principal submatrix into their places, and adds its face to
// those that are there. The parts are the whole problem's.
func (out *Candidate) Embed(sub *Candidate, at lowering.Subset, parts []lowering.Part) {
	at.Spread(out.Spectral.Data, sub.Spectral.Data)
	at.SpreadVector(out.Diagonal, sub.Diagonal)
	if out.Entries.Rows > 0 {
		at.Spread(out.Entries.Data, sub.Entries.Data)
	}
	whole, restricted := out.Rows, sub.Rows
	for _, part := range parts {
		part.Embed(whole, restricted, at)
		whole = whole[part.Multipliers(at.N*at.N):]
		restricted = restricted[part.Restrict(at).Multipliers(len(sub.Spectral.Data)):]
	}
	if sub.Face == nil {
		return
	}
	vectors := out.Kernel.Data
	for k := range sub.Kernel.Rows {
		vector := make([]float64, at.N)
		at.SpreadVector(vector, sub.Kernel.Row(k))
		vectors = append(vectors, vector...)
	}
	out.Kernel = linalg.View(len(vectors)/at.N, at.N, vectors)
	if out.Face == nil {
		out.Face = NewCertificate(&Instance{N: at.N, Parts: parts})
	}
	out.Face.Embed(sub.Face, at, parts)
}

// Certificate names the multipliers, as a solve.InfeasibleError holds them.
func (out *Candidate) Certificate() map[string][]float64 {
	named := map[string][]float64{
		"spectral": out.Spectral.Data, "entries": out.Entries.Data, "diagonal": out.Diagonal,
		"constraints": out.Rows, "kernel": out.Kernel.Data,
	}
	face := out.Face
	if face != nil {
		named["face_entries"], named["face_diagonal"], named["face_constraints"] = face.Entries.Data, face.Diagonal, face.Rows
	}
	return named
}

// Start is an earlier answer to a problem of the same order.
type Start struct {
	X linalg.Dense
	// Spectral, which may be empty, is the rate at which distance grows with the limits.
	Spectral linalg.Dense
	Distance float64
}

// AsStart copies what a warm start needs from an answer that the plan has settled.
func (out *Candidate) AsStart() *Start {
	return &Start{X: out.X.Clone(), Spectral: out.Spectral.Clone(), Distance: out.Distance}
}

// Planner solves problems on the side of another.
type Planner interface {
	// Solve follows the whole plan, and gives the run its status. The warm start may be nil. If the problem
	// is infeasible, the error is a *Conflict.
	Solve(r *driver.Run, v *Instance, warm *Start, out *Candidate) error
	// Complete tries only the rows that complete a matrix, and only those that take at most so many
	// operations. It reports whether one of them has.
	Complete(r *driver.Run, v *Instance, work float64, out *Candidate) (bool, error)
}
