package nearness

import (
	"context"
	"slices"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/nearness/internal/conflict"
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
	"github.com/nearmat/nearmat/core/solve"
)

// Entry is one whose fixed value or bounds take part in a conflict.
type Entry struct {
	Row, Col     int
	Lower, Upper float64
}

// newConflicted reads a problem whose bounds may cross.
func newConflicted(ctx context.Context, p *Problem) (*conflict.Problem, error) {
	r, err := driver.New(ctx, solve.Settings{})
	if err != nil {
		return nil, err
	}
	n, err := order(p)
	if err != nil {
		return nil, err
	}
	variables, at := instance.EveryVariable(n), present(p.Matrix)
	if p.SkipAbsent && len(at) > 0 { // the rest need a variance only to be read
		filled := linalg.Of(p.Matrix).Clone()
		for i := range n {
			if !slices.Contains(at, i) {
				filled.Set(i, i, 1)
			}
		}
		p.Matrix, variables = linalg.Gonum(filled), at
	}
	v := new(instance.Instance)
	err = read(v, p, n, true)
	c := &conflict.Problem{Run: r, Problem: v, Present: variables, FreeVariances: p.Kind == Covariance && v.Limits.Variances == nil}
	if a, ok := arcsines[p.Kind]; ok {
		c.ToCopula = a.toCopula
	}
	return c, err
}

// ConflictingEntries returns entries among the Variables of a problem's solve.InfeasibleError whose
// fixed values or bounds conflict, and no longer provably so if any one is let go. There are none if
// the other constraints conflict by themselves. It costs up to a small solve for each entry.
func ConflictingEntries(ctx context.Context, p Problem, variables []int) ([]Entry, error) {
	c, err := newConflicted(ctx, &p)
	if err != nil {
		return nil, err
	}
	at := slices.Clone(variables)
	slices.Sort(at)
	at = slices.Compact(at)
	if len(at) == 0 || at[0] < 0 || at[len(at)-1] >= c.Problem.N {
		return nil, fault.Invalid(nil, "the variables of a conflict must be positions in the matrix")
	}
	var entries []Entry
	for _, pair := range c.Entries(at) {
		lo, hi := c.Problem.Bounds(pair[0], pair[1])
		entries = append(entries, Entry{Row: pair[0], Col: pair[1], Lower: lo, Upper: hi})
	}
	return entries, c.Run.Err()
}

// Widening returns the least amount by which all fixed values and bounds must be loosened for a
// matrix to exist, or +Inf if none is enough. It is accurate to about 1e-6 of the largest entry.
func Widening(ctx context.Context, p Problem) (float64, error) {
	c, err := newConflicted(ctx, &p)
	if err != nil {
		return 0, err
	}
	return c.Widening(), c.Run.Err()
}
