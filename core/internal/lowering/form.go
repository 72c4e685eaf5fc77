package lowering

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/prox"
	"github.com/nearmat/nearmat/core/internal/svec"
)

// fewAssets is the largest support at which a Form is cheaper as a sparse row.
const fewAssets = 12

// Form bounds the quadratic form WᵀXW.
type Form struct {
	Interval
	W []float64
}

func (f Form) check(s svec.Space) error {
	if s.Rows != s.Cols || len(f.W) != s.Rows || !linalg.AllFinite(f.W) {
		return fault.Invalid(nil, "a Variance needs a square matrix and %d finite weights", s.Rows)
	}
	return f.checkBounds()
}

func (f Form) values(svec.Space) float64 { return 2 * float64(len(f.W)) }

func (f Form) lower(l *Lowered, k int) {
	support := f.Support(len(f.W))
	if len(support) > fewAssets {
		l.dense = append(l.dense, k)
		return
	}
	for _, i := range support {
		for _, j := range support {
			l.add(i, j, f.W[i]*f.W[j])
		}
	}
	l.endRow(f.Interval)
}

// Support implements Part.
func (f Form) Support(int) (support []int) {
	for i, w := range f.W {
		if w != 0 {
			support = append(support, i)
		}
	}
	return support
}

// Restrict implements Part.
func (f Form) Restrict(to Subset) Part {
	if !to.Has(f.Support(to.N)...) {
		return Row{Interval: unbounded}
	}
	return Form{f.Interval, to.PickVector(f.W)}
}

// Tightened implements Part.
func (f Form) Tightened(noise float64) Part {
	return Form{f.drawnIn(math.Sqrt2 * noise * floats.Dot(f.W, f.W)), f.W}
}

// Less implements Part.
func (f Form) Less(shift linalg.Dense) Part {
	product := make([]float64, len(f.W))
	linalg.Symv(shift, f.W, product)
	return Form{f.less(floats.Dot(f.W, product)), f.W}
}

// Violation implements Part.
func (f Form) Violation(x linalg.Dense, deviations []float64) float64 {
	value, size := 0.0, 0.0
	for i, w := range f.W {
		if w != 0 {
			value += w * floats.Dot(x.Row(i), f.W)
			size += (w * deviations[i]) * (w * deviations[i])
		}
	}
	return f.violation(value, size)
}

// AddMultiplier implements Part.
func (f Form) AddMultiplier(y linalg.Dense, multipliers []float64) (constant, size float64) {
	for i, w := range f.W {
		if w*multipliers[0] != 0 {
			floats.AddScaled(y.Upper(i), multipliers[0]*w, f.W[i:])
		}
	}
	return prox.Least(multipliers[0], f.Lower, f.Upper), math.Abs(multipliers[0]) * math.Pow(linalg.MaxAbs(f.W), 2)
}

// addDenseForms adds the Forms of many assets as one operator, after the sparse rows.
func (l *Lowered) addDenseForms() {
	r, forms := l.region, newForms(l.space, len(l.dense))
	for row, k := range l.dense {
		f, w := l.parts[k].(Form), forms.w.Row(row)
		length := floats.Norm(floats.MulTo(w, f.W, l.scale[:len(w)]), 2)
		floats.Scale(1/length, w)
		l.first[k] = len(r.RowLower)
		l.bound(length*length, f.Interval)
	}
	r.Rows = &linalg.Blocks{Rows: len(r.RowLower), Cols: l.space.Size(), Parts: []linalg.Part{
		{Operator: r.Sparse}, {Row: len(r.Sparse.Ends), Operator: forms},
	}}
}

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
