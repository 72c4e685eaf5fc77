package splitting

import (
	"context"
	"math"
	"slices"
	"testing"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/method/trial"
	"github.com/nearmat/nearmat/core/internal/svec"
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
	"github.com/nearmat/nearmat/core/solve"
)

func TestSparingMemoryChangesNoAnswer(t *testing.T) {
	const n = 10
	v := &instance.Instance{
		N: n, Space: svec.Symmetric(n), C: trial.Invalid(n, 0.9, 1), Largest: 1, Root: linalg.Filled(n, 1), Scale: 1,
		Limits: instance.Limits{Ceiling: math.Inf(1), Soft: true}, Boxed: true,
		Bounds: func(i, j int) (lo, hi float64) {
			if i == j {
				return 1, 1
			}
			return -0.4, 0.4
		},
	}
	answer := func() []float64 {
		r, _ := driver.New(context.Background(), solve.Settings{})
		out := instance.NewCandidate(v)
		outcome, _ := Aside(r, v, out)
		if outcome != driver.Converged {
			t.Errorf("the outcome is %v", outcome)
		}
		return out.X.Data
	}
	want, before := answer(), frugalFrom
	frugalFrom = n
	defer func() { frugalFrom = before }()
	if !slices.Equal(answer(), want) {
		t.Error("the answers differ")
	}
}
