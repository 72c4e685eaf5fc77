package lowering

import (
	"math"
	"reflect"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/prox"
	"github.com/nearmat/nearmat/core/internal/svec"
)

const order = fewAssets + 2

func noise(n int, seed int64) []float64 { return linalg.Gaussian(make([]float64, n), seed) }

// Whatever the scale, the caller's multipliers must weigh a matrix as the region's own
// weigh its scaled vector.
func TestMultipliersSurviveScaling(t *testing.T) {
	s, scale, bounds := svec.Symmetric(order), floats.Span(make([]float64, order), 0.5, 4), Interval{-1, 1}
	x := s.Unpacked(noise(s.Size(), 1))
	a, few := linalg.View(order, order, noise(order*order, 2)), append(noise(3, 3), make([]float64, order-3)...)
	form := func(w []float64) float64 {
		return mat.Inner(mat.NewVecDense(order, w), linalg.Gonum(x), mat.NewVecDense(order, w))
	}
	parts := []Part{Row{bounds, linalg.Gonum(a), []Entry{{1, 0, 2}}}, Form{bounds, noise(order, 4)}, Form{bounds, few}, Tie{{0, 1}, {3, 2}}, Ball{Center: linalg.Gonum(x), Radius: 1}}
	values := slices.Concat([]float64{floats.Dot(a.Data, x.Data) + 2*x.At(1, 0), form(noise(order, 4)), form(few), x.At(0, 1), x.At(3, 2)}, x.Data)
	for _, part := range parts {
		if err := part.check(s); err != nil || Values(s, []Part{part}) <= 0 {
			t.Fatal(part, err)
		}
	}
	region := new(prox.Region)
	lowered := Lower(region, s, scale, parts)
	scaled, image := s.Vector(func(i, j int) float64 { return x.At(i, j) / scale[i] / scale[j] }), make([]float64, 4)
	region.Rows.Apply(image, scaled)
	m, written := Multipliers{noise(4, 5), [][]float64{noise(s.Size(), 6)}, 1}, make([]float64, Count(parts, order*order))
	lowered.WriteMultipliers(written, m)
	if got, want := floats.Dot(written, values), floats.Dot(m.Rows, image)+floats.Dot(m.Normals[0], scaled); math.Abs(got-want) > 1e-10 {
		t.Errorf("got %v, want %v", got, want)
	}
	if lowered.Violation(scaled, 1) == 0 {
		t.Error("a random matrix meets a tie")
	}
}

func TestASubmatrixKeepsOnlyWhatLiesInsideIt(t *testing.T) {
	to, bounds := Subset{N: 4, At: []int{1, 3}}, Interval{0, 1}
	for _, test := range []struct{ whole, want Part }{
		{Row{bounds, nil, []Entry{{3, 1, 5}}}, Row{bounds, nil, []Entry{{1, 0, 5}}}},
		{Row{bounds, nil, []Entry{{3, 2, 5}}}, Row{Interval: unbounded}},
		{Form{bounds, []float64{0, 2, 0, 3}}, Form{bounds, []float64{2, 3}}},
		{Tie{{0, 1}, {1, 3}}, Tie{{0, 1}}},
	} {
		if got := test.whole.Restrict(to); !reflect.DeepEqual(got, test.want) {
			t.Errorf("got %v, want %v", got, test.want)
		}
	}
}

// Each part holds at the identity and not at x. Its multipliers must give an inequality that tells
// the two apart.
func TestAPartsInequalityHoldsWhereThePartDoes(t *testing.T) {
	identity, ones := linalg.View(3, 3, []float64{1, 0, 0, 0, 1, 0, 0, 0, 1}), linalg.Filled(3, 1)
	x := linalg.View(3, 3, []float64{1, 0.5, 0, 0.5, 1, 0, 0, 0, 1})
	inner := func(upper, m linalg.Dense) float64 {
		linalg.FillLower(upper)
		return floats.Dot(upper.Data, m.Data)
	}
	for _, test := range []struct {
		part        Part
		multipliers []float64
		violation   float64
	}{
		{Row{Interval{-1, 0.25}, nil, []Entry{{0, 1, 1}}}, []float64{-1}, 1},
		{Form{Interval{0, 2}, []float64{1, 1, 0}}, []float64{-1}, 0.5},
		{Tie{{0, 1}, {1, 2}}, []float64{-1, 1}, 50},
		{Ball{Center: linalg.Gonum(identity), Radius: 0.5}, []float64{0, -1, 0, -1, 0, 0, 0, 0, 0}, math.Sqrt2 - 1},
	} {
		y := linalg.New[float64](3, 3)
		constant, _ := test.part.AddMultiplier(y, test.multipliers)
		if inner(y, identity) < constant || inner(y, x) >= constant {
			t.Errorf("%T: ⟨Y, X⟩ ≥ %g does not separate them", test.part, constant)
		}
		got := test.part.Violation(x, ones)
		if test.part.Violation(identity, ones) != 0 || math.Abs(got-test.violation) > 1e-12 {
			t.Errorf("%T: the violation is %g, not %g", test.part, got, test.violation)
		}
		if test.part.Tightened(0.01).Violation(x, ones) < got {
			t.Errorf("%T: tightening has loosened it", test.part)
		}
	}
}
