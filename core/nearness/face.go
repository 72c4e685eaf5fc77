package nearness

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/constraint"
	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/graph"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/lowering"
	"github.com/nearmat/nearmat/core/internal/prox"
)

// faceSearch looks for vectors v for which the constraints cap vᵀ(X − floor·I)v at
// zero or below. A cap below zero is a conflict. A cap of zero forces v into the null
// space: the problem then has no interior and its dual no solution, so that every
// method would crawl, unless the spectral set is cut down to that face first.
type faceSearch struct {
	*working
	room  []float64          // how far each diagonal entry may rise above the floor
	found []float64          // vectors, end to end
	tied  map[int][2]float64 // the bounds that an entry takes from those it equals
}

// A cap counts as zero from this far below, relative to its terms, which allows for
// data that was rounded when it was saved.
const negligible = 1e-11

// findFace sets the kernel of the spectral set, or aborts with a conflict.
func (w *working) findFace() {
	f := &faceSearch{working: w, room: make([]float64, w.n)}
	f.shareBounds()
	for i, shift := range w.cone.Shift {
		_, hi := f.box(w.space.Index(i, i))
		if f.room[i] = hi - shift; f.room[i] <= 0 {
			f.test([]int{i}, []float64{1})
		}
	}
	if w.boxed {
		f.pairs()
		f.blocks()
		all := make([]int, w.n)
		for i := range all {
			all[i] = i
		}
		f.test(all, w.d) // a cap on every entry caps their sum
	}
	f.portfolios()
	f.definiteRows()
	if w.span() == 0 {
		f.found = linalg.New[float64](w.n, w.n).Data
		for i := range w.n {
			f.found[i*w.n+i] = 1
		}
	}
	var err error
	w.cone.Kernel, err = linalg.Orthonormal(linalg.View(len(f.found)/w.n, w.n, f.found), 1e-6)
	fault.Abort(err)
}

// shareBounds gives the entries of each Equal the bounds that they have between them.
// A conflict that rests on those is left for the method to find and prove.
func (f *faceSearch) shareBounds() {
	f.tied = map[int][2]float64{}
	for _, c := range f.constraints {
		equal, _ := c.(constraint.Equal)
		lo, hi := f.common(equal)
		for _, p := range equal.Pairs {
			factor := f.space.Factor(p[0], p[1]) / (f.d[p[0]] * f.d[p[1]])
			if lo <= hi {
				f.tied[f.space.Index(p[0], p[1])] = [2]float64{lo * factor, hi * factor}
			}
		}
	}
}

func (f *faceSearch) box(k int) (lo, hi float64) {
	lo, hi = f.region.Box(k)
	if shared, ok := f.tied[k]; ok {
		return max(lo, shared[0]), min(hi, shared[1])
	}
	return lo, hi
}

// kernel is the face's null space in the caller's coordinates.
func (w *working) kernel() linalg.Dense {
	k := w.cone.Kernel.Clone()
	for i := range k.Rows {
		floats.Div(k.Row(i), w.d)
	}
	if k.Rows == 0 {
		return k
	}
	svd, err := linalg.Factor(k)
	fault.Abort(err)
	return svd.Right
}

// test bounds the form by the box, for the vector with entries v at the given places.
func (f *faceSearch) test(at []int, v []float64) {
	var bound, size float64
	for a, i := range at {
		bound, size = bound+v[a]*v[a]*f.room[i], size+v[a]*v[a]*math.Abs(f.room[i])
		for b := a + 1; b < len(at); b++ {
			lo, hi := f.box(f.space.Index(i, at[b]))
			term := -prox.Least(-math.Sqrt2*v[a]*v[b], lo, hi)
			bound, size = bound+term, size+math.Abs(term)
		}
		if !linalg.Finite(bound) {
			return
		}
	}
	if bound < -negligible*size {
		p := f.newProof()
		for a, i := range at {
			for b, j := range at {
				p.z[f.space.Index(i, j)] = f.space.Factor(i, j) * v[a] * v[b]
			}
		}
		floats.ScaleTo(p.box, -1, p.z)
		p.convict(0)
	} else if bound <= 8*linalg.Eps*size {
		f.keep(at, v)
	}
}

func (f *faceSearch) keep(at []int, v []float64) {
	vector := make([]float64, f.n)
	for a, i := range at {
		vector[i] = v[a]
	}
	if f.found = append(f.found, vector...); len(f.found) > 2*f.n*f.n {
		basis, err := linalg.Orthonormal(linalg.View(len(f.found)/f.n, f.n, f.found), 1e-6)
		fault.Abort(err)
		f.found = basis.Data
	}
}

