package lowering

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/prox"
	"github.com/nearmat/nearmat/core/internal/svec"
)

// Tie gives entries, each a row and a column, one value. It is a row for each pair but
// the first, and has a multiplier for each pair.
type Tie [][2]int

func (t Tie) check(s svec.Space) error {
	for _, p := range t {
		if !s.Has(p[0], p[1]) {
			return fault.Invalid(nil, "the pair (%d, %d) is outside the matrix", p[0], p[1])
		}
	}
	return nil
}

func (t Tie) values(svec.Space) float64 { return 30 * float64(len(t)) }

func (t Tie) lower(l *Lowered, _ int) {
	for i := 1; i < len(t); i++ {
		l.add(t[i][0], t[i][1], 1)
		l.add(t[0][0], t[0][1], -1)
		l.endRow(Interval{})
	}
}

func (t Tie) unscale(l *Lowered, k int, dst []float64, m Multipliers) {
	clear(dst)
	for i := 1; i < len(t); i++ {
		dst[i] = l.rowMultiplier(l.first[k]+i-1, m)
		dst[0] -= dst[i]
	}
}

// Multipliers implements Part.
func (t Tie) Multipliers(int) int { return len(t) }

// Support implements Part.
func (t Tie) Support(n int) []int {
	return touched(n, func(visit func(i, j int)) {
		for _, p := range t {
			visit(p[0], p[1])
		}
	})
}

// Restrict implements Part.
func (t Tie) Restrict(to Subset) Part {
	var kept Tie
	for _, p := range t {
		i, first := to.Place(p[0])
		j, second := to.Place(p[1])
		if first && second {
			kept = append(kept, [2]int{i, j})
		}
	}
	return kept
}

// Embed implements Part.
func (t Tie) Embed(dst, restricted []float64, to Subset) {
	for k, p := range t {
		if to.Has(p[0], p[1]) {
			dst[k], restricted = restricted[0], restricted[1:]
		}
	}
}

// Tightened implements Part. Equal entries are rounded alike.
func (t Tie) Tightened(float64) Part { return t }

// Less implements Part.
func (t Tie) Less(linalg.Dense) Part { return t }

// Violation implements Part.
func (t Tie) Violation(x linalg.Dense, deviations []float64) (worst float64) {
	for _, p := range t {
		difference := x.At(p[0], p[1]) - x.At(t[0][0], t[0][1])
		worst = max(worst, Interval{}.violation(difference, deviations[p[0]]*deviations[p[1]]))
	}
	return worst
}

// AddMultiplier implements Part. The multipliers must sum to zero.
func (t Tie) AddMultiplier(y linalg.Dense, multipliers []float64) (constant, size float64) {
	if math.Abs(floats.Sum(multipliers)) > 1e-12*floats.Norm(multipliers, 1) {
		return math.Inf(-1), 0
	}
	for k, p := range t {
		addEvenly(y, p[0], p[1], multipliers[k])
	}
	return 0, linalg.MaxAbs(multipliers)
}

// disjoint visits each tie that shares no entry with an earlier one, with the places of its pairs
// that are not repeats.
func disjoint(s svec.Space, parts []Part, visit func(k int, t Tie, places []int)) {
	var owner []int32
	for k, part := range parts {
		t, _ := part.(Tie)
		if len(t) > 0 && owner == nil {
			owner = make([]int32, s.Size())
		}
		if len(t) == 0 || slices.ContainsFunc(t, func(p [2]int) bool { return owner[s.Index(p[0], p[1])] > 0 }) {
			continue
		}
		var places []int
		for place, p := range t {
			at := s.Index(p[0], p[1])
			if owner[at] == 0 {
				owner[at], places = int32(k+1), append(places, place)
			}
		}
		visit(k, t, places)
	}
}

// TiedAway counts the free entries that disjoint ties leave with no value of their own.
func TiedAway(s svec.Space, parts []Part, free func(i, j int) bool) (count int) {
	disjoint(s, parts, func(_ int, t Tie, places []int) {
		own := 0
		for _, place := range places {
			if free(t[place][0], t[place][1]) {
				own++
			}
		}
		count += max(own-1, 0)
	})
	return count
}

// CloseTies tells the region which of its rows are disjoint ties. Its box must be final.
func (l *Lowered) CloseTies() {
	r, s := l.region, l.space
	r.Ties = nil
	disjoint(s, l.parts, func(k int, t Tie, places []int) {
		members := []prox.Member{{Entry: s.Index(t[0][0], t[0][1]), Ratio: 1}}
		for _, place := range places[1:] {
			row := l.first[k] + place - 1
			index, value := r.Sparse.Row(row) // the member, and then the leader
			members = append(members, prox.Member{Entry: int(index[0]), Row: row, Ratio: -value[1] / value[0], Coefficient: value[0]})
		}
		if tie, ok := prox.NewTie(r, members); ok && len(members) > 1 {
			r.Ties = append(r.Ties, tie)
		}
	})
}
