package scaling

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/graph"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/lowering"
	"github.com/nearmat/nearmat/core/internal/prox"
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
)

// faceSearch looks for vectors v for which the constraints cap vᵀ(X − floor·I)v at
// zero or below. A cap below zero is a conflict. A cap of zero forces v into the null
// space: the problem then has no interior and its dual no solution, so that every
// method would crawl, unless the spectral set is cut down to that face first.
type faceSearch struct {
	scaled  *Problem
	problem *instance.Instance
	fault   fault.Sticky       // a conflict, or a breakdown
	room    []float64          // how far each diagonal entry may rise above the floor
	found   []float64          // vectors, end to end
	proof   *Multipliers       // of those vectors together
	tied    map[int][2]float64 // the bounds that an entry takes from those it equals
}

// A looser threshold here finds more faces, and risks cutting off part of the feasible set.
const (
	// A cap that is at most this far below zero counts as zero. That is relative to its terms, and allows for data that
	// was rounded when it was saved.
	negligible = 1e-11
	// An eigenvalue, relative to 1, that is clearlyPositive needs no closer look.
	clearlyPositive = 1e-9
	// One within eigenRounding of zero, relative to the largest, is zero.
	eigenRounding = 16 * linalg.Eps
	// Vectors that are dependent to within this count as one. linalg.Orthonormal resolves 1e-7.
	dependent = 1e-6
	// A semidefinite row, being of length 1, has a trace of at least 1, less its rounding.
	semidefiniteTrace = 0.99
)

// ReduceToFace sets the kernel of the spectral set, or returns a conflict.
func ReduceToFace(s *Problem) error {
	v := s.Original
	f := &faceSearch{scaled: s, problem: v, room: make([]float64, v.N), proof: &Multipliers{Scaled: s}}
	f.shareBounds()
	for i, shift := range s.Shift {
		_, hi := f.box(v.Space.Index(i, i))
		f.room[i] = hi - shift
		if f.room[i] <= 0 {
			f.test([]int{i}, []float64{1})
		}
	}
	if v.Boxed {
		f.pairs()
		f.blocks()
		f.test(instance.EveryVariable(v.N), s.D) // a cap on every entry caps their sum
	}
	f.portfolios()
	f.definiteRows()
	if s.Span() == 0 {
		f.found = linalg.New[float64](v.N, v.N).Data
		for i := range v.N {
			f.found[i*v.N+i] = 1
		}
	}
	if f.fault.Err() == nil && v.Limits.Condition == 0 && len(f.found) > 0 {
		s.face = f.certificate()
		f.orthonormalise()
		s.Cone.Kernel = linalg.View(len(f.found)/v.N, v.N, f.found)
	}
	return f.fault.Err()
}

func (f *faceSearch) orthonormalise() {
	n := f.problem.N
	basis, err := linalg.Orthonormal(linalg.View(len(f.found)/n, n, f.found), dependent)
	f.fault.Note(err)
	f.found = basis.Data
}

// refute notes the conflict that the multipliers prove once fill has set them, if any.
func (f *faceSearch) refute(fill func(*Multipliers)) {
	if f.fault.Err() == nil {
		m := &Multipliers{Scaled: f.scaled}
		m.Reset()
		fill(m)
		f.fault.Note(m.Conflict())
	}
}

// shareBounds gives the entries of each tie the bounds that they have between them.
// A conflict that rests on those is left for the method to find and prove.
func (f *faceSearch) shareBounds() {
	f.tied = map[int][2]float64{}
	for _, part := range f.problem.Parts {
		tie, _ := part.(lowering.Tie)
		lo, hi := f.problem.Common(tie)
		for _, p := range tie {
			factor := f.problem.Space.Factor(p[0], p[1]) / (f.scaled.D[p[0]] * f.scaled.D[p[1]])
			if lo <= hi {
				f.tied[f.problem.Space.Index(p[0], p[1])] = [2]float64{lo * factor, hi * factor}
			}
		}
	}
}

func (f *faceSearch) box(k int) (lo, hi float64) {
	lo, hi = f.scaled.Region.Box(k)
	if shared, ok := f.tied[k]; ok {
		return max(lo, shared[0]), min(hi, shared[1])
	}
	return lo, hi
}

