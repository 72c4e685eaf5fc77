package distance

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/form"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/prox"
	"github.com/nearmat/nearmat/core/internal/svec"
	"github.com/nearmat/nearmat/core/methods"
)

// project replaces the part JDJ of D by the nearest that is valid, and keeps the rest.
// The set gram holds the valid −JDJ.
func (j *judge) project(gram prox.Func, x, v []float64) {
	a := j.centring
	svec.UnpackUpper(a, floats.ScaleTo(j.centred, -1, v))
	linalg.Deflate(a, j.ones)
	clear(j.centred)
	svec.AddUpper(j.centred, a)
	gram.Prox(j.rest, j.centred, 1)
	floats.Add(floats.SubTo(x, v, j.rest), j.centred)
}

// cone returns the projection for the run's method. Only the default one can use an inexact
// projection, which has no kernel: −JDJ brings its own vector of ones, but not a face.
func (j *judge) cone() prox.Func {
	if j.run.MethodOrDefault() == (methods.ADMM{}) && j.gram.Kernel.Rows == 1 {
		inexact, pays := (&prox.Spectral{N: j.n, Ceiling: math.Inf(1), Fault: &j.run.Fault}).Track().(prox.Inexact)
		if pays {
			j.inexact = true
			return trackedCone{inexact, j}
		}
	}
	return prox.Map(func(x, v []float64, _ float64) { j.project(j.gram, x, v) })
}

type trackedCone struct {
	prox.Inexact
	judge *judge
}

// Prox implements prox.Func.
func (c trackedCone) Prox(x, v []float64, _ float64) { c.judge.project(c.Inexact, x, v) }

// euclidean returns a method's point, or its exact projection if it came of an inexact one.
func (j *judge) euclidean(s form.Stepper) []float64 {
	y := s.Point()
	_, interior := s.(*path)
	if !j.inexact || interior {
		return y
	}
	exact := make([]float64, len(y))
	j.project(j.gram, exact, y)
	return exact
}
