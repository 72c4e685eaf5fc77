package smoothing

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/linalg"
)

// plus returns the smoothed max(x, 0), without cancellation, and √(x² + 4ε²).
func plus(x, eps float64) (value, root float64) {
	root = math.Sqrt(x*x + 4*eps*eps)
	large := (math.Abs(x) + root) / 2
	if x > 0 {
		return large, root
	}
	return eps * eps / large, root
}

// cone is the smoothed projection of s onto the semidefinite matrices.
type cone struct {
	s, x  linalg.Dense
	eigen *linalg.Eigen[float64]
	// vectors has an eigenvector of s in each row.
	vectors linalg.Dense
	work    []float64
}

func newCone(n int) *cone {
	return &cone{
		s: linalg.New[float64](n, n), x: linalg.New[float64](n, n),
		eigen: linalg.NewEigen(n, make([]float64, n*n)), work: make([]float64, linalg.EigenWork(n)),
	}
}

// decompose follows a change in s. It leaves x to be composed.
func (c *cone) decompose() error {
	copy(c.x.Data, c.s.Data)
	if err := c.eigen.Decompose(c.x, c.work); err != nil {
		return err
	}
	c.vectors = c.eigen.Vectors(0, c.s.Rows)
	c.eigen.Release()
	return nil
}

// compose builds x from its own eigenvalues. The sum of s and Z would lose the small ones.
func (c *cone) compose(eps float64) {
	roots := linalg.View(c.s.Rows, c.s.Rows, c.work)
	for k, value := range c.eigen.Values {
		own, _ := plus(value, eps)
		floats.ScaleTo(roots.Row(k), math.Sqrt(own), c.vectors.Row(k))
	}
	linalg.Syrk(linalg.Trans, 1, roots, 0, c.x)
	linalg.FillLower(c.x)
}

// pencil returns the eigenvalues of a against a definite b, and eigenvectors in rows q for which qbqᵀ = I. It destroys
// b.
func pencil(a, b linalg.Dense) (values []float64, q linalg.Dense, err error) {
	if !linalg.Cholesky(b) {
		return nil, q, linalg.ErrBreakdown
	}
	whitening := linalg.Identity(b.Rows)
	linalg.Whiten(b, whitening)
	e, err := linalg.Decomposed(linalg.Product(linalg.Plain, linalg.Trans, linalg.Product(linalg.Plain, linalg.Plain, whitening, a), whitening))
	if err != nil {
		return nil, q, err
	}
	return e.Values, linalg.Product(linalg.Plain, linalg.Plain, e.Vectors(0, b.Rows), whitening), nil
}

// pick returns the block of a matrix on some variables.
func pick[T linalg.Float](m linalg.Mat[T], at []int) linalg.Mat[T] {
	block := linalg.New[T](len(at), len(at))
	for a, i := range at {
		row := m.Row(i)
		for b, j := range at {
			block.Data[a*len(at)+b] = row[j]
		}
	}
	return block
}

// A block's multiplier grows by at most mostGrowth in one step. Its line is straight while that is below straightBelow.
const mostGrowth, straightBelow = 2, 0.1

// line is the line of search. Along a thin direction of a block, X falls as 1/z², and the line is bent so as to be
// exact for that.
type line struct {
	from, direction linalg.Dense
	bends           []bend
}

// bend has the directions in which the multiplier of one block grows, and the share by which each is to.
type bend struct {
	at         []int
	growth     []float64
	directions linalg.Dense
}

func (s *Solver) newLine(d linalg.Dense) (*line, error) {
	l := &line{from: s.cone.s.Clone(), direction: d}
	for _, at := range s.Blocks {
		depth, rise := pick(s.cone.x, at), pick(d, at)
		floats.Sub(depth.Data, pick(s.cone.s, at).Data)
		linalg.AddDiagonal(depth, 1, linalg.Filled(len(at), 1))
		margin := rise.Clone()
		floats.AddScaled(margin.Data, straightBelow, depth.Data)
		if linalg.Cholesky(margin) {
			continue
		}
		floats.Scale(-1, rise.Data)
		growth, q, err := pencil(rise, depth.Clone())
		if err != nil {
			return nil, err
		}
		first, _ := slices.BinarySearch(growth, 0)
		l.bends = append(l.bends, bend{at, growth[first:], linalg.Product(linalg.Plain, linalg.Plain, q.Slice(first, q.Rows), depth)})
	}
	return l, nil
}

func (l *line) write(dst linalg.Dense, length float64) {
	floats.AddScaledTo(dst.Data, l.from.Data, length, l.direction.Data)
	for _, b := range l.bends {
		roots, extra := b.directions.Clone(), linalg.New[float64](len(b.at), len(b.at))
		for k, growth := range b.growth {
			bent := 1 / math.Sqrt(max(1-2*length*growth, 1.0/(mostGrowth*mostGrowth)))
			floats.Scale(math.Sqrt(max(bent-1-length*growth, 0)), roots.Row(k))
		}
		linalg.Syrk(linalg.Trans, 1, roots, 0, extra)
		linalg.FillLower(extra)
		for a, i := range b.at {
			for c, j := range b.at {
				dst.Row(i)[j] -= extra.At(a, c)
			}
		}
	}
}
