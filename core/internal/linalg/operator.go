package linalg

import (
	"math"
	"math/rand"

	"gonum.org/v1/gonum/floats"
)

// Operator is a linear map A.
type Operator interface {
	Dims() (rows, cols int)
	// Apply sets y = Ax.
	Apply(y, x []float64)
	// AddAdjoint adds Aᵀy to x.
	AddAdjoint(x, y []float64)
}

// Adjoint sets x = Aᵀy.
func Adjoint(a Operator, x, y []float64) {
	clear(x)
	a.AddAdjoint(x, y)
}

// Explicit is a dense matrix as an Operator.
type Explicit Dense

func (a Explicit) Dims() (int, int)          { return a.Rows, a.Cols }
func (a Explicit) Apply(y, x []float64)      { Gemv(Plain, 1, Dense(a), x, 0, y) }
func (a Explicit) AddAdjoint(x, y []float64) { Gemv(Trans, 1, Dense(a), y, 1, x) }

// Multiple is a multiple of the identity of order N.
type Multiple struct {
	N      int
	Factor float64
}

func (a Multiple) Dims() (int, int)          { return a.N, a.N }
func (a Multiple) Apply(y, x []float64)      { floats.ScaleTo(y, a.Factor, x) }
func (a Multiple) AddAdjoint(x, y []float64) { floats.AddScaled(x, a.Factor, y) }

// Sparse is a matrix in compressed rows. The zero value with Cols set has no rows.
type Sparse struct {
	Cols  int
	Ends  []int // where each row ends in Index and Value
	Index []int32
	Value []float64
}

// Add appends an entry to the row being built.
func (a *Sparse) Add(col int, v float64) {
	a.Index, a.Value = append(a.Index, int32(col)), append(a.Value, v)
}

// EndRow closes the row being built.
func (a *Sparse) EndRow() { a.Ends = append(a.Ends, len(a.Index)) }

// Span returns where row i lies in Index and Value.
func (a *Sparse) Span(i int) (lo, hi int) {
	if i > 0 {
		lo = a.Ends[i-1]
	}
	return lo, a.Ends[i]
}

// Row returns the columns and values of row i, not copies of them.
func (a *Sparse) Row(i int) ([]int32, []float64) {
	lo, hi := a.Span(i)
	return a.Index[lo:hi], a.Value[lo:hi]
}

func (a *Sparse) Dims() (int, int) { return len(a.Ends), a.Cols }

func (a *Sparse) Apply(y, x []float64) {
	index, value, k := a.Index, a.Value[:len(a.Index)], 0
	for i, end := range a.Ends {
		sum := 0.0
		for ; k < end; k++ {
			sum += value[k] * x[index[k]]
		}
		y[i] = sum
	}
}

func (a *Sparse) AddAdjoint(x, y []float64) {
	index, value, first := a.Index, a.Value[:len(a.Index)], 0
	for i, end := range a.Ends {
		for k := first; k < end && y[i] != 0; k++ {
			x[index[k]] += value[k] * y[i]
		}
		first = end
	}
}

// Part is an operator placed in a larger one, with its first entry at (Row, Col).
type Part struct {
	Row, Col int
	Operator
}

// Blocks is a sum of placed operators. It is not safe for concurrent use.
type Blocks struct {
	Rows, Cols int
	Parts      []Part
	scratch    []float64
}

func (a *Blocks) Dims() (int, int) { return a.Rows, a.Cols }

func (a *Blocks) Apply(y, x []float64) {
	if a.scratch == nil {
		a.scratch = make([]float64, a.Rows)
	}
	clear(y)
	for _, p := range a.Parts {
		m, n := p.Dims()
		p.Apply(a.scratch[:m], x[p.Col:p.Col+n])
		floats.Add(y[p.Row:p.Row+m], a.scratch[:m])
	}
}

func (a *Blocks) AddAdjoint(x, y []float64) {
	for _, p := range a.Parts {
		m, n := p.Dims()
		p.AddAdjoint(x[p.Col:p.Col+n], y[p.Row:p.Row+m])
	}
}

// Gaussian fills x with standard normal numbers that depend on the seed alone.
func Gaussian(x []float64, seed int64) []float64 {
	random := rand.New(rand.NewSource(seed))
	for i := range x {
		x[i] = random.NormFloat64()
	}
	return x
}

// LargestEigenvalue estimates the top of the spectrum of a positive semidefinite
// map of order n by at most steps Lanczos steps. The estimate is the top Ritz value
// plus its residual, so it errs upward unless the random start misses the top vector.
func LargestEigenvalue(n, steps int, apply func(dst, x []float64)) (float64, error) {
	steps = min(steps, n)
	t := New[float64](steps, steps)
	previous, v, next := make([]float64, n), Gaussian(make([]float64, n), 1), make([]float64, n)
	floats.Scale(1/Norm(v), v)
	k, beta := 0, 0.0
	for k < steps {
		apply(next, v)
		alpha := floats.Dot(next, v)
		floats.AddScaled(next, -alpha, v)
		floats.AddScaled(next, -beta, previous)
		t.Set(k, k, alpha)
		if k > 0 {
			t.Set(k-1, k, beta)
		}
		beta, k = Norm(next), k+1
		if beta <= 1e-12*math.Abs(alpha) {
			break
		}
		floats.Scale(1/beta, next)
		previous, v, next = v, next, previous
	}
	e, err := Decomposed(Dense{k, k, steps, t.Data})
	if err != nil {
		return 0, err
	}
	return e.Values[k-1] + beta*math.Abs(e.Vectors(k-1, k).At(0, k-1)), nil
}

// GramNorm estimates ‖AᵀA‖ from above.
func GramNorm(a Operator) (float64, error) {
	m, n := a.Dims()
	image := make([]float64, m)
	return LargestEigenvalue(n, 60, func(dst, x []float64) {
		a.Apply(image, x)
		Adjoint(a, dst, image)
	})
}
