package barrier

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/chordal"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/svec"
)

// front is one vertex's part of a multifrontal Cholesky factorisation of the Hessian. Its
// unknowns are the entries of its clique, in svec order. It eliminates those of its first
// row, and hands the Schur complement on the rest to its parent.
type front struct {
	members  []int // the vertex, then its earlier neighbours, descending
	global   []int // the place of each unknown in the whole vector
	inParent []int // and of each that is handed on, in the parent's front
	rows     linalg.Dense
	matrix   []float64 // while it is being assembled
}

// workspace holds one clique, and spare fronts.
type workspace struct {
	root, inverse, factor []float64
	spare                 [][]float64
}

func grown(buffer *[]float64, rows, cols int) linalg.Dense {
	*buffer = slices.Grow((*buffer)[:0], rows*cols)
	return linalg.View(rows, cols, *buffer)
}

func newFronts(p *chordal.Pattern) []front {
	fronts, first := make([]front, len(p.Order)), 0
	for k := range fronts {
		f := &fronts[k]
		f.members = append(slices.Clone(p.Earlier[k]), k)
		slices.Reverse(f.members)
		m := len(f.members)
		for a := range m {
			f.global = append(f.global, first+a)
		}
		first += m
		if m > 1 {
			parent, at := fronts[f.members[1]], make([]int, m-1)
			for a, member := range f.members[1:] {
				at[a] = slices.Index(parent.members, member)
			}
			svec.Symmetric(m - 1).Each(func(_, a, b int) {
				place := svec.Symmetric(len(parent.members)).Index(at[a], at[b])
				f.inParent, f.global = append(f.inParent, place), append(f.global, parent.global[place])
			})
		}
		f.rows = linalg.New[float64](m, len(f.global))
	}
	return fronts
}

// clique factors a front's block of z, with the vertex last. It returns the Cholesky factor,
// whose last pivot is the root of the barrier's argument, or false outside the cone.
func (s *Solver) clique(f *front, z []float64) (linalg.Dense, bool) {
	m, global := len(f.members), f.global
	root := grown(&s.work.root, m, m)
	for a := range m {
		for b := a; b < m; b++ {
			root.Set(m-1-b, m-1-a, z[global[b-a]])
		}
		global = global[m-a:]
	}
	return root, linalg.Cholesky(root)
}

// barrier returns φ(z), or false outside the cone.
func (s *Solver) barrier(z []float64) (phi float64, inside bool) {
	for k := range s.fronts {
		root, ok := s.clique(&s.fronts[k], z)
		if !ok {
			return 0, false
		}
		phi -= 2 * math.Log(root.At(root.Rows-1, root.Rows-1))
	}
	return phi, true
}

// derivatives returns the F for which a vertex's term of φ has the Hessian FᵀF, and minus its
// first row as the gradient. With the clique's block Z = UᵀU, and g the columns of U⁻¹, of
// which l is the vertex's, the rows are those of Δ ↦ lᵀΔl and √2·gᵀΔl.
func (s *Solver) derivatives(f *front, root linalg.Dense) linalg.Dense {
	m := root.Rows
	g, factor := grown(&s.work.inverse, m, m), grown(&s.work.factor, m, len(f.global))
	clear(g.Data)
	for r := range m {
		column := g.Row(r)
		column[m-1-r] = 1
		linalg.SolveUpper(linalg.Plain, linalg.Dense{Rows: m - r, Cols: m - r, Stride: m, Data: root.Data}, column[:m-r])
		slices.Reverse(column)
	}
	l := g.Row(0)
	for r := range m {
		row, column, weight := factor.Row(r), g.Row(r), math.Sqrt2
		if r == 0 {
			weight = 1
		}
		for a := range m {
			own, other, part := weight*column[a], weight*l[a], row[:m-a]
			for b := range part {
				part[b] = own*l[a+b] + other*column[a+b]
			}
			part[0] /= 2
			row = row[m-a:]
		}
	}
	return factor
}

// assembling returns a front's matrix, which starts at zero.
func (s *Solver) assembling(f *front) linalg.Dense {
	size := len(f.global)
	if f.matrix == nil {
		last := len(s.work.spare) - 1
		if last >= 0 {
			f.matrix, s.work.spare = s.work.spare[last], s.work.spare[:last]
		}
		clear(grown(&f.matrix, size, size).Data)
	}
	return linalg.View(size, size, f.matrix)
}

// factor sets the gradient, factors the Hessian, and returns φ.
func (s *Solver) factor() (phi float64, ok bool) {
	for e, entry := range s.entries {
		s.gradient[e] = s.multiplicity(e) * entry.at(s.z[e])
	}
	for k := len(s.fronts) - 1; k >= 0; k-- {
		f := &s.fronts[k]
		root, _ := s.clique(f, s.z)
		m, size, factor, a := root.Rows, len(f.global), s.derivatives(f, root), s.assembling(f)
		phi -= 2 * math.Log(root.At(m-1, m-1))
		for t, e := range f.global {
			s.gradient[e] -= s.Mu * factor.At(0, t)
		}
		linalg.Syrk(linalg.Trans, s.curvatureMu, factor, 1, a)
		for t, e := range f.global[:m] {
			x := s.entries[e].at(s.z[e])
			if x > s.entries[e].Lower && x < s.entries[e].Upper {
				a.Row(t)[t] += s.multiplicity(e) * s.entries[e].Yield
			}
			a.Row(t)[t] *= 1 + 16*linalg.Eps
		}
		if !linalg.CholeskyRows(a, m) {
			return 0, false
		}
		linalg.Convert(f.rows, a.Slice(0, m))
		if m > 1 {
			rest := linalg.Dense{Rows: size - m, Cols: size - m, Stride: size, Data: a.Data[m*size+m:]}
			linalg.Syrk(linalg.Trans, -1, linalg.Dense{Rows: m, Cols: size - m, Stride: size, Data: a.Data[m:]}, 1, rest)
			parent := s.assembling(&s.fronts[f.members[1]])
			for t, i := range f.inParent {
				row, places := parent.Row(i), f.inParent[t:]
				for u, value := range rest.Upper(t)[:len(places)] {
					row[places[u]] += value
				}
			}
		}
		s.work.spare, f.matrix = append(s.work.spare, f.matrix), nil
	}
	return phi, true
}

// solve sets the Newton step, by substitution through the fronts and back.
func (s *Solver) solve() {
	floats.ScaleTo(s.step, -1, s.gradient)
	for k := len(s.fronts) - 1; k >= 0; k-- {
		f := &s.fronts[k]
		for t := range f.rows.Rows {
			row, places := f.rows.Upper(t), f.global[t:]
			s.step[places[0]] /= row[0]
			for u, own := 1, s.step[places[0]]; u < len(row); u++ {
				s.step[places[u]] -= own * row[u]
			}
		}
	}
	for _, f := range s.fronts {
		for t := f.rows.Rows - 1; t >= 0; t-- {
			row, places, sum := f.rows.Upper(t), f.global[t:], 0.0
			for u := 1; u < len(row); u++ {
				sum += row[u] * s.step[places[u]]
			}
			s.step[places[0]] = (s.step[places[0]] - sum) / row[0]
		}
	}
}
