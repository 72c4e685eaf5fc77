package lowering

import (
	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/svec"
)

// forms is the operator X ↦ (wᵀXw) over the rows w of a matrix, which never forms wwᵀ.
type forms struct {
	space       svec.Space
	w, image, x linalg.Dense
}

func newForms(s svec.Space, count int) *forms {
	return &forms{
		space: s, w: linalg.New[float64](count, s.Rows), image: linalg.New[float64](count, s.Rows),
		x: linalg.New[float64](s.Rows, s.Rows),
	}
}

func (f *forms) Dims() (int, int) { return f.w.Rows, f.space.Size() }

func (f *forms) Apply(y, x []float64) {
	f.space.Unpack(f.x, x)
	linalg.Gemm(linalg.Plain, linalg.Plain, 1, f.w, f.x, 0, f.image)
	for i := range y {
		y[i] = floats.Dot(f.w.Row(i), f.image.Row(i))
	}
}

func (f *forms) AddAdjoint(x, y []float64) {
	for i, v := range y {
		floats.ScaleTo(f.image.Row(i), v, f.w.Row(i))
	}
	linalg.Gemm(linalg.Trans, linalg.Plain, 1, f.w, f.image, 0, f.x)
	if f.space.Symmetric {
		svec.AddUpper(x, f.x)
	} else {
		floats.Add(x, f.x.Data)
	}
}
