package lanes

import (
	"math"
	"math/bits"
	"math/rand"
)

// All are tuned, and those of eigenvalues are shares of the largest.
const (
	// Bisection finds so many bits of the range of the spectrum.
	bisectedBits = 24
	// The shifts are raised by shiftRaise, so that neither vector of a pair swamps the other. A pivot
	// is at least leastPivot.
	shiftRaise, leastPivot = 1e-7, 1e-8
	// Three eigenvalues within cluster of each other are left to the other solver.
	cluster = 1.5e-6
	// A vector is made orthogonal to those whose eigenvalues are within nearby of its own.
	nearby = 2e-3
	// That is done again if it leaves less than the share repeatBelow, and is of no use below lostBelow.
	repeatBelow, lostBelow = 0.5, 0.05
	// Outside these sizes the squares of the entries may leave the range of single precision.
	leastSize, largestSize = 1e-6, 1e12
)

const (
	width         = 8  // singles in a vector
	shiftsAtOnce  = 16 // in factorShifted
	factorsPerRow = 5 * shiftsAtOnce
)

// Eigen is a symmetric eigensolver in single precision for matrices of one order. It reduces the
// matrix to a tridiagonal one, and then gives each eigenvalue a lane, for bisection and inverse iteration.
// That avoids the chain of roots and divisions that holds back QL.
type Eigen struct {
	n, cols, stride int
	// a has the matrix and then the reflectors. z has the eigenvectors, in columns and then in rows.
	a, z, starts                []float32
	d, e, squares, none, w, p   []float32
	values, ranks, shifts, grid []float32
	factors                     []float32
}

// NewEigen allocates about 2n² singles.
func NewEigen(n int) *Eigen {
	s := &Eigen{n: n, cols: roundUp(n, width)}
	s.stride = roundUp(n+1, shiftsAtOnce) + width // an odd count of vectors, so that rows do not collide in the cache
	s.a = aligned[float32]((s.cols + 1) * s.stride)[s.stride:]
	s.z, s.factors = aligned[float32](s.cols*s.stride), aligned[float32](n*factorsPerRow)
	lists := []*[]float32{&s.d, &s.e, &s.squares, &s.none, &s.w, &s.p, &s.values, &s.ranks, &s.shifts, &s.grid}
	storage := aligned[float32](len(lists) * s.stride)
	for k, list := range lists {
		*list = storage[k*s.stride:][:s.stride]
	}
	for k := range s.ranks {
		s.ranks[k] = float32(k)
	}
	random := rand.New(rand.NewSource(1))
	s.starts = make([]float32, startStep*n+s.stride)
	for k := range s.starts {
		s.starts[k] = float32(random.NormFloat64())
	}
	return s
}

// Each row of the starts begins so much further along one random sequence.
const startStep = 7

// Tridiagonal is a slower solver that any cluster suits. It overwrites the diagonal d with the eigenvalues,
// ascending, destroys e, and writes the eigenvectors in rows that are stride apart.
type Tridiagonal func(d, e, vectors []float32, stride int) bool

// Decompose takes the upper triangle of a matrix whose rows are stride apart. It writes the eigenvalues
// in ascending order, and the eigenvectors as the rows of a square. Where those cannot be told apart
// it has the other solver find them. It reports false if that fails, or if the matrix is out of range.
func (s *Eigen) Decompose(a []float32, stride int, values []float64, vectors []float32, other Tridiagonal) bool {
	n := s.n
	s.load(a, stride)
	clear(s.w)
	tridiagonalise(&s.a[0], &s.d[0], &s.e[0], &s.none[0], &s.w[0], &s.p[0], n, s.cols, s.stride)
	size, ok := s.findValues()
	if !ok {
		return false
	}
	if !s.findVectors() {
		clear(s.z)
		if !other(s.d[:n], s.e[:n], s.z, s.stride) {
			return false
		}
		copy(s.values, s.d[:n])
		s.transpose()
		s.reflect()
	}
	for k := range n {
		values[k] = float64(size * s.values[k])
		copy(vectors[k*n:][:n], s.z[k*s.stride:])
	}
	return true
}

// reflect takes the eigenvectors of the tridiagonal matrix in columns to those of the matrix in rows.
func (s *Eigen) reflect() {
	reflectColumns(&s.a[0], &s.z[0], s.n, s.cols, s.stride)
	s.transpose()
}

