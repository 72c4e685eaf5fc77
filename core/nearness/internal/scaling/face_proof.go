package scaling

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/lowering"
	"github.com/nearmat/nearmat/core/internal/prox"
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
)

// The proof of a face is one set of multipliers, whose sum is minus a semidefinite matrix with the
// kernel for its range. Each vector that the search finds adds its own.

// keepByBox keeps a vector whose form the box caps at zero.
func (f *faceSearch) keepByBox(at []int, v []float64) {
	f.keep(at, v)
	if f.proof.Box == nil {
		f.proof.Reset()
	}
	space, square := f.problem.Space, floats.Dot(v, v)
	for a, i := range at {
		for b := a; b < len(at); b++ {
			f.proof.Box[space.Index(i, at[b])] -= space.Factor(i, at[b]) * v[a] * v[b] / square
		}
	}
}

// rowProves notes that the bound on a row, on the side of a multiplier, caps a form at zero.
func (f *faceSearch) rowProves(row int, multiplier float64) {
	if f.proof.Box == nil {
		f.proof.Reset()
	}
	f.proof.Lambda[row] = multiplier
}

// certificate returns the proof in the caller's units.
func (f *faceSearch) certificate() *instance.Candidate {
	v, face := f.problem, instance.NewCertificate(f.problem)
	if f.proof.Box != nil {
		f.proof.Write(face, 1)
	}
	rows := face.Rows
	for _, part := range v.Parts {
		if tie, ok := part.(lowering.Tie); ok {
			leanOnTie(v, face, tie, rows)
		}
		rows = rows[part.Multipliers(v.N*v.N):]
	}
	return face
}

// leanOnTie moves each multiplier of the box on a tie's entries to the entry with the tightest
// bound, which is the one that the search used. It writes the tie's multipliers to make up for that.
func leanOnTie(v *instance.Instance, face *instance.Candidate, tie lowering.Tie, multipliers []float64) {
	count := func(p [2]int) float64 { return math.Pow(v.Space.Factor(p[0], p[1]), 2) }
	for k, p := range tie {
		pull, best := face.Bound(p[0], p[1]), k
		worth := func(at int) float64 {
			lo, hi := v.Bounds(tie[at][0], tie[at][1])
			return prox.Least(pull, lo, hi)
		}
		for other := range tie {
			if pull != 0 && worth(other) > worth(best) {
				best = other
			}
		}
		if best == k {
			continue
		}
		q := tie[best]
		face.SetBound(p[0], p[1], 0)
		face.SetBound(q[0], q[1], face.Bound(q[0], q[1])+pull*count(p)/count(q))
		multipliers[k] += pull * count(p)
		multipliers[best] -= pull * count(p)
	}
}
