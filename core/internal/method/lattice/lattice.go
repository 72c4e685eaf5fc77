// Package lattice rounds a positive definite matrix so that it stays so.
//
// Rounding each entry to its nearest value adds noise with a spectral norm of about √n
// steps of the grid. Only the part of it along the least eigenvectors does harm, and the
// choice between rounding up and down can steer much of it elsewhere.
//
// Read lattice.go first, which moves one entry at a time. planes.go rounds whole blocks together, in the reduced bases
// of basis.go.
package lattice

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/linalg"
)

// Grid is the values that each entry of a symmetric matrix may take.
type Grid struct {
	// Step is the distance between two of them.
	Step float64
	// Nearest returns the one nearest to a value, which for an entry that must not move is
	// always the same.
	Nearest func(i, j int, value float64) float64
}

const (
	// sweeps is the count of passes over all the entries. A third pass would gain under a twentieth. The value was chosen
	// by trial, and the benchmark next_step shows its effect.
	sweeps = 2
	// strip is the number of rows whose gradient comes from one product.
	strip = 64
	// ridge, relative to the harm of one entry alone, keeps the noise itself small. The value was chosen by trial, and the
	// benchmark next_step shows its effect.
	ridge = 0.02
)

// Round sets dst to x, with each entry at its nearest value.
func (g Grid) Round(dst, x linalg.Dense) {
	for i := range x.Rows {
		row := dst.Upper(i)
		for j, value := range x.Upper(i) {
			row[j] = g.Nearest(i, i+j, value)
		}
	}
	linalg.FillLower(dst)
}

// Steer improves dst, a rounding of x, by moving single entries to their next value. With
// E = dst − x and W = (x − floor·I)⁻¹, it lowers trace WEWE, which bounds how much of each
// eigenvalue's room E can take.
func (g Grid) Steer(dst, x linalg.Dense, floor float64) {
	n := x.Rows
	w, ok := inverse(x, floor)
	if !ok {
		return
	}
	g.steer(dst, linalg.View(n, n, floats.SubTo(make([]float64, n*n), dst.Data, x.Data)), w)
}

// steer is Steer, given E and W.
func (g Grid) steer(dst, e, w linalg.Dense) {
	n := dst.Rows
	half, slopes, pushed := linalg.New[float64](strip, n), linalg.New[float64](strip, n), make([]float64, n)
	diagonal := linalg.Diagonal(w)
	for sweep := range sweeps * ((n + strip - 1) / strip) {
		first := sweep % ((n + strip - 1) / strip) * strip
		count := min(strip, n-first)
		linalg.Gemm(linalg.Plain, linalg.Plain, 1, w.Slice(first, first+count), e, 0, half.Slice(0, count))
		linalg.Gemm(linalg.Plain, linalg.Plain, 1, half.Slice(0, count), w, 0, slopes.Slice(0, count))
		for i := first; i < first+count; i++ {
			g.steerRow(dst, e, w, i, slopes.Row(i-first), diagonal, pushed)
			for k := i + 1; k < first+count; k++ {
				floats.AddScaled(slopes.Row(k-first), w.At(k, i), pushed)
				floats.AddScaled(slopes.Row(k-first), pushed[k], w.Row(i))
			}
		}
	}
}

// steerRow moves entries of row i, given that row of WEW. It sets pushed to W times the moves.
func (g Grid) steerRow(dst, e, w linalg.Dense, i int, slope, diagonal, pushed []float64) {
	clear(pushed)
	own := w.Row(i)
	for j := range own {
		alone := own[i] * diagonal[j]
		gradient := slope[j] + own[i]*pushed[j] + pushed[i]*own[j] + ridge*alone*e.At(i, j)
		if j == i || 2*math.Abs(gradient) <= g.Step*((1+ridge)*alone+own[j]*own[j]) {
			continue
		}
		next := g.Nearest(min(i, j), max(i, j), dst.At(i, j)-math.Copysign(g.Step, gradient))
		move := next - dst.At(i, j)
		if move != 0 {
			setBoth(dst, i, j, next)
			setBoth(e, i, j, e.At(i, j)+move)
			floats.AddScaled(pushed, move, w.Row(j))
		}
	}
}

// Descend moves entries of x, which is on the grid with its eigenvalues above floor, toward
// target for as long as they stay above it. Each time it takes the step that gains most in
// Σ weight²·(x − target)² for what it costs of the determinant. A step takes O(n²).
func (g Grid) Descend(x, target linalg.Dense, weight func(i, j int) float64, floor float64, steps int) {
	const leastRatio = 1e-4 // of the determinants, so that the update of W keeps its digits
	w, ok := inverse(x, floor)
	n := x.Rows
	type candidate struct {
		i, j       int
		next, gain float64
	}
	propose := func(i, j int) candidate {
		now, miss := x.At(i, j), x.At(i, j)-target.At(i, j)
		next := g.Nearest(i, j, now-math.Copysign(g.Step, miss))
		return candidate{i, j, next, weight(i, j) * weight(i, j) * (now - next) * (2*miss + next - now)}
	}
	var candidates []candidate
	for i := range n {
		for j := i + 1; j < n; j++ {
			c := propose(i, j)
			if c.gain > 0 {
				candidates = append(candidates, c)
			}
		}
	}
	ratio := func(c candidate) float64 {
		move := c.next - x.At(c.i, c.j)
		cross := 1 + move*w.At(c.i, c.j)
		return cross*math.Abs(cross) - move*move*w.At(c.i, c.i)*w.At(c.j, c.j)
	}
	for left, right := make([]float64, n), make([]float64, n); ok && steps > 0; steps-- {
		best, price := -1, math.Inf(1)
		for k, c := range candidates {
			r := ratio(c)
			if c.gain > 0 && r > leastRatio && 1-r < price*r*c.gain {
				best, price = k, (1-r)/(r*c.gain)
			}
		}
		if best < 0 {
			return
		}
		c := candidates[best]
		move, factor := c.next-x.At(c.i, c.j), (c.next-x.At(c.i, c.j))/ratio(c)
		copy(left, w.Row(c.i))
		copy(right, w.Row(c.j))
		cross := 1 + move*left[c.j]
		for k := range n { // Woodbury's formula
			floats.AddScaled(w.Row(k), factor*(move*right[c.j]*left[k]-cross*right[k]), left)
			floats.AddScaled(w.Row(k), factor*(move*left[c.i]*right[k]-cross*left[k]), right)
		}
		setBoth(x, c.i, c.j, c.next)
		candidates[best] = propose(c.i, c.j)
	}
}

func setBoth(m linalg.Dense, i, j int, value float64) {
	m.Set(i, j, value)
	m.Set(j, i, value)
}

func inverse(x linalg.Dense, floor float64) (linalg.Dense, bool) {
	w := x.Clone()
	for i := range w.Rows {
		w.Row(i)[i] -= floor
	}
	return w, linalg.Invert(w)
}
