package estimate

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/lowering"
)

// These were chosen on the breaches of a 99% value at risk, on the real panels of docs/development.md.
const (
	// A variance with the half-life slowHalflife has the share slowShare, so that a calm month does not promise calm.
	slowHalflife, slowShare = 250, 0.1
	// A volatility is known once it rests on warmUp values. Earlier values are left out, if as many remain.
	warmUp = 10
	// A standardised value is at most wildest deviations.
	wildest = 8
	// A column whose mean is over so many of its deviations from zero is not returns, and is centred first.
	offCentre = 0.5
)

// shrinkRecent writes the shrunk correlation of the rows, each divided by the volatilities that were known before it.
// For a covariance, it multiplies that by the latest volatilities.
func shrinkRecent(e effort, dst *mat.Dense, p Problem) error {
	data := linalg.Of(p.Data)
	centred, _, err := centre(data, e.workers)
	if err != nil {
		return err
	}
	standard, latest := linalg.New[float64](data.Rows, data.Cols), make([]float64, data.Cols)
	var varying []int
	for j := range data.Cols {
		if linalg.MaxAbs(centred.Row(j)) > 0 || !p.Covariance {
			varying = append(varying, j)
			latest[j] = standardiseColumn(standard, data, j, p.Halflife)
		}
	}
	dst.Zero()
	if varying == nil {
		return nil
	}
	correlations, err := shrink(e, nil, Problem{Data: rowsOf(standard, counting(0, data.Rows), varying)})
	if err != nil {
		return err
	}
	out := linalg.Of(dst)
	lowering.Subset{N: data.Cols, At: varying}.Spread(out.Data, correlations.RawMatrix().Data)
	if p.Covariance {
		linalg.ScaleSides(out, latest)
	}
	return nil
}

// standardiseColumn writes column j of the data over its running volatility, and returns the latest volatility.
func standardiseColumn(dst, data linalg.Dense, j int, halflife float64) float64 {
	var rows []int
	var values []float64
	for t := range data.Rows {
		dst.Set(t, j, math.NaN())
		if !math.IsNaN(data.At(t, j)) {
			rows, values = append(rows, t), append(values, data.At(t, j))
		}
	}
	mean, deviation := stat.MeanStdDev(values, nil)
	if math.Abs(mean) > offCentre*deviation {
		floats.AddConst(-mean, values)
	}
	overall := linalg.Unit(floats.Norm(values, 2) / math.Sqrt(float64(len(values))))
	recent, slow := newAverage(halflife), newAverage(slowHalflife)
	volatility := 0.0
	for k, value := range values {
		switch {
		case len(values) < 2*warmUp || k >= warmUp && volatility == 0:
			dst.Set(rows[k], j, value/overall)
		case k >= warmUp:
			dst.Set(rows[k], j, linalg.Clip(value/volatility, -wildest, wildest))
		}
		volatility = math.Sqrt((1-slowShare)*recent.add(value*value) + slowShare*slow.add(value*value))
	}
	return volatility
}

// average is a running one, with weights that fall geometrically.
type average struct{ decay, sum, total float64 }

func newAverage(halflife float64) *average { return &average{decay: math.Exp2(-1 / halflife)} }

// add takes a value, and returns the average with it.
func (a *average) add(value float64) float64 {
	a.sum = a.decay*a.sum + value
	a.total = a.decay*a.total + 1
	return a.sum / a.total
}
