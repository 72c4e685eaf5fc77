package nearness

import (
	"cmp"
	"errors"
	"math"

	"github.com/nearmat/nearmat/core/internal/driver"
)

const (
	// significant is the share of its terms by which a certificate's constant must be
	// positive. It is far above their rounding, so that no feasible problem is refused.
	significant = 1e-10
	// probeFrom is the iteration from which a slow published method has the default one
	// asked, for at most probeSteps at probeTol. Tuned: most conflicts show in fifty.
	probeFrom, probeSteps, probeTol = 20, 400, 1e-4
)

// conflict is a proof that a problem is infeasible, as an error.
type conflict struct {
	certificate *output
	// blame is how much each variable takes part.
	blame []float64
}

func (*conflict) Error() string { return "infeasible" }

// refuter looks for a proof of infeasibility in the iterates.
type refuter struct {
	run         *driver.Run
	multipliers *multipliers
	probed      bool
}

// refute tries the region's multipliers as that proof. Those of a published method grow
// too slowly for it, so the default method is asked, once.
func (f *refuter) refute(it *iterate) error {
	m := f.multipliers
	m.scaled.cone.DropAnchor() // slow progress may come of inexact projections
	m.takeFromRegion(it)
	if clear(m.y); m.balance(false) {
		if err := m.conflict(significant); err != nil {
			return err
		}
	}
	if !it.native && !f.probed && f.run.Iterations >= probeFrom {
		f.probed = true
		if c := probe(f.run, m.scaled.problem); c != nil {
			return c
		}
	}
	return nil
}

// probe runs the default method briefly, and returns the conflict if it finds one.
func probe(r *driver.Run, v *validated) (c *conflict) {
	aside := r.Aside(probeSteps)
	aside.Tol = probeTol
	errors.As(bySplitting(aside, v, nil, scratchOutput(v)), &c)
	return c
}

// conflict returns the *conflict that the multipliers prove, if any. Their sum y is zero.
func (m *multipliers) conflict(threshold float64) error {
	s, v := m.scaled, m.scaled.problem
	sum, size := m.value()
	if !(sum > threshold*size) {
		return nil
	}
	c := &conflict{scratchOutput(v), make([]float64, v.n)}
	m.write(c.certificate, 1/sum)
	c.certificate.kernel = s.kernel()
	shares := make([]float64, len(m.z))
	for i := 0; len(m.lambda) > 0 && i < len(s.region.Sparse.Ends); i++ { // rows may cancel in z
		index, value := s.region.Sparse.Row(i)
		for j, k := range index {
			shares[k] += math.Abs(m.lambda[i] * value[j])
		}
	}
	v.space.Each(func(k, i, j int) {
		share := shares[k] + math.Abs(m.z[k]) + math.Abs(m.box[k])
		c.blame[i], c.blame[j] = c.blame[i]+share, c.blame[j]+share
	})
	return cmp.Or[error](s.cone.Fault.Err(), c)
}
