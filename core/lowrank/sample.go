package lowrank

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/memory"
	"github.com/nearmat/nearmat/core/internal/parallel"
)

// provedUpTo is the shorter side up to which a spectral norm is proved by Cholesky.
const provedUpTo = 8000

// sample is the pattern of the entries seen. A vector with one value for each stands
// for the sparse matrix that has them.
type sample struct {
	rows, cols int
	b          []float64
	byRow      pattern
	byCol      pattern
	fault      *fault.Sticky
}

// pattern lists, for each line, the lines that cross it and the entries there.
type pattern struct{ starts, cross, entry []int32 }

func newSample(p *Problem, sticky *fault.Sticky) (*sample, error) {
	if p.Rows <= 0 || p.Cols <= 0 || max(p.Rows, p.Cols, len(p.Seen)) >= 1<<31 {
		return nil, fault.Invalid(nil, "the matrix is %d×%d: it must not be empty, and must have under 2³¹ rows, columns and known entries", p.Rows, p.Cols)
	}
	if !(p.Penalty >= 0) || !linalg.Finite(p.Penalty) {
		return nil, fault.Invalid(nil, "penalty is %g: give a positive number, or leave it out to match the known entries exactly", p.Penalty)
	}
	s := &sample{fault: sticky, rows: p.Rows, cols: p.Cols, b: make([]float64, len(p.Seen))}
	for k, e := range p.Seen {
		if e.Row < 0 || e.Row >= p.Rows || e.Col < 0 || e.Col >= p.Cols ||
			k > 0 && e.Row*p.Cols+e.Col <= p.Seen[k-1].Row*p.Cols+p.Seen[k-1].Col {
			return nil, fault.Invalid(nil, "known entry %d is at (%d, %d): entries must be inside the matrix, distinct, and sorted by row and column", k, e.Row, e.Col)
		}
		s.b[k] = e.Value
		if !(math.Abs(e.Value) <= 1e150) {
			return nil, fault.Invalid([]int{e.Row, p.Rows + e.Col}, "entry ({0}, {1}) is %g: replace it with a finite number, or with NaN if it is unknown", e.Value)
		}
	}
	s.byRow = newPattern(p.Rows, len(p.Seen), func(k int) (int, int) { return p.Seen[k].Row, p.Seen[k].Col })
	s.byCol = newPattern(p.Cols, len(p.Seen), func(k int) (int, int) { return p.Seen[k].Col, p.Seen[k].Row })
	i := s.byRow.empty()
	if i >= 0 {
		return nil, fault.Invalid([]int{i}, "row {0} has no known entry, so nothing can be inferred of it: drop it")
	}
	j := s.byCol.empty()
	if j >= 0 {
		return nil, fault.Invalid([]int{p.Rows + j}, "column {0} has no known entry, so nothing can be inferred of it: drop it")
	}
	return s, nil
}

func newPattern(lines, count int, place func(k int) (line, cross int)) pattern {
	p := pattern{make([]int32, lines+1), make([]int32, count), make([]int32, count)}
	for k := range count {
		line, _ := place(k)
		p.starts[line+1]++
	}
	for line := range lines {
		p.starts[line+1] += p.starts[line]
	}
	next := slices.Clone(p.starts)
	for k := range count {
		line, cross := place(k)
		p.cross[next[line]], p.entry[next[line]] = int32(cross), int32(k)
		next[line]++
	}
	return p
}

func (p pattern) lines() int { return len(p.starts) - 1 }

func (p pattern) line(i int) (cross, entry []int32) {
	return p.cross[p.starts[i]:p.starts[i+1]], p.entry[p.starts[i]:p.starts[i+1]]
}

func (p pattern) empty() int {
	for i := range p.lines() {
		if p.starts[i] == p.starts[i+1] {
			return i
		}
	}
	return -1
}

// spread calls work for every line, on all cores.
func (p pattern) spread(work func(i int)) {
	const batch = 128
	parallel.For((p.lines()+batch-1)/batch, 0, func(_, c int) {
		for i := c * batch; i < min((c+1)*batch, p.lines()); i++ {
			work(i)
		}
	})
}

// addProduct adds to dst the sparse matrix, a line to a row, times x.
func (p pattern) addProduct(dst linalg.Dense, values []float64, x linalg.Dense) {
	p.spread(func(i int) {
		cross, entry := p.line(i)
		for k, c := range cross {
			floats.AddScaled(dst.Row(i), values[entry[k]], x.Row(int(c)))
		}
	})
}

func (s *sample) each(visit func(k, i, j int)) {
	for i := range s.rows {
		cross, entry := s.byRow.line(i)
		for k, j := range cross {
			visit(int(entry[k]), i, int(j))
		}
	}
}

// pick writes the entries of x that are seen.
func (s *sample) pick(dst []float64, x linalg.SVD) {
	if len(x.Values) == 0 {
		clear(dst)
		return
	}
	left, right := x.Left.Transposed(), x.Right.Transposed()
	s.byRow.spread(func(i int) {
		floats.Mul(left.Row(i), x.Values)
		cross, entry := s.byRow.line(i)
		for k, j := range cross {
			dst[entry[k]] = floats.Dot(left.Row(i), right.Row(int(j)))
		}
	})
}

// sides returns the patterns of the longer and the shorter side.
func (s *sample) sides() (long, short pattern) {
	if s.rows >= s.cols {
		return s.byRow, s.byCol
	}
	return s.byCol, s.byRow
}

// normEstimate estimates the spectral norm of a sparse matrix, by Lanczos steps.
func (s *sample) normEstimate(values []float64, steps int) float64 {
	long, short := s.sides()
	square, err := linalg.LargestEigenvalue(short.lines(), steps, func(dst, x []float64) {
		clear(dst)
		for i := range long.lines() {
			cross, entry := long.line(i)
			sum := 0.0
			for k, c := range cross {
				sum += values[entry[k]] * x[c]
			}
			for k, c := range cross {
				dst[c] += values[entry[k]] * sum
			}
		}
	})
	s.fault.Note(err)
	return math.Sqrt(square)
}

// normBound bounds the spectral norm from above, closely. Up to provedUpTo a
// decomposition of the Gram matrix shows it. Beyond, it rests on Lanczos alone.
func (s *sample) normBound(values []float64) float64 {
	long, short := s.sides()
	n := short.lines()
	fill := func(gram linalg.Dense, sign float64) {
		clear(gram.Data)
		for i := range long.lines() {
			cross, entry := long.line(i)
			for a, c := range cross {
				row, v := gram.Row(int(c)), sign*values[entry[a]]
				for b := a; b < len(cross); b++ {
					row[cross[b]] += v * values[entry[b]]
				}
			}
		}
	}
	if n <= 500 {
		gram := linalg.New[float64](n, n)
		fill(gram, 1)
		squares, err := linalg.Eigenvalues(gram)
		s.fault.Note(err)
		return math.Sqrt(squares[n-1]) * (1 + 1e-13)
	}
	norm := s.normEstimate(values, 300)
	if n > provedUpTo || norm == 0 {
		return norm
	}
	if s.fault.Note(memory.Check(float64(n) * float64(n))) {
		return norm
	}
	gram := linalg.New[float64](n, n)
	for slack := 1e-8; slack < 1e3; slack *= 8 {
		fill(gram, -1)
		for i := range n {
			gram.Row(i)[i] += math.Pow(norm*(1+slack), 2)
		}
		if linalg.Cholesky(gram) {
			return norm * (1 + slack + 1e-12)
		}
	}
	return linalg.Norm(values)
}
