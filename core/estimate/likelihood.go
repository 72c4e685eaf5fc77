package estimate

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/lowering"
	"github.com/nearmat/nearmat/core/internal/memory"
	"github.com/nearmat/nearmat/core/internal/method/maxdet"
)

// The normal estimate of greatest likelihood is found by expectation-maximisation (Dempster, Laird and Rubin 1977),
// with the extrapolation of Varadhan and Roland (2008).

const (
	// The search has converged once a step moves no correlation by likelihoodTol. It gives up after likelihoodSteps,
	// which happens where there are too few rows and the estimate creeps toward a singular matrix.
	likelihoodTol, likelihoodSteps = 1e-6, 300
	// This is added to each standardised variance before an inversion, for columns that repeat others.
	likelihoodRidge = 1e-10
	// The longest extrapolation that is allowed grows by this factor whenever it succeeds, and falls by it when it fails.
	extrapolationGrowth = 4
)

// incomplete is a table as the search sees it. Each column has a mean near 0 and a variance near 1, and the rows
// that have the same gaps are side by side. A point of the search has the covariance and then the mean.
type incomplete struct {
	// values has 0 in the gaps. Each row is multiplied by its root, which is the root of its share of the weight.
	values linalg.Dense
	roots  []float64
	groups []gapGroup
	// filled, pulls and precision are scratch space, and so is storage, for one group.
	filled, pulls, precision linalg.Dense
	storage                  []float64
}

// gapGroup is a run of rows that have the same gaps.
type gapGroup struct {
	first, end int
	gaps       []int
	// share is that of the weight of all the rows.
	share float64
}

// likeliest replaces the pairwise covariances in dst by those of greatest likelihood, or by their correlations. An
// entry that has no pairwise estimate stays unknown.
func likeliest(e effort, dst *Result, p Problem, weights []float64) error {
	data, out := linalg.Of(p.Data), linalg.Of(dst.Matrix)
	release, err := memory.Reserve(float64(data.Cols) * (12*float64(data.Cols) + 4*float64(data.Rows)))
	if err != nil {
		return err
	}
	defer release()
	var varying []int
	for i, variance := range linalg.Diagonal(out) {
		if variance > 0 {
			varying = append(varying, i)
		}
	}
	if varying != nil {
		deviations := lowering.Subset{N: data.Cols, At: varying}.PickVector(linalg.Deviations(out))
		var covariance linalg.Dense
		covariance, dst.unsettled = newIncomplete(data, weights, varying, deviations).search(e)
		linalg.ScaleSides(covariance, deviations)
		for a, i := range varying {
			for b, j := range varying {
				if !math.IsNaN(out.At(i, j)) {
					out.Set(i, j, covariance.At(a, b))
				}
			}
		}
	}
	if !p.Covariance {
		variances := linalg.Diagonal(out)
		for i, own := range variances {
			for j, other := range variances {
				out.Set(i, j, statistic(out.At(i, j), own, other, 0, false, i == j && own > 0))
			}
		}
	}
	return e.ctx.Err()
}

func newIncomplete(data linalg.Dense, weights []float64, columns []int, deviations []float64) *incomplete {
	n := len(columns)
	if weights == nil {
		weights = linalg.Filled(data.Rows, 1)
	}
	centred, _, _ := centre(data, 1)
	places, key := map[string]int{}, make([]byte, n)
	var members [][]int
	t, total, count := new(incomplete), 0.0, 0
	for r, weight := range weights {
		var gaps []int
		for a, i := range columns {
			key[a] = flag(math.IsNaN(data.At(r, i)))
			if key[a] == 1 {
				gaps = append(gaps, a)
			}
		}
		if len(gaps) == n { // an empty row says nothing
			continue
		}
		place, seen := places[string(key)]
		if !seen {
			place = len(members)
			places[string(key)] = place
			members, t.groups = append(members, nil), append(t.groups, gapGroup{gaps: gaps})
		}
		members[place] = append(members[place], r)
		total += weight
		count++
	}
	t.values = linalg.New[float64](count, n)
	for g, rows := range members {
		group := &t.groups[g]
		group.first, group.end = len(t.roots), len(t.roots)+len(rows)
		for _, r := range rows {
			root, row := math.Sqrt(weights[r]/total), t.values.Row(len(t.roots))
			for a, i := range columns {
				row[a] = root * centred.At(i, r) / deviations[a]
			}
			group.share += root * root
			t.roots = append(t.roots, root)
		}
	}
	t.filled, t.pulls, t.precision = t.values.Clone(), t.values.Clone(), linalg.New[float64](n, n)
	t.storage = make([]float64, n*n+n)
	return t
}

