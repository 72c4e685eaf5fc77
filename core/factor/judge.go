package factor

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/form"
	"github.com/nearmat/nearmat/core/internal/linalg"
)

// judge follows a method on the reduced problem, and writes the result and its proof.
type judge struct {
	*reduced
	run *driver.Run
	dst *Result
	// x and residual are the storage of the result's Matrix and DualMatrix.
	x, residual linalg.Dense
	// warm is a first F, or nil.
	warm mat.Matrix
}

// Measure implements driver.Judge. It asks for more than the gap needs, so that the
// entries are accurate too.
func (j *judge) Measure(_ form.Stepper, report form.Report) (driver.Measurement, error) {
	size := max(report.PrimalSize, linalg.Norm(j.pull))
	residual := linalg.Ratio(max(report.Primal, report.Dual), size)
	return driver.Measurement{Residual: residual, Objective: math.NaN(), Converging: residual <= max(j.run.Accuracy(defaultTol)/1e4, 1e-14)}, nil
}

// semidefinite returns scale·bᵀ·M₊·b for the matrix M of v. Going by a factor of M₊
// keeps it semidefinite, however uneven the rows of b.
func (j *judge) semidefinite(v []float64, b linalg.Dense) linalg.Dense {
	e, err := linalg.Decomposed(j.space.Unpacked(v))
	m := linalg.New[float64](b.Rows, b.Rows)
	if j.run.Fault.Note(err) {
		return m
	}
	first := e.Below(0)
	root := linalg.Product(linalg.Plain, linalg.Plain, e.Vectors(first, b.Rows), b)
	for i := range root.Rows {
		floats.Scale(math.Sqrt(e.Values[first+i]), root.Row(i))
	}
	linalg.Syrk(linalg.Trans, j.scale, root, 0, m)
	linalg.FillLower(m)
	return m
}

// model writes X for F and the G that stands for it, and returns δ.
func (j *judge) model(x, f linalg.Dense, g []float64) (delta []float64) {
	delta = floats.ScaleTo(make([]float64, x.Rows), j.scale, j.specific(g))
	linalg.Gemm(linalg.Plain, linalg.Trans, 1, linalg.Product(linalg.Plain, linalg.Plain, j.v, f), j.v, 0, x)
	linalg.FillLower(x)
	for i, d := range delta {
		x.Row(i)[i] += d
	}
	return delta
}

// Prove implements driver.Judge.
func (j *judge) Prove(s form.Stepper) (bool, error) {
	dst := j.dst
	g := s.Point()[:len(j.q)]
	f := j.semidefinite(g, j.basis)
	delta := j.model(j.x, f, g)
	square := math.Pow(linalg.Distance(delta, j.deltaBar), 2)
	for _, pair := range [][2]linalg.Dense{{j.x, j.xBar}, {f, j.fBar}} {
		for i := range pair[0].Rows {
			square += math.Pow(linalg.Distance(pair[0].Row(i), pair[1].Row(i)), 2)
		}
	}
	dst.FactorCovariance, dst.SpecificVariance, dst.Distance = linalg.Gonum(f), delta, math.Sqrt(square)
	dst.LowerBound = min(j.bound(s), dst.Distance)
	return j.check().Optimal, nil
}

// bound writes the multipliers and returns their bound. For any R, Z ⪰ 0 and z ≥ 0,
// Y = (R, Z − VᵀRV, z − diag R) has a product of at least 0 with every model, so
// −⟨Y, estimates⟩/‖Y‖ bounds the distance. R comes from minimising the Lagrangian at Z.
func (j *judge) bound(s form.Stepper) float64 {
	slope, g := make([]float64, len(j.q)), make([]float64, len(j.q))
	s.Slope(slope)
	floats.Scale(-1, slope)
	z := j.semidefinite(slope, j.inverse)
	j.Prox(g, slope, 0)
	r, f := j.residual, congruence(j.basis.Transposed(), j.space.Unpacked(g))
	floats.Scale(j.scale, f.Data)
	delta := j.model(r, f, g)
	var inner, square, size float64
	add := func(y, estimate []float64) {
		inner, square, size = inner+floats.Dot(y, estimate), square+floats.Dot(y, y), size+floats.Dot(estimate, estimate)
	}
	specific, ySpecific := make([]float64, r.Rows), make([]float64, r.Rows)
	for i := range r.Rows {
		floats.Sub(r.Row(i), j.xBar.Row(i))
		add(r.Row(i), j.xBar.Row(i))
		if delta[i] == 0 {
			specific[i] = max(r.At(i, i)-j.deltaBar[i], 0)
		}
		ySpecific[i] = specific[i] - r.At(i, i)
	}
	add(ySpecific, j.deltaBar)
	yFactor := congruence(j.v.Transposed(), r)
	add(floats.SubTo(yFactor.Data, z.Data, yFactor.Data), j.fBar.Clone().Data)
	j.dst.DualFactor, j.dst.DualSpecific = linalg.Gonum(z), specific
	return max(linalg.Ratio(-inner, math.Sqrt(square))-64*linalg.Eps*math.Sqrt(size), 0)
}