func (s *Eigen) transpose() {
	for i := 0; i < s.n; i += width {
		for j := i; j < s.n; j += width {
			above, below := s.z[i*s.stride+j:], s.z[j*s.stride+i:]
			transposeTile(&s.factors[0], &above[0], width, s.stride)
			transposeTile(&above[0], &below[0], s.stride, s.stride)
			for k := range width {
				*(*[width]float32)(below[k*s.stride:]) = [width]float32(s.factors[k*width:])
			}
		}
	}
}

// load copies the upper triangle, and mirrors it.
func (s *Eigen) load(a []float32, stride int) {
	for i := range s.cols {
		row, kept := s.a[i*s.stride:][i:s.stride], 0
		if i < s.n {
			kept = copy(row, a[i*stride:][i:s.n])
		}
		clear(row[kept:])
	}
	for i := 0; i < s.n; i += width {
		for j := i + width; j < s.n; j += width {
			transposeTile(&s.a[j*s.stride+i], &s.a[i*s.stride+j], s.stride, s.stride)
		}
		for row := i + 1; row < i+width; row++ {
			for col := i; col < row; col++ {
				s.a[row*s.stride+col] = s.a[col*s.stride+row]
			}
		}
	}
}

func abs(x float32) float32 { return math.Float32frombits(math.Float32bits(x) &^ (1 << 31)) }

// findValues divides the tridiagonal matrix by its size, and finds its eigenvalues. One count on an even
// grid brackets them all, and stands for several rounds of bisection.
func (s *Eigen) findValues() (size float32, ok bool) {
	n := s.n
	least, most, before := s.d[0], s.d[0], float32(0)
	for i, off := range s.e[:n] { // Gershgorin's discs
		radius := abs(off) + before
		least, most, before = min(least, s.d[i]-radius), max(most, s.d[i]+radius), abs(off)
	}
	size = max(-least, most)
	if !(size > leastSize && size < largestSize) {
		return 0, false
	}
	for i := range n {
		s.d[i] /= size
		s.e[i] /= size
		s.squares[i+1] = s.e[i]*s.e[i] + 1e-30
	}
	least /= size
	cell := (most/size - least) / float32(s.cols)
	for k := range s.cols {
		s.grid[k] = least + cell*float32(k+1)
	}
	below := s.p
	countBelow(&s.d[0], &s.squares[0], &s.grid[0], &below[0], n, s.cols)
	at := 0
	for k, rank := range s.ranks[:s.cols] {
		for at < s.cols-1 && below[at] <= rank {
			at++
		}
		s.values[k] = s.grid[at] - cell/2
	}
	bisect(&s.d[0], &s.squares[0], &s.values[0], &s.ranks[0], n, s.cols, bisectedBits-bits.Len(uint(s.cols))+1, cell/2)
	for k := 1; k < n; k++ {
		s.values[k] = max(s.values[k], s.values[k-1])
	}
	return size, true
}

// findVectors does two rounds of inverse iteration from fixed random starts, and reports whether they sufficed.
func (s *Eigen) findVectors() bool {
	for k := 2; k < s.n; k++ {
		if s.values[k]-s.values[k-2] < cluster {
			return false
		}
	}
	for k := range s.shifts {
		s.shifts[k] = s.values[min(k, s.n-1)] + shiftRaise
	}
	for i := range s.n {
		copy(s.z[i*s.stride:][:s.stride], s.starts[startStep*i:])
	}
	for first := 0; first < s.n; first += shiftsAtOnce {
		factorShifted(&s.d[0], &s.e[0], &s.shifts[first], &s.factors[0], s.n, leastPivot)
		solveShifted(&s.factors[0], &s.z[first], s.n, s.stride)
		solveShifted(&s.factors[0], &s.z[first], s.n, s.stride)
	}
	clear(s.z[s.n*s.stride:])
	s.reflect()
	return s.separate()
}

// separate makes the vectors of nearby eigenvalues orthogonal. It reports whether enough of each was left.
func (s *Eigen) separate() bool {
	first := 0
	for k, value := range s.values[:s.n] {
		for value-s.values[first] > nearby {
			first++
		}
		left := orthogonalise(&s.z[k*s.stride], &s.z[first*s.stride], k-first, s.cols, s.stride)
		if !(left > lostBelow) {
			return false
		}
		if left < repeatBelow { // what was far from the others is now magnified too
			orthogonalise(&s.z[k*s.stride], &s.z[0], k, s.cols, s.stride)
		}
	}
	return true
}