// test bounds the form by the box, for the vector with entries v at the given places.
func (f *faceSearch) test(at []int, v []float64) {
	var bound, size float64
	for a, i := range at {
		bound, size = bound+v[a]*v[a]*f.room[i], size+v[a]*v[a]*math.Abs(f.room[i])
		for b := a + 1; b < len(at); b++ {
			lo, hi := f.box(f.problem.Space.Index(i, at[b]))
			term := -prox.Least(-math.Sqrt2*v[a]*v[b], lo, hi)
			bound, size = bound+term, size+math.Abs(term)
		}
		if !linalg.Finite(bound) {
			return
		}
	}
	if bound < -negligible*size {
		f.refute(func(m *Multipliers) {
			f.square(m.Z, at, v)
			floats.ScaleTo(m.Box, -1, m.Z)
		})
	} else if bound <= instance.Rounding*size {
		f.keepByBox(at, v)
	}
}

// square writes vvᵀ into z, for the vector with entries v at the given places.
func (f *faceSearch) square(z []float64, at []int, v []float64) {
	for a, i := range at {
		for b, j := range at {
			z[f.problem.Space.Index(i, j)] = f.problem.Space.Factor(i, j) * v[a] * v[b]
		}
	}
}

// keep notes a vector that is forced into the null space. Under a limit κ on the condition
// number and no floor, that is a conflict, which vvᵀ less ‖v‖²/κ on one variance may prove.
func (f *faceSearch) keep(at []int, v []float64) {
	kappa := f.problem.Limits.Condition
	if kappa > 0 && f.problem.Limits.Floor == 0 {
		f.refute(func(m *Multipliers) {
			f.square(m.Z, at, v)
			m.Z[f.problem.Space.Index(at[0], at[0])] -= floats.Dot(v, v) / kappa
			floats.ScaleTo(m.Box, -1, m.Z)
		})
		return
	}
	vector := make([]float64, f.problem.N)
	for a, i := range at {
		vector[i] = v[a]
	}
	f.found = append(f.found, vector...)
	if len(f.found) > 2*f.problem.N*f.problem.N {
		f.orthonormalise()
	}
}

// hasRoom reports whether a variance is bounded, and may lie above the floor.
func (f *faceSearch) hasRoom(i int) bool { return f.room[i] > 0 && linalg.Finite(f.room[i]) }

// pairs tests every entry that the box keeps as far from zero as its variances allow.
func (f *faceSearch) pairs() {
	f.problem.Space.Each(func(k, i, j int) {
		lo, hi := f.box(k)
		least := linalg.Clip(0, lo, hi) / math.Sqrt2
		if i == j || least == 0 || !(least*least >= f.room[i]*f.room[j]*(1-clearlyPositive)) {
			return
		}
		if f.hasRoom(i) && f.hasRoom(j) {
			f.test([]int{i, j}, []float64{1 / math.Sqrt(f.room[i]), -math.Copysign(1/math.Sqrt(f.room[j]), least)})
		}
	})
}

// testCondition refutes a fixed block whose own condition number is over the limit κ. With u and
// w its extreme eigenvectors, the proof is uuᵀ − wwᵀ/κ.
func (f *faceSearch) testCondition(at []int) {
	v, m := f.problem, len(at)
	kappa := v.Limits.Condition
	if kappa == 0 || v.Limits.Floor != 0 {
		return
	}
	e, err := linalg.Decomposed(lowering.Subset{N: v.N, At: at}.Pick(func(i, j int) float64 {
		_, hi := f.box(v.Space.Index(i, j))
		return hi / v.Space.Factor(i, j)
	}))
	if f.fault.Note(err) || kappa*e.Values[0] >= e.Values[m-1]*(1-clearlyPositive) {
		return
	}
	f.refute(func(proof *Multipliers) {
		f.square(proof.Z, at, e.Vectors(0, 1).Data)
		f.square(proof.Box, at, e.Vectors(m-1, m).Data)
		floats.AddScaled(proof.Z, -1/kappa, proof.Box)
		floats.ScaleTo(proof.Box, -1, proof.Z)
	})
}

