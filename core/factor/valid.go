package factor

import (
	"math"
	"slices"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/floor"
	"github.com/nearmat/nearmat/core/internal/linalg"
)

// valid reports whether the estimates are a model already, to the rounding of each entry. It
// uses x as scratch.
func (d *data) valid(x linalg.Dense) bool {
	f, slack := d.fBar.Clone(), floor.Rounding(d.fBar.Rows)
	if slices.Min(d.deltaBar) < 0 || !linalg.Definite(f, 1, func(a int) float64 { return slack*f.At(a, a) + 1e-300 }) {
		return false
	}
	linalg.Gemm(linalg.Plain, linalg.Trans, 1, linalg.Product(linalg.Plain, linalg.Plain, d.v, f), d.v, 0, x)
	reach := make([]float64, x.Rows) // the standard deviation that each asset would have if nothing cancelled
	for i := range reach {
		x.Row(i)[i] += d.deltaBar[i]
		reach[i] = math.Sqrt(d.deltaBar[i])
		for a, exposure := range d.v.Row(i) {
			reach[i] += math.Abs(exposure) * math.Sqrt(f.At(a, a))
		}
	}
	for i, left := range reach {
		for j, right := range reach {
			if math.Abs(x.At(i, j)-d.xBar.At(i, j)) > slack*left*right {
				return false
			}
		}
	}
	return true
}

// keep makes the estimates the result.
func (j *judge) keep() (driver.Outcome, error) {
	linalg.Convert(j.x, j.xBar)
	clear(j.residual.Data)
	dst := j.dst
	dst.FactorCovariance, dst.SpecificVariance = linalg.Gonum(j.fBar.Clone()), slices.Clone(j.deltaBar)
	dst.DualFactor, dst.DualSpecific = linalg.Gonum(linalg.New[float64](j.fBar.Rows, j.fBar.Rows)), make([]float64, j.x.Rows)
	dst.Distance, dst.LowerBound = 0, 0
	j.run.MethodName = j.run.MethodOrDefault().Name()
	return driver.Converged, nil
}
