package prox

import (
	"math"

	"github.com/nearmat/nearmat/core/internal/linalg"
)

// peakSearch finds the level t = max Peak·|x − Target| of a Region's proximal map.
//
// An entry whose change would exceed t is held at that level, and resists with a
// force that falls linearly in t. The level is where the forces sum to 1. Without a
// box this is the projection onto the ℓ₁ ball (Xu and Shao 2012, section 4), here by
// selection instead of sorting.
type peakSearch struct {
	level  float64
	forced float64 // the least level that the box allows,
	at     int     // and an entry that forces it
	slope  float64 // of the total force in t, or 0 if the level is pinned
	held   []int32
	items  []resistance
}

// resistance is the force base − slope·t of an entry, for t below its free change.
type resistance struct{ change, base, slope float64 }

// flatten lowers the peaks of x, which on entry minimises each parabola in the box.
func (s *peakSearch) flatten(r *Region, x []float64) {
	if s.items == nil {
		s.items = make([]resistance, 0, len(x))
		for k, c := range r.Target {
			lo, hi := r.Box(k)
			change := r.Peak[k] * math.Abs(linalg.Clip(c, lo, hi)-c)
			if change > s.forced {
				s.forced, s.at = change, k
			}
		}
	}
	items := s.items[:0]
	for k, h := range r.Peak {
		change := h * math.Abs(x[k]-r.Target[k])
		if change > s.forced {
			slope := r.stiffness[k] / (h * h)
			items = append(items, resistance{change, slope * h * math.Abs(r.centre[k]-r.Target[k]), slope})
		}
	}
	s.level, s.slope = balance(items, s.forced)
	s.held = s.held[:0]
	for k, h := range r.Peak {
		change := x[k] - r.Target[k]
		if h*math.Abs(change) > s.level {
			lo, hi := r.Box(k)
			x[k] = linalg.Clip(r.Target[k]+math.Copysign(s.level/h, change), lo, hi)
			s.held = append(s.held, int32(k))
		}
	}
	lo, hi := r.Box(s.at)
	if s.level == s.forced && s.forced > 0 {
		x[s.at] = linalg.Clip(r.Target[s.at], lo, hi)
	}
}

// balance returns the least level, from least on, at which the forces sum to at most 1.
func balance(items []resistance, least float64) (level, slope float64) {
	lo, hi, base := least, math.Inf(1), 0.0
	for round := uint32(1); len(items) > 0; round++ {
		pivot := items[int(round*2654435761>>1)%len(items)].change
		b, s, above := base, slope, 0
		for i, item := range items {
			if item.change >= pivot {
				b, s = b+item.base, s+item.slope
				items[i], items[above] = items[above], item
				above++
			}
		}
		if b-s*pivot <= 1 {
			hi, base, slope, items = pivot, b, s, items[above:]
			continue
		}
		lo = pivot
		kept := items[:0]
		for _, item := range items[:above] {
			if item.change > pivot {
				kept = append(kept, item)
			}
		}
		items = kept
	}
	if slope == 0 || base-slope*lo <= 1 {
		return lo, 0
	}
	return min((base-1)/slope, hi), slope
}

// explain moves into y the part of each pull that the level resists, 1 in all.
func (s *peakSearch) explain(r *Region, y, pull, x []float64) {
	rest := 1.0
	for _, k := range s.held {
		y[k], pull[k] = pull[k], 0
		rest -= math.Abs(y[k]) / r.Peak[k]
	}
	if s.slope > 0 || s.level == 0 || rest <= 0 {
		return
	}
	// The level is pinned by entries that sit on a bound too. They take up the rest.
	k := s.at
	if s.level == s.forced {
		extra := math.Copysign(rest*r.Peak[k], x[k]-r.Target[k])
		y[k], pull[k] = y[k]+extra, pull[k]-extra
		return
	}
	var tied []int
	total := 0.0
	for k, h := range r.Peak {
		if y[k] == 0 && h*math.Abs(x[k]-r.Target[k]) == s.level {
			tied, total = append(tied, k), total+math.Abs(pull[k])/h
		}
	}
	for _, k := range tied {
		y[k] = pull[k] * min(rest/linalg.Unit(total), 1)
		pull[k] -= y[k]
	}
}