// blocks tests the least eigenvectors of the blocks in which every entry is fixed.
func (f *faceSearch) blocks() {
	linked := func(i, j int) bool {
		lo, hi := f.box(f.problem.Space.Index(i, j))
		return lo == hi && i != j && f.hasRoom(i) && f.hasRoom(j)
	}
	graph.Cliques(f.problem.N, linked, func(at []int) {
		f.testCondition(at)
		m := len(at)
		block := linalg.New[float64](m, m)
		for a, i := range at {
			block.Set(a, a, 1)
			for b := a + 1; b < m; b++ {
				value, _ := f.box(f.problem.Space.Index(i, at[b]))
				block.Set(a, b, value/math.Sqrt(2*f.room[i]*f.room[at[b]]))
			}
		}
		linalg.FillLower(block)
		if linalg.Definite(block, 1, func(int) float64 { return -clearlyPositive }) {
			return
		}
		e, err := linalg.Decomposed(block)
		if f.fault.Note(err) {
			return
		}
		null := e.Vectors(0, e.Below(eigenRounding*max(float64(m), e.Values[m-1])))
		for a := range null.Rows {
			v := null.Row(a)
			for b, i := range at {
				v[b] /= math.Sqrt(f.room[i])
			}
			if e.Values[a] < -negligible {
				f.test(at, v)
			} else {
				f.keepByBox(at, v)
			}
		}
	})
}

// definiteRows finds each row that caps ⟨A, X − floor·I⟩ at zero for a semidefinite A,
// or the reverse. The range of A is then forced.
func (f *faceSearch) definiteRows() {
	for k, c := range f.problem.Parts {
		if _, ok := c.(lowering.Row); !ok {
			continue
		}
		row := f.scaled.lowered.Row(k)
		index, value := f.scaled.Region.Sparse.Row(row)
		least, trace := 0.0, 0.0
		for e, at := range index {
			i, diagonal := f.problem.Space.OnDiagonal(int(at))
			if diagonal {
				least, trace = least+value[e]*f.scaled.Shift[i], trace+value[e]
			}
		}
		bound := f.scaled.Region.RowUpper[row]
		if trace < 0 {
			bound = f.scaled.Region.RowLower[row]
		}
		if math.Abs(trace) < semidefiniteTrace || math.Abs(bound-least) > instance.Rounding*math.Abs(least) {
			continue
		}
		a := make([]float64, f.problem.Space.Size())
		for e, at := range index {
			a[at] = value[e] / trace
		}
		support := c.Support(f.problem.N)
		block := linalg.New[float64](len(support), len(support))
		for e := range block.Data {
			i, j := support[e/len(support)], support[e%len(support)]
			block.Data[e] = a[f.problem.Space.Index(i, j)] / f.problem.Space.Factor(i, j)
		}
		e, err := linalg.Decomposed(block)
		if f.fault.Note(err) {
			return
		}
		if e.Values[0] < -eigenRounding {
			continue
		}
		for i := e.Below(clearlyPositive); i < block.Rows; i++ {
			f.keep(support, e.Vectors(i, i+1).Row(0))
			f.rowProves(row, -math.Copysign(1, trace))
		}
	}
}

// portfolios tests the upper bound of each quadratic form.
func (f *faceSearch) portfolios() {
	for k, c := range f.problem.Parts {
		variance, ok := c.(lowering.Form)
		least := f.problem.Limits.Floor * floats.Dot(variance.W, variance.W)
		if !ok || variance.Upper > least+instance.Rounding*math.Abs(least) || linalg.MaxAbs(variance.W) == 0 {
			continue
		}
		if variance.Upper < least-negligible*math.Abs(least) {
			f.refute(func(m *Multipliers) {
				m.Lambda[f.scaled.lowered.Row(k)] = -1
				m.AddRegion(m.Z, -1)
			})
		}
		f.rowProves(f.scaled.lowered.Row(k), -1)
		f.found = append(f.found, floats.MulTo(slices.Clone(f.scaled.D), f.scaled.D, variance.W)...)
	}
}
