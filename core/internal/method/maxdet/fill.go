package maxdet

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/chordal"
	"github.com/nearmat/nearmat/core/internal/linalg"
)

// These took the fewest steps on the completions of benchmarks/combined.py.
const (
	// The known entries move on while the squared decrement is below centred, for each unknown.
	centred = 0.1
	// A step stops at this share of the way to a singular block, and is cut by backtrack until it does.
	reach, backtrack = 0.85, 0.8
	// The method usually takes so many steps.
	fillSteps = 25
)

// Fill is Newton's method on the primal, over only the unknown entries that make the pattern
// chordal. The determinant of the rest's best completion is that of the pattern's cliques over that of
// their overlaps (Dahl, Vandenberghe and Roychowdhury 2008). It holds the known entries exactly,
// however near to singular they are. It starts from their diagonal, and moves them to their values.
type Fill struct {
	// X has the entries of the pattern.
	X linalg.Dense

	known, step linalg.Dense
	blocks      []block
	unknown     [][2]int
	hessian     linalg.Dense
	arrived     bool // whether the known entries have their values
	tolerance   float64
}

// block is a clique, or with a sign of −1 an overlap.
type block struct {
	at      []int
	sign    float64
	unknown []place
}

// place is where an unknown lies in a block.
type place struct{ unknown, a, b int }

// FillWork estimates the operations of a solve, and the float64 values that it allocates.
func FillWork(p *chordal.Pattern) (work, values float64) {
	m, n := float64(p.Fill), float64(len(p.Order))
	work = m * m * m / 3
	p.Cliques(func(members []int, _ int) {
		size := float64(len(members))
		inside := min(m, m/n*size)
		work += 40*size*size*size + 60*inside*inside
	})
	return fillSteps * work, m*m + 8*n*n
}

// NewFill starts on a matrix c whose known entries the pattern holds.
func NewFill(p *chordal.Pattern, c linalg.Dense, known func(i, j int) bool, tolerance float64) *Fill {
	n := c.Rows
	f := &Fill{X: linalg.New[float64](n, n), known: c, step: linalg.New[float64](n, n), tolerance: tolerance}
	for i := range n {
		f.X.Set(i, i, c.At(i, i))
	}
	numbers := map[[2]int]int{}
	add := func(members []int, sign float64) {
		b := block{sign: sign}
		for _, position := range members {
			b.at = append(b.at, p.Order[position])
		}
		for a, i := range b.at {
			for e, j := range b.at[:a] {
				if known(i, j) {
					continue
				}
				if _, ok := numbers[[2]int{i, j}]; !ok {
					numbers[[2]int{i, j}] = len(f.unknown)
					f.unknown = append(f.unknown, [2]int{i, j})
				}
				b.unknown = append(b.unknown, place{numbers[[2]int{i, j}], a, e})
			}
		}
		slices.SortFunc(b.unknown, func(a, b place) int { return a.unknown - b.unknown })
		f.blocks = append(f.blocks, b)
	}
	p.Cliques(func(members []int, overlap int) {
		add(members, 1)
		if overlap > 0 {
			add(members[:overlap], -1)
		}
	})
	f.hessian = linalg.New[float64](len(f.unknown), len(f.unknown))
	return f
}

// pick returns a block of x plus a length of the step.
func (f *Fill) pick(b block, x linalg.Dense, length float64) linalg.Dense {
	m := linalg.New[float64](len(b.at), len(b.at))
	for a, i := range b.at {
		row, from, step := m.Row(a), x.Row(i), f.step.Row(i)
		for e, j := range b.at {
			row[e] = from[j] + length*step[j]
		}
	}
	return m
}

// logDeterminant is that after a length of the step, or −Inf if the matrix is then not definite.
func (f *Fill) logDeterminant(length float64) (sum float64) {
	for _, b := range f.blocks {
		own := LogDeterminant(f.pick(b, f.X, length))
		if !linalg.Finite(own) {
			return math.Inf(-1)
		}
		sum += b.sign * own
	}
	return sum
}

