package splitting

import (
	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
	"github.com/nearmat/nearmat/core/nearness/internal/scaling"
)

const (
	// If a published method is still slow after probeFrom iterations, the default method looks for a conflict, for at most
	// probeSteps at a tolerance of probeTol. Most conflicts show in fifty.
	probeFrom, probeSteps, probeTol = 20, 400, 1e-4
)

// refuter looks for a proof of infeasibility in the iterates.
type refuter struct {
	run         *driver.Run
	multipliers *scaling.Multipliers
	probed      bool
}

// refute tries the region's multipliers as that proof. Those of a published method grow
// too slowly for it, so the default method is asked, once.
func (f *refuter) refute(it *iterate) error {
	m := f.multipliers
	m.Scaled.Cone.DropAnchor() // slow progress may come of inexact projections
	it.explain(m)
	clear(m.Y)
	if m.Balance(false) {
		if err := m.Conflict(); err != nil {
			return err
		}
	}
	if !it.native && !f.probed && f.run.Iterations() >= probeFrom {
		f.probed = true
		c := Probe(f.run, m.Scaled.Original)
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
