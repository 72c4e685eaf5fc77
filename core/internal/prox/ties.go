package prox

import (
	"math"

	"github.com/nearmat/nearmat/core/internal/linalg"
)

// Tie is some of a Region's sparse rows, which together make entries multiples of one value. Their
// proximal map is a weighted mean and a clip, so it needs no search for multipliers.
type Tie struct {
	// The first member leads: the value is its own, and it has no row.
	Members []Member
	// The box puts the value between Lower and Upper, through the members AtLower and AtUpper.
	Lower, Upper     float64
	AtLower, AtUpper Member
}

// Member is an entry that is Ratio times its tie's value. In its row it has the given Coefficient.
type Member struct {
	Entry, Row         int
	Ratio, Coefficient float64
}

// NewTie finds the bounds of some members. It reports whether they leave any value, to rounding.
func NewTie(r *Region, members []Member) (t Tie, ok bool) {
	t = Tie{Members: members, Lower: math.Inf(-1), Upper: math.Inf(1)}
	for _, m := range members {
		lo, hi := r.Box(m.Entry)
		if lo/m.Ratio > t.Lower {
			t.Lower, t.AtLower = lo/m.Ratio, m
		}
		if hi/m.Ratio < t.Upper {
			t.Upper, t.AtUpper = hi/m.Ratio, m
		}
	}
	const rounding = 1e3 * linalg.Eps
	if linalg.Finite(t.Upper-t.Lower) && math.Abs(t.Upper-t.Lower) <= rounding*math.Abs(t.Lower) {
		t.Upper = t.Lower
	}
	return t, t.Lower <= t.Upper
}

// free returns the value that minimises the members' parabolas, and their joint stiffness.
func (t *Tie) free(centre, stiffness []float64) (value, total float64) {
	for _, m := range t.Members {
		weight := stiffness[m.Entry] * m.Ratio
		value += weight * centre[m.Entry]
		total += weight * m.Ratio
	}
	return value / total, total
}

func (t *Tie) spread(x []float64, value float64) {
	for _, m := range t.Members {
		x[m.Entry] = m.Ratio * value
	}
}

// Sum returns the force on the tie's value that some forces on its entries add up to.
func (t *Tie) Sum(force []float64) (sum float64) {
	for _, m := range t.Members {
		sum += m.Ratio * force[m.Entry]
	}
	return sum
}

// Bear explains the forces that hold the members, given the multiplier of the bounds on the value.
// It writes the box's multipliers and the rows', and leaves on the leader what they do not explain.
func (t *Tie) Bear(force []float64, multiplier float64, box, lambda []float64) {
	at := t.AtLower
	if multiplier < 0 {
		at = t.AtUpper
	}
	for _, m := range t.Members {
		box[m.Entry] = 0
	}
	if multiplier != 0 {
		box[at.Entry] = multiplier / at.Ratio
		force[at.Entry] -= box[at.Entry]
	}
	leader := t.Members[0].Entry
	for _, m := range t.Members[1:] {
		lambda[m.Row] = force[m.Entry] / m.Coefficient
		force[leader] += m.Ratio * force[m.Entry]
		force[m.Entry] = 0
	}
}

// ties returns the ties that the proximal map takes in closed form. In the max norm there is none.
func (r *Region) ties() []Tie {
	if r.Peak != nil {
		return nil
	}
	return r.Ties
}

// onlyTied reports whether those ties are all of the rows, and there is no ball.
func (r *Region) onlyTied() bool {
	rows := 0
	for _, t := range r.ties() {
		rows += len(t.Members) - 1
	}
	return rows == len(r.RowLower) && len(r.Balls) == 0
}

// explainTies is the ties' part of Explain.
func (r *Region) explainTies(box, x []float64) {
	lambda, force := make([]float64, len(r.RowLower)+len(r.Balls)), make([]float64, len(x))
	copy(lambda, r.Lambda) // which is the search's own
	r.Lambda = lambda
	for k := range force {
		force[k] = r.stiffness[k] * (x[k] - r.centre[k])
	}
	for _, t := range r.ties() {
		value, total := t.free(r.centre, r.stiffness)
		t.Bear(force, total*(linalg.Clip(value, t.Lower, t.Upper)-value), box, r.Lambda)
	}
}
