package distance

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/form"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/method/interior"
	"github.com/nearmat/nearmat/core/internal/svec"
)

// The interior-point method takes over from ADMM on up to so many points, at which it costs about
// three seconds. It is a decision of the product.
const mostInteriorPoints = 60

// path is the interior-point method as a form.Stepper. Its cone is the Gram matrix of the edges of a
// shortest tree, each of unit length, in which a tight cluster is as large as the rest.
type path struct {
	judge  *judge
	tree   []edge
	method *interior.Solver
	// Each row of all gives an entry of the vector from the Gram matrix. Those of the known distances
	// are the method's rows, each divided by its length.
	all     linalg.Sparse
	known   []int
	lengths []float64
	unit    float64 // of the method's objective
}

func (j *judge) newPath() form.Stepper {
	p, gram, region := &path{judge: j, tree: j.spanningTree()}, svec.Symmetric(j.n-1), j.region
	cone := &interior.Cone{Constant: linalg.New[float64](j.n-1, j.n-1), Sizes: linalg.Filled(j.n-1, 1)}
	zeros := make([]float64, gram.Size())
	program := &interior.Program{Curvature: zeros, Target: zeros, Cost: zeros, Cones: []*interior.Cone{cone}, Rows: new(linalg.Sparse)}
	program.Start = gram.Table(func(e, f int) float64 { return float64(1 - min(f-e, 1)) })
	gram.Each(func(k, e, f int) {
		cone.Terms = append(cone.Terms, interior.Term{Unknown: int32(k), I: int32(e), J: int32(f), Factor: 1 / (1 + program.Start[k])})
	})
	reached, between := ways(p.tree), make([]float64, j.n-1)
	j.space.Each(func(k, a, b int) {
		floats.SubTo(between, reached.Row(a), reached.Row(b))
		gram.Each(func(u, e, f int) {
			if between[e] != 0 && between[f] != 0 {
				p.all.Add(u, math.Sqrt2*(2-program.Start[u])*between[e]*between[f])
			}
		})
		p.all.EndRow()
		if a != b && j.linked(a, b) {
			p.addRow(program, k, region.Target[k], region.Target[k], !j.held(a, b))
		}
		if a != b && !j.held(a, b) && (linalg.Finite(region.Lower[k]) || linalg.Finite(region.Upper[k])) {
			p.addRow(program, k, region.Lower[k], region.Upper[k], false)
		}
	})
	p.unit = linalg.Unit(p.unit)
	floats.Scale(p.unit, program.Give)
	program.Mu = 1
	p.method = interior.New(program)
	return p
}

// addRow holds entry k between two bounds. A row that gives way is the entry's part of the objective.
func (p *path) addRow(program *interior.Program, k int, lo, hi float64, givesWay bool) {
	index, value := p.all.Row(k)
	length, give := linalg.Norm(value), 0.0
	for at, u := range index {
		program.Rows.Add(int(u), value[at]/length)
	}
	program.Rows.EndRow()
	if givesWay {
		give = 1 / (p.judge.region.Curvature[k] * length * length)
		p.unit = max(p.unit, 1/give)
	}
	p.known = append(p.known, k)
	p.lengths = append(p.lengths, length)
	program.Lower = append(program.Lower, lo/length)
	program.Upper = append(program.Upper, hi/length)
	program.Give = append(program.Give, give)
}

// Step implements form.Stepper.
func (p *path) Step() form.Report { return form.Report{Stalled: !p.method.Step()} }

// Point implements form.Stepper.
func (p *path) Point() []float64 {
	x := make([]float64, p.judge.space.Size())
	p.all.Apply(x, p.method.V)
	return x
}

// Slope implements form.Stepper.
func (p *path) Slope(dst []float64) {
	clear(dst)
	for row, multiplier := range p.method.RowMultipliers() {
		dst[p.known[row]] += p.unit * multiplier / p.lengths[row]
	}
}

// measurePath asks for a proof at each point that is Euclidean, and looks for a conflict.
func (j *judge) measurePath(p *path) (driver.Measurement, error) {
	j.embedding = nil
	m := driver.Measurement{Residual: j.residual, Objective: math.NaN()}
	m.Converging = p.method.Inside(0)
	if j.constrained() {
		return m, j.refute(p)
	}
	return m, nil
}
