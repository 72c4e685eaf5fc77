package constraint

import "github.com/nearmat/nearmat/core/internal/lowering"

// Equal makes the entries at Pairs, each a row and a column, share one value. It has
// a multiplier for each pair, and they sum to zero.
type Equal struct{ Pairs [][2]int }

func (c Equal) constraint() lowering.Part { return lowering.Tie(c.Pairs) }