func (f *faceSearch) roomy(i int) bool { return f.room[i] > 0 && linalg.Finite(f.room[i]) }

// pairs tests every entry that the box keeps as far from zero as its variances allow.
func (f *faceSearch) pairs() {
	f.space.Each(func(k, i, j int) {
		lo, hi := f.box(k)
		least := linalg.Clip(0, lo, hi) / math.Sqrt2
		if i == j || least == 0 || !(least*least >= f.room[i]*f.room[j]*(1-1e-9)) {
			return
		}
		if f.roomy(i) && f.roomy(j) {
			f.test([]int{i, j}, []float64{1 / math.Sqrt(f.room[i]), -math.Copysign(1/math.Sqrt(f.room[j]), least)})
		}
	})
}

// blocks tests the least eigenvectors of the blocks in which every entry is fixed.
func (f *faceSearch) blocks() {
	linked := func(i, j int) bool {
		lo, hi := f.box(f.space.Index(i, j))
		return lo == hi && i != j && f.roomy(i) && f.roomy(j)
	}
	graph.Cliques(f.n, linked, func(at []int) {
		m := len(at)
		block := linalg.New[float64](m, m)
		for a, i := range at {
			block.Set(a, a, 1)
			for b := a + 1; b < m; b++ {
				value, _ := f.box(f.space.Index(i, at[b]))
				block.Set(a, b, value/math.Sqrt(2*f.room[i]*f.room[at[b]]))
			}
		}
		if linalg.FillLower(block); linalg.Definite(block, 1, func(int) float64 { return -1e-9 }) {
			return
		}
		e, err := linalg.Decomposed(block)
		fault.Abort(err)
		null := e.Vectors(0, e.Below(16*linalg.Eps*max(float64(m), e.Values[m-1])))
		for a := range null.Rows {
			v := null.Row(a)
			for b, i := range at {
				v[b] /= math.Sqrt(f.room[i])
			}
			if e.Values[a] < -negligible {
				f.test(at, v)
			} else {
				f.keep(at, v)
			}
		}
	})
}

// definiteRows finds each Linear that caps ⟨A, X − floor·I⟩ at zero for a semidefinite A,
// or the reverse. The range of A is then forced.
func (f *faceSearch) definiteRows() {
	for k, c := range f.constraints {
		if _, ok := c.(constraint.Linear); !ok {
			continue
		}
		row := f.lowered.Row(k)
		index, value := f.region.Sparse.Row(row)
		least, trace := 0.0, 0.0
		for e, at := range index {
			if i, diagonal := f.space.OnDiagonal(int(at)); diagonal {
				least, trace = least+value[e]*f.cone.Shift[i], trace+value[e]
			}
		}
		bound := f.region.RowUpper[row]
		if trace < 0 {
			bound = f.region.RowLower[row]
		}
		if math.Abs(trace) < 0.99 || math.Abs(bound-least) > 8*linalg.Eps*math.Abs(least) {
			continue // a semidefinite row, being of length 1, has a trace of at least 1
		}
		a := make([]float64, f.space.Size())
		for e, at := range index {
			a[at] = value[e] / trace
		}
		support := lowering.Support(c, f.n)
		block := linalg.New[float64](len(support), len(support))
		for e := range block.Data {
			i, j := support[e/len(support)], support[e%len(support)]
			block.Data[e] = a[f.space.Index(i, j)] / f.space.Factor(i, j)
		}
		e, err := linalg.Decomposed(block)
		fault.Abort(err)
		for i := e.Below(1e-9); i < block.Rows && e.Values[0] >= -16*linalg.Eps; i++ {
			f.keep(support, e.Vectors(i, i+1).Row(0))
		}
	}
}

// portfolios tests the upper bound of each Variance.
func (f *faceSearch) portfolios() {
	for k, c := range f.constraints {
		variance, ok := c.(constraint.Variance)
		least := f.floor * floats.Dot(variance.W, variance.W)
		if !ok || variance.Upper > least+8*linalg.Eps*math.Abs(least) || linalg.MaxAbs(variance.W) == 0 {
			continue
		}
		if variance.Upper < least-negligible*math.Abs(least) {
			p := f.newProof()
			p.lambda[f.lowered.Row(k)] = -1
			p.addRegion(p.z, -1)
			p.convict(0)
		}
		f.found = append(f.found, floats.MulTo(slices.Clone(f.d), f.d, variance.W)...)
	}
}