func (f *Fill) setUnknowns(values []float64) {
	for k, e := range f.unknown {
		f.step.Set(e[0], e[1], values[k])
		f.step.Set(e[1], e[0], values[k])
	}
}

// assemble factors the Hessian. It returns the slope in the unknowns, and by how much the step of the
// known entries would change that.
func (f *Fill) assemble() (slope, change []float64, ok bool) {
	slope, change = make([]float64, len(f.unknown)), make([]float64, len(f.unknown))
	floats.SubTo(f.step.Data, f.known.Data, f.X.Data)
	f.setUnknowns(slope)
	clear(f.hessian.Data)
	for _, b := range f.blocks {
		if len(b.unknown) == 0 {
			continue
		}
		w := f.pick(b, f.X, 0)
		if !linalg.Invert(w) {
			return nil, nil, false
		}
		var half linalg.Dense
		if !f.arrived {
			half = linalg.Product(linalg.Plain, linalg.Plain, w, f.pick(b, f.step, 0))
		}
		for k, own := range b.unknown {
			left, right, row := w.Row(own.a), w.Row(own.b), f.hessian.Row(own.unknown)
			slope[own.unknown] += b.sign * left[own.b]
			if !f.arrived {
				change[own.unknown] -= b.sign * floats.Dot(half.Row(own.a), right)
			}
			for _, other := range b.unknown[k:] {
				row[other.unknown] += b.sign * (left[other.a]*right[other.b] + left[other.b]*right[other.a])
			}
		}
	}
	return slope, change, linalg.Cholesky(f.hessian)
}

// Step does one damped Newton step, and returns the Newton decrement before it. It cannot show
// that there is no completion, and is then Stuck.
func (f *Fill) Step() (decrement float64, outcome Outcome) {
	slope, change, ok := f.assemble()
	if !ok {
		return math.NaN(), Stuck
	}
	move := slices.Clone(slope)
	linalg.SolveCholesky(f.hessian, move)
	square := 2 * floats.Dot(move, slope)
	decrement = math.Sqrt(square)
	if f.arrived && decrement <= f.tolerance {
		return decrement, Found
	}
	if f.arrived || square > 1+centred*float64(len(move)) {
		clear(f.step.Data)
		f.setUnknowns(move)
		return decrement, f.centre(square)
	}
	linalg.SolveCholesky(f.hessian, change)
	floats.Add(move, change)
	f.setUnknowns(move)
	return decrement, f.advance()
}

// centre searches along a step of the unknowns alone.
func (f *Fill) centre(square float64) Outcome {
	const quadratic = 0.1 // a squared decrement below which a whole step is safe
	length := 1.0
	if square > quadratic {
		before := f.logDeterminant(0)
		for ; !(f.logDeterminant(length) >= before+length*square/4); length /= 2 {
			if length < linalg.Eps {
				return Stuck
			}
		}
	}
	floats.AddScaled(f.X.Data, length, f.step.Data)
	return Going
}

// advance moves the known entries as near to their values as it safely can.
func (f *Fill) advance() Outcome {
	const shortest = 1e-3
	if linalg.Finite(f.logDeterminant(1)) {
		floats.Add(f.X.Data, f.step.Data)
		f.arrive()
		return Going
	}
	length := 1.0
	for ; !linalg.Finite(f.logDeterminant(length * backtrack)); length *= backtrack {
		if length < shortest {
			return Stuck
		}
	}
	floats.AddScaled(f.X.Data, reach*backtrack*length, f.step.Data)
	return Going
}

// arrive makes the known entries exact.
func (f *Fill) arrive() {
	found := f.X.Clone()
	linalg.Convert(f.X, f.known)
	for _, e := range f.unknown {
		f.X.Set(e[0], e[1], found.At(e[0], e[1]))
		f.X.Set(e[1], e[0], found.At(e[0], e[1]))
	}
	f.arrived = true
}
