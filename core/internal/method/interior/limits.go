package interior

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/linalg"
)

// limit is what a cone stands for: sign times the matrix, plus a diagonal, is semidefinite.
type limit struct {
	sign     float64
	diagonal func(i int) float64
}

func (p *Posed) addCones(sizes []float64) {
	set, n := p.set, p.set.N
	var terms []Term
	p.space.Each(func(k, i, j int) {
		if p.owner[k] < 0 {
			return
		}
		factor := p.ratio[k] / math.Sqrt2
		if i == j {
			factor = p.ratio[k] / 2
		}
		terms = append(terms, Term{p.owner[k], int32(i), int32(j), factor})
	})
	slices.SortStableFunc(terms, func(a, b Term) int { return cmp.Compare(a.Unknown, b.Unknown) })
	add := func(l limit, top float64, sizes []float64) {
		c := &Cone{Constant: linalg.New[float64](n, n), Terms: slices.Clone(terms), Sizes: sizes}
		for k := range c.Terms {
			c.Terms[k].Factor *= l.sign
		}
		for i := 0; i < n && top != 0; i++ {
			c.Terms = append(c.Terms, Term{int32(p.top), int32(i), int32(i), top / 2})
		}
		p.Cones, p.limits = append(p.Cones, c), append(p.limits, l)
	}
	if set.Condition > 0 {
		margin := func(int) float64 { return -set.Floor }
		add(limit{1, margin}, -1/set.Condition, sizes)
		add(limit{-1, margin}, 1, linalg.Filled(n, floats.Sum(sizes)))
		p.Rows.Add(p.top, 1/set.Condition)
		p.endRow(set.Shift[0], math.Inf(1))
	} else if !set.Barrier || slices.Max(set.Shift) > 0 {
		add(limit{1, func(i int) float64 { return -set.Shift[i] - set.Floor }}, 0, sizes)
	}
	if linalg.Finite(set.Ceiling) {
		add(limit{-1, func(i int) float64 { return set.Shift[i] + set.Ceiling }}, 0, linalg.Filled(n, linalg.Unit(set.Ceiling)))
	}
	if set.Barrier {
		add(limit{1, func(int) float64 { return 0 }}, 0, sizes)
		p.Cones[len(p.Cones)-1].Barrier = true
	}
	p.ReadLimits()
}

// ReadLimits takes the set's floor and ceiling again, after a change of its margin.
func (p *Posed) ReadLimits() {
	for k, l := range p.limits {
		constant := p.Cones[k].Constant
		p.space.Unpack(constant, p.base)
		floats.Scale(l.sign, constant.Data)
		for i := range constant.Rows {
			constant.Row(i)[i] += l.diagonal(i)
		}
	}
	kernel := p.set.Kernel
	if kernel.Rows > 0 { // the equalities hold the kernel, and this gives the floor's cone an interior
		linalg.Gemm(linalg.Trans, linalg.Plain, 1, kernel, kernel, 1, p.Cones[0].Constant)
	}
}

// Price is by how much the objective rises for each unit by which the limits are drawn in, if each
// variable's are by its share.
func (p *Posed) Price(s *Solver, share func(i int) float64) (price float64) {
	for k := range p.Cones {
		for i, z := range linalg.Diagonal(s.ConeMultiplier(k)) {
			price += z * share(i)
		}
	}
	return price
}