// search returns the covariance, and whether it has failed to converge.
func (t *incomplete) search(e effort) (covariance linalg.Dense, unsettled bool) {
	n := t.values.Cols
	point := append(linalg.Identity(n).Data, make([]float64, n)...)
	once, twice, leap := slices.Clone(point), slices.Clone(point), slices.Clone(point)
	first, second := slices.Clone(point), slices.Clone(point) // the differences of the two steps
	longest := 1.0
	for steps := 0; steps < likelihoodSteps && e.ctx.Err() == nil; steps += 3 {
		e.tell(float64(steps) / likelihoodSteps)
		if math.IsInf(t.step(once, point), 1) {
			break
		}
		loss := t.step(twice, once)
		if math.IsInf(loss, 1) {
			return linalg.View(n, n, once), true
		}
		floats.SubTo(first, once, point)
		floats.SubTo(second, twice, once)
		if linalg.MaxAbs(second) < likelihoodTol {
			return linalg.View(n, n, twice), false
		}
		floats.Sub(second, first)
		length := linalg.Clip(linalg.Ratio(linalg.Norm(first), linalg.Norm(second)), 1, longest)
		floats.AddScaledTo(leap, point, 2*length, first)
		floats.AddScaled(leap, length*length, second)
		if t.step(point, leap) > loss {
			copy(point, twice)
			longest = max(longest/extrapolationGrowth, 1)
		} else if length == longest {
			longest *= extrapolationGrowth
		}
	}
	return linalg.View(n, n, point), true
}

// step writes the point that follows another. It returns twice the negative log-likelihood of that other, up to a
// constant, or +Inf if its covariance is not definite.
func (t *incomplete) step(dst, point []float64) (loss float64) {
	n := t.values.Cols
	mean, next, nextMean := point[n*n:], linalg.View(n, n, dst), dst[n*n:]
	copy(t.precision.Data, point)
	linalg.AddDiagonal(t.precision, likelihoodRidge, linalg.Filled(n, 1))
	loss = maxdet.LogDeterminant(t.precision)
	if !linalg.Finite(loss) {
		return math.Inf(1)
	}
	linalg.InvertFactored(t.precision)
	for _, group := range t.groups {
		for r := group.first; r < group.end; r++ {
			row := floats.AddScaledTo(t.filled.Row(r), t.values.Row(r), -t.roots[r], mean)
			for _, a := range group.gaps {
				row[a] = 0
			}
		}
	}
	linalg.Gemm(linalg.Plain, linalg.Plain, 1, t.filled, t.precision, 0, t.pulls)
	loss += floats.Dot(t.filled.Data, t.pulls.Data)
	clear(next.Data)
	for _, group := range t.groups {
		loss += t.fill(group, next)
	}
	linalg.Gemv(linalg.Trans, 1, t.filled, t.roots, 0, nextMean)
	linalg.Syrk(linalg.Trans, 1, t.filled, 1, next)
	linalg.Syrk(linalg.Trans, -1, linalg.View(1, n, nextMean), 1, next)
	linalg.FillLower(next)
	floats.Add(nextMean, mean)
	return loss
}

// fill gives a group's gaps their expected values, and adds their variance about those to a covariance. It returns
// the group's correction to the loss. By the precision matrix, this costs the cube of the gaps and not of the values.
func (t *incomplete) fill(group gapGroup, covariance linalg.Dense) (loss float64) {
	count := len(group.gaps)
	if count == 0 {
		return 0
	}
	doubt, pull := linalg.View(count, count, t.storage), t.storage[count*count:][:count]
	for a, i := range group.gaps {
		row, from := doubt.Row(a), t.precision.Row(i)
		for b, j := range group.gaps {
			row[b] = from[j]
		}
	}
	loss = group.share * maxdet.LogDeterminant(doubt)
	if !linalg.Finite(loss) {
		return math.Inf(1)
	}
	linalg.InvertFactored(doubt)
	for r := group.first; r < group.end; r++ {
		pulls, row := t.pulls.Row(r), t.filled.Row(r)
		for a, i := range group.gaps {
			pull[a] = pulls[i]
		}
		for a, i := range group.gaps {
			row[i] = -floats.Dot(doubt.Row(a), pull)
			loss += row[i] * pull[a]
		}
	}
	for a, i := range group.gaps {
		row := covariance.Row(i)
		for b, variance := range doubt.Row(a) {
			row[group.gaps[b]] += group.share * variance
		}
	}
	return loss
}
