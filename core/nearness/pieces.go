package nearness

import (
	"context"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/nearness/internal/custom"
	"github.com/nearmat/nearmat/core/solve"
)

// Pieces are the maps that a method of your own is made of: see methods.Custom. They take and return
// symmetric matrices in the problem's units, and are not safe for concurrent use.
type Pieces struct{ maps *custom.Maps }

// NewPieces checks a problem, and returns its pieces.
func NewPieces(ctx context.Context, p Problem) (*Pieces, error) {
	r, err := driver.New(ctx, solve.Settings{})
	if err != nil {
		return nil, err
	}
	n, err := order(&p)
	if err != nil {
		return nil, err
	}
	v, err := validate(&p, n)
	if err != nil {
		return nil, err
	}
	maps, err := custom.NewMaps(r, v)
	return &Pieces{maps}, err
}

// Start returns the input within its bounds, with 0 for what is unknown.
func (p *Pieces) Start() *mat.Dense { return linalg.Gonum(p.maps.Start()) }

// Prox returns the X within the bounds and the constraints that minimises rho/2·‖X − at‖² plus half the
// squared distance. In the max norm it is the distance itself.
func (p *Pieces) Prox(at mat.Matrix, rho float64) (*mat.Dense, error) {
	if !(rho > 0) || math.IsInf(rho, 1) {
		return nil, fault.Invalid(nil, "rho is %g: give a positive number", rho)
	}
	x, err := p.maps.Prox(at, rho)
	return linalg.Gonum(x), err
}

// Project returns the matrix within the eigenvalue limits that is nearest to another, in the Frobenius norm.
func (p *Pieces) Project(at mat.Matrix) (*mat.Dense, error) {
	x, err := p.maps.Project(at)
	return linalg.Gonum(x), err
}
