package splitting

import (
	"cmp"
	"math"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/nearness/internal/certify"
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
)

const (
	// probeFrom is the iteration from which a slow published method has the default one
	// asked, for at most probeSteps at probeTol. Tuned: most conflicts show in fifty.
	probeFrom, probeSteps, probeTol = 20, 400, 1e-4
)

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
	clear(m.y)
	if m.balance(false) {
		if err := m.conflict(); err != nil {
			return err
		}
	}
	if !it.native && !f.probed && f.run.Iterations >= probeFrom {
		f.probed = true
		c := Probe(f.run, m.scaled.problem)
		if c != nil {
			return c
		}
	}
	return nil
}

// Probe runs the default method briefly, and returns the conflict if it finds one.
func Probe(r *driver.Run, v *instance.Instance) *instance.Conflict {
	_, found := Aside(r.Aside(probeSteps).WithTol(probeTol), v, instance.NewCandidate(v))
	return found
}

// conflict returns the *conflict that the multipliers prove, if any. Their sum y is zero.
func (m *multipliers) conflict() error {
	s, v := m.scaled, m.scaled.problem
	c := &instance.Conflict{Certificate: instance.NewCertificate(v), Blame: make([]float64, v.N)}
	m.write(c.Certificate, 1)
	s.writeFace(c.Certificate)
	constant := certify.Refutation(v, c.Certificate)
	if !(constant > 0) {
		return s.cone.Fault.Err()
	}
	c.Certificate.ScaleDual(1 / constant)
	shares := make([]float64, len(m.z))
	sparse := 0
	if len(m.lambda) > 0 {
		sparse = len(s.region.Sparse.Ends)
	}
	for i := range sparse { // rows may cancel in z
		index, value := s.region.Sparse.Row(i)
		for j, k := range index {
			shares[k] += math.Abs(m.lambda[i] * value[j])
		}
	}
	v.Space.Each(func(k, i, j int) {
		share := shares[k] + math.Abs(m.z[k]) + math.Abs(m.box[k])
		c.Blame[i], c.Blame[j] = c.Blame[i]+share, c.Blame[j]+share
	})
	return cmp.Or[error](s.cone.Fault.Err(), c)
}
