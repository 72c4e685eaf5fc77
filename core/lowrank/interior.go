package lowrank

import (
	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/form"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/method/interior"
)

// The interior-point method takes over from ADMM with up to so many entries seen, and so many rows and
// columns together, at which it costs about three seconds. These are decisions of the product.
const mostInteriorEntries, mostInteriorLines = 2500, 300

// suitsInterior reports whether the interior-point method can take the problem.
func (j *judge) suitsInterior() bool {
	return len(j.b) <= mostInteriorEntries && j.rows+j.cols <= mostInteriorLines
}

// path is the interior-point method on the dual, as a form.Stepper. It maximises ⟨Λ, b⟩ − μ‖Λ‖²/2
// with [[I, Λ], [Λᵀ, I]] semidefinite, and X is a block of that cone's multiplier.
type path struct {
	judge  *judge
	method *interior.Solver
}

func (j *judge) newPath() form.Stepper {
	n, m := j.rows+j.cols, len(j.b)
	cone := &interior.Cone{Constant: linalg.New[float64](n, n), Terms: make([]interior.Term, m), Sizes: linalg.Filled(n, 1)}
	for i := range n {
		cone.Constant.Set(i, i, 1)
	}
	j.each(func(k, i, c int) {
		cone.Terms[k] = interior.Term{Unknown: int32(k), I: int32(i), J: int32(j.rows + c), Factor: 1}
	})
	return &path{j, interior.New(&interior.Program{
		Curvature: linalg.Filled(m, j.mu), Target: make([]float64, m), Cost: floats.ScaleTo(make([]float64, m), -1, j.b),
		Cones: []*interior.Cone{cone}, Rows: new(linalg.Sparse), Start: make([]float64, m), Mu: linalg.Unit(linalg.Norm(j.b)),
	})}
}

// Step implements form.Stepper. It asks for a proof once the gap is small beside the data.
func (p *path) Step() form.Report {
	going := p.method.Step()
	return form.Report{Primal: p.method.Gap, PrimalSize: linalg.Norm(p.judge.b), Stalled: !going}
}

// Point implements form.Stepper.
func (p *path) Point() []float64 {
	j, z := p.judge, p.method.ConeMultiplier(0)
	x := linalg.New[float64](j.rows, j.cols)
	for i := range j.rows {
		floats.ScaleTo(x.Row(i), -2, z.Row(i)[j.rows:])
	}
	return x.Data
}

// Slope implements form.Stepper.
func (p *path) Slope(dst []float64) {
	clear(dst)
	p.judge.each(func(k, i, c int) { dst[i*p.judge.cols+c] = p.method.V[k] })
}

// factored returns the point, less the singular values that are only the method's gap.
func (p *path) factored() (linalg.SVD, error) {
	svd, err := linalg.Factor(linalg.View(p.judge.rows, p.judge.cols, p.Point()))
	if err != nil {
		return svd, err
	}
	rank := svd.Above(p.method.Gap)
	return linalg.SVD{Left: svd.Left.Slice(0, rank), Right: svd.Right.Slice(0, rank), Values: svd.Values[:rank]}, nil
}
