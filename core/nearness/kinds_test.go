package nearness

import (
	"context"
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/method/trial"
	"github.com/nearmat/nearmat/core/methods"
	"github.com/nearmat/nearmat/core/solve"
)

func TestRankTargetsBeatRepairingTheirCopula(t *testing.T) {
	ctx, c := context.Background(), linalg.Gonum(trial.Invalid(10, 0.8, 1))
	for _, kind := range []Kind{Spearman, Kendall} {
		got, err := Solve(ctx, Problem{Matrix: c, Kind: kind}, solve.Settings{})
		plain, other := Solve(ctx, Problem{Matrix: Copula(kind, c)}, solve.Settings{})
		if err != nil || other != nil {
			t.Fatal(err, other)
		}
		farther := linalg.Distance(RankCorrelations(kind, plain.Matrix).RawMatrix().Data, c.RawMatrix().Data)
		if got.Status != solve.Feasible || !(got.LowerBound < got.Distance && got.Distance < farther) || !linalg.Cholesky(linalg.Of(Copula(kind, got.Matrix))) {
			t.Errorf("kind %d: %s at %v, against %v", kind, got.Status, got.Distance, farther)
		}
	}
}

// ownADMM yields its multiplier times a sign, which must be −1.
func ownADMM(t *testing.T, p Problem, sign float64) methods.Custom {
	pieces, err := NewPieces(context.Background(), p)
	if err != nil {
		t.Fatal(err)
	}
	y, u, at := pieces.Start(), pieces.Start(), pieces.Start()
	u.Zero()
	return methods.Custom{Next: func(matrix, multiplier *mat.Dense) (bool, error) {
		at.Sub(y, u)
		x, err := pieces.Prox(at, 2)
		if err != nil {
			return false, err
		}
		at.Add(x, u)
		if y, err = pieces.Project(at); err != nil {
			return false, err
		}
		u.Sub(at, y)
		matrix.Copy(x)
		multiplier.Scale(2*sign, u)
		return true, nil
	}}
}

func TestAMethodOfYourOwnIsJudged(t *testing.T) {
	ctx := context.Background()
	p := Problem{Matrix: linalg.Gonum(trial.Invalid(10, 0.8, 1)), OffDiagonalUpper: pointer(0.4)}
	want, _ := Solve(ctx, p, solve.Settings{})
	got, err := Solve(ctx, p, solve.Settings{Method: ownADMM(t, p, -1)})
	if err != nil || got.Status != solve.Optimal || got.Route != "custom" || math.Abs(got.Distance-want.Distance) > 1e-5 {
		t.Errorf("got %+v, %v", got, err)
	}
	got, err = Solve(ctx, p, solve.Settings{Method: ownADMM(t, p, 1), MaxIter: 200})
	if err != nil || got.Status != solve.MaxIter {
		t.Errorf("a wrong multiplier gave %+v, %v", got, err)
	}
}
