// Package chordal finds and uses patterns of entries in which every cycle has a chord, such
// as bands and overlapping blocks. Such a matrix has a positive definite completion if and
// only if each of its full blocks is positive definite (Grone et al. 1984).
package chordal

import (
	"slices"

	"github.com/nearmat/nearmat/core/internal/linalg"
)

// Pattern is a chordal graph, in an order in which each vertex's earlier neighbours are a clique.
type Pattern struct {
	// Order has the vertex at each position.
	Order []int
	// Earlier has, for each position, those of its earlier neighbours, ascending.
	Earlier [][]int
	// Fill counts the edges that were added to make the graph chordal.
	Fill int
}

// Extend returns a chordal pattern that holds a graph, and is that graph if it is chordal. It
// orders the vertices by maximum cardinality search (Tarjan and Yannakakis 1984).
func Extend(n int, linked func(i, j int) bool) *Pattern {
	p := &Pattern{Earlier: make([][]int, n)}
	earlier, left := make([][]int, n), make([]int, n)
	for i := range left {
		left[i] = i
	}
	for k, next := 0, 0; k < n; k++ {
		v := left[next]
		p.Order, p.Earlier[k], left = append(p.Order, v), earlier[v], slices.Delete(left, next, next+1)
		next = 0
		for at, u := range left {
			if linked(v, u) {
				earlier[u] = append(earlier[u], k)
			}
			if len(earlier[u]) > len(earlier[left[next]]) {
				next = at
			}
		}
	}
	var missing []int
	for k := n - 1; k > 0; k-- {
		own := p.Earlier[k]
		if len(own) > 1 {
			parent := own[len(own)-1]
			have := p.Earlier[parent]
			missing = missing[:0]
			for _, u := range own[:len(own)-1] {
				for len(have) > 0 && have[0] < u {
					have = have[1:]
				}
				if len(have) == 0 || have[0] != u {
					missing = append(missing, u)
				}
			}
			p.Fill += len(missing)
			if len(missing) > 0 {
				p.Earlier[parent] = append(p.Earlier[parent], missing...)
				slices.Sort(p.Earlier[parent])
			}
		}
	}
	return p
}

// cliqueFrom returns the earlier neighbours of a position, itself, and the next positions that join them all.
func (p *Pattern) cliqueFrom(first int) []int {
	members := append(slices.Clone(p.Earlier[first]), first)
	for next := first + 1; next < len(p.Order) && slices.Equal(p.Earlier[next], members); next++ {
		members = append(members, next)
	}
	return members
}

// Cliques visits cliques that cover the pattern, by their positions. The first so many members of
// each are its overlap with those before it.
func (p *Pattern) Cliques(visit func(members []int, overlap int)) {
	for first := 0; first < len(p.Order); {
		members := p.cliqueFrom(first)
		visit(members, len(p.Earlier[first]))
		first = members[len(members)-1] + 1
	}
}

// Complete fills the entries of the symmetric x that are off the pattern, so that its
// determinant is greatest, and reports whether it is then positive definite. Each block is
// regressed on its overlap with those before it.
func (p *Pattern) Complete(x linalg.Dense, halted func() bool) bool {
	n := x.Rows
	y := linalg.New[float64](n, n) // x in the pattern's order
	for k, i := range p.Order {
		for _, e := range p.Earlier[k] {
			y.Set(k, e, x.At(i, p.Order[e]))
			y.Set(e, k, x.At(i, p.Order[e]))
		}
		y.Set(k, k, x.At(i, i))
	}
	var pool []float64
	for first, end := 0, 0; first < n; first = end {
		overlap, members := p.Earlier[first], p.cliqueFrom(first)
		end = members[len(members)-1] + 1
		m, s := len(members), len(overlap)
		pool = slices.Grow(pool[:0], m*m+s*first)[:m*m+s*first]
		u := linalg.View(m, m, pool)
		for a, i := range members {
			for b := a; b < m; b++ {
				u.Set(a, b, y.At(i, members[b]))
			}
		}
		if halted() || !linalg.Cholesky(u) {
			return false
		}
		if s > 0 && s < first {
			regress(y, u, overlap, first, linalg.View(s, first, pool[m*m:]))
		}
	}
	for k, i := range p.Order {
		known := p.Earlier[k]
		for e, value := range y.Row(k)[:k] {
			if len(known) > 0 && known[0] == e {
				known = known[1:]
				continue
			}
			x.Set(i, p.Order[e], value)
			x.Set(p.Order[e], i, value)
		}
	}
	return true
}

// regress fills the entries of y between a block, which starts at first, and all before it,
// given the Cholesky factor u of the overlap and the block.
func regress(y, u linalg.Dense, overlap []int, first int, rows linalg.Dense) {
	s, count := len(overlap), u.Rows-len(overlap)
	slopes := linalg.Dense{Rows: s, Cols: count, Stride: u.Stride, Data: u.Data[s:]}.Transposed()
	for r := range count {
		linalg.SolveUpper(linalg.Plain, linalg.Dense{Rows: s, Cols: s, Stride: u.Stride, Data: u.Data}, slopes.Row(r))
	}
	for a, i := range overlap {
		copy(rows.Row(a), y.Row(i))
	}
	filled := linalg.Product(linalg.Plain, linalg.Plain, slopes, rows)
	for r := range count {
		for _, i := range overlap {
			filled.Set(r, i, y.At(first+r, i))
		}
		for e, value := range filled.Row(r) {
			y.Set(first+r, e, value)
			y.Set(e, first+r, value)
		}
	}
}
