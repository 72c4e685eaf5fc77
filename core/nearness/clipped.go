package nearness

import (
	"cmp"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/memory"
	"github.com/nearmat/nearmat/core/internal/method/newton"
	"github.com/nearmat/nearmat/core/methods"
	"github.com/nearmat/nearmat/core/solve"
)

// byClippedNewton runs Newton's method under a limit on the condition number, with the same judge.
func byClippedNewton(r *driver.Run, v *validated, out *output) error {
	release, err := memory.Reserve(12 * float64(v.n*v.n))
	if err != nil {
		return err
	}
	defer release()
	s := scale(r, v)
	if r.Info.Method = (methods.Newton{}).Name(); clippingSuffices(r, v, s, out) {
		r.Status = solve.Optimal
		return nil
	}
	var diagonal []float64
	for i := 0; i < v.n && s.region.Lower != nil; i++ {
		diagonal = append(diagonal, s.region.Lower[v.space.Index(i, i)])
	}
	j := newJudge(r, s, out)
	j.forms.times = 1
	if err = driver.Drive(r, newton.NewClipped(s.cone, s.region.Target, diagonal), j); err == nil && r.Status != solve.Optimal {
		v.report(r, out.x)
	}
	return cmp.Or(err, r.Err())
}
