package lattice

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/graph"
	"github.com/nearmat/nearmat/core/internal/linalg"
)

// Planes rounds the free entries of a symmetric matrix so that the error E is small in a metric W: it
// lowers trace WEWE. With W the inverse of the room that the matrix has, that keeps the error out of
// the directions in which a held block is nearly singular.
//
// Variables that are held to the same others form a class. The entries between two classes are then all
// held or all free, so each class may take any integer basis. In a reduced basis, each free rectangle is
// rounded by nearest planes. Everything here is in steps of the grid.
type Planes struct {
	classes []*basis
	// first has the position of each class's first variable, once they are put side by side.
	first []int
	// owner has the class of each position.
	owner  []int
	held   func(i, j int) bool
	metric linalg.Dense // in the reduced basis
}

// NewPlanes reduces the bases. The diagonal counts as held. It returns nil if the metric is not definite.
func NewPlanes(metric linalg.Dense, held func(i, j int) bool, halted func() bool) *Planes {
	p := &Planes{held: func(i, j int) bool { return i == j || held(i, j) }}
	for c, at := range graph.Twins(metric.Rows, p.held) {
		class := reduce(metric, at, halted)
		if class == nil || halted() {
			return nil
		}
		p.classes = append(p.classes, class)
		p.first = append(p.first, len(p.owner))
		for range at {
			p.owner = append(p.owner, c)
		}
	}
	p.metric = p.inBases(metric, func(b *basis) linalg.Dense { return b.vectors })
	return p
}

// inBases returns T·m·Tᵀ, where T has a block for each class, with the classes side by side.
func (p *Planes) inBases(m linalg.Dense, block func(*basis) linalg.Dense) linalg.Dense {
	for range 2 {
		product := linalg.New[float64](m.Rows, m.Cols)
		for c, class := range p.classes {
			for a := range class.at {
				for e, times := range block(class).Row(a) {
					if times != 0 {
						floats.AddScaled(product.Row(p.first[c]+a), times, m.Row(class.at[e]))
					}
				}
			}
		}
		m = product.Transposed()
	}
	return m
}

// fromBases returns U·m·Uᵀ, with the variables back in their own order.
func (p *Planes) fromBases(m linalg.Dense) linalg.Dense {
	for range 2 {
		product := linalg.New[float64](m.Rows, m.Cols)
		for c, class := range p.classes {
			for a := range class.at {
				for e, times := range class.vectors.Row(a) {
					if times != 0 {
						floats.AddScaled(product.Row(class.at[e]), times, m.Row(p.first[c]+a))
					}
				}
			}
		}
		m = product.Transposed()
	}
	return m
}

// Moves returns the whole steps to add to a plain rounding, given the errors of that rounding. They
// are zero at the held entries. The inverse is that of the matrix before it was rounded, less its floor.
func (p *Planes) Moves(plain, inverse linalg.Dense) linalg.Dense {
	n := plain.Rows
	start := p.inBases(plain, func(b *basis) linalg.Dense { return b.inverse })
	errors := start.Clone()
	for i := range n {
		for j := range n {
			if p.isFree(p.owner[i], p.owner[j]) {
				errors.Set(i, j, 0) // until its rectangle is rounded
			}
		}
	}
	pulls := linalg.Product(linalg.Plain, linalg.Plain, errors, p.metric)
	moves := linalg.New[float64](n, n)
	for _, pair := range p.rectangles() {
		p.round(pair[0], pair[1], start, pulls, moves)
	}
	// Single steps in the reduced basis then make use of the room that the matrix has beyond the metric's.
	floats.AddTo(errors.Data, start.Data, moves.Data)
	steps := Grid{Step: 1, Nearest: func(i, j int, value float64) float64 {
		if p.isFree(p.owner[i], p.owner[j]) {
			return value
		}
		return 0
	}}
	steps.steer(moves, errors, p.inBases(inverse, func(b *basis) linalg.Dense { return b.vectors }))
	return p.fromBases(moves)
}

func (p *Planes) isFree(class, other int) bool {
	return !p.held(p.classes[class].at[0], p.classes[other].at[0])
}

// rectangles lists the pairs of classes with free entries between them. The largest come last, since
// they have the most freedom to make up for the errors of the others.
func (p *Planes) rectangles() (pairs [][2]int) {
	for class := range p.classes {
		for other := range class {
			if p.isFree(class, other) {
				pairs = append(pairs, [2]int{class, other})
			}
		}
	}
	size := func(pair [2]int) int { return len(p.classes[pair[0]].at) * len(p.classes[pair[1]].at) }
	slices.SortStableFunc(pairs, func(a, b [2]int) int { return size(a) - size(b) })
	return pairs
}

// round writes the moves between two classes. It keeps pulls equal to E·W, for the errors so far.
func (p *Planes) round(class, other int, start, pulls, moves linalg.Dense) {
	rows, columns := p.classes[class], p.classes[other]
	top, left := p.first[class], p.first[other]
	height, width := len(rows.at), len(columns.at)

	// The errors that would best make up for those so far come of the gradient, W·E·W.
	wanted := linalg.New[float64](height, width)
	for k := range pulls.Rows {
		for a := range height {
			floats.AddScaled(wanted.Row(a), -p.metric.At(top+a, k), pulls.Row(k)[left:left+width])
		}
	}
	for _, side := range []*basis{columns, rows} {
		for a := range wanted.Rows {
			side.solve(wanted.Row(a))
		}
		wanted = wanted.Transposed()
	}
	for a := range height {
		floats.Sub(wanted.Row(a), start.Row(top + a)[left:left+width])
	}
	rows.roundRectangle(wanted, columns)
	for a := range height {
		for e, move := range wanted.Row(a) {
			i, j := top+a, left+e
			setBoth(moves, i, j, move)
			floats.AddScaled(pulls.Row(i), start.At(i, j)+move, p.metric.Row(j))
			floats.AddScaled(pulls.Row(j), start.At(i, j)+move, p.metric.Row(i))
		}
	}
}
