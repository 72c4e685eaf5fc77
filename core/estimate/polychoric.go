package estimate

import (
	"math"
	"math/bits"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/nearmat/nearmat/core/internal/linalg"
)

// These give the estimate to 1e-6, at the least cost on the questionnaires of benchmarks/kinds.py.
const (
	// Up to seriesLimit the cells come from at most seriesTerms of Mehler's series, which needs no
	// exponential. Beyond it they come from Plackett's integral, at so many nodes.
	seriesLimit, seriesTerms, quadratureNodes = 0.6, 48, 32
	// A smaller probability is lost in the rounding of the cell's corners.
	leastCell = 1e-15
	// A cell that has answers and a probability below this is computed on its own, for its relative accuracy.
	tailCell = 1e-7
)

// crossTable is that of two columns of answers, less the levels that their common rows do not have.
type crossTable struct {
	// tally has the weight of the rows at each pair of levels, gaps included.
	tally   []float64
	counts  linalg.Dense
	margins [2]margin
	// At each pair of thresholds, with a border of zeros: by how much the joint distribution exceeds the
	// product of its margins, and the slope of that in the correlation.
	excess, density linalg.Dense
	storage         []float64
}

type margin struct {
	counts, cuts []float64
	// hermite has, for each threshold, the terms of Mehler's series.
	hermite [][seriesTerms]float64
}

// polychoric leaves the value of an extreme pair at 0. The weights may be nil.
func (c *crossTable) polychoric(x, y *column, weights []float64) paired {
	found := c.count(x, y, weights)
	switch {
	case min(c.counts.Rows, c.counts.Cols) < 2:
		found.value = math.NaN()
	case c.isExtreme():
		found.extreme = true
	default:
		for side := range c.margins {
			c.margins[side].prepare()
		}
		found.value = maximise(c.score)
	}
	return found
}

// tabulate counts the rows at each pair of levels. A gap comes before the first level.
func (c *crossTable) tabulate(x, y *column, width int) (found paired) {
	if x.members == nil || y.members == nil {
		for t, own := range x.level {
			c.tally[int(own+1)*width+int(y.level[t]+1)]++
			found.rows += int(flag(own|y.level[t] >= 0))
		}
	}
	for a, own := range x.members {
		for b, other := range y.members {
			count := countShared(own, other)
			c.tally[(a+1)*width+b+1] = float64(count)
			found.rows += count
		}
	}
	found.overlap = float64(found.rows)
	return found
}

// weigh is tabulate for rows of unequal weight. The weights of the common rows then sum to their effective count.
func (c *crossTable) weigh(x, y *column, width int, weights []float64) (found paired) {
	var m pairMoments
	for t, own := range x.level {
		if own|y.level[t] >= 0 {
			c.tally[int(own+1)*width+int(y.level[t]+1)] += weights[t]
			m.total += weights[t]
			m.squares += weights[t] * weights[t]
			found.rows++
		}
	}
	if m.squares > leastSquares {
		found.overlap = m.effective()
	}
	floats.Scale(linalg.Ratio(found.overlap, m.total), c.tally)
	return found
}

func countShared(own, other []uint64) (count int) {
	other = other[:len(own)]
	for k, word := range own {
		count += bits.OnesCount64(word & other[k])
	}
	return count
}

// count fills the table and its margins.
func (c *crossTable) count(x, y *column, weights []float64) (found paired) {
	width := y.levels() + 1
	size := (x.levels() + 1) * width
	c.tally = slices.Grow(c.tally[:0], size)[:size]
	clear(c.tally)
	if weights == nil {
		found = c.tabulate(x, y, width)
	} else {
		found = c.weigh(x, y, width, weights)
	}
	down, across := c.margins[0].zeros(x.levels()), c.margins[1].zeros(y.levels())
	cell := func(a, b int) float64 { return c.tally[(a+1)*width+b+1] }
	for a := range down {
		for b := range across {
			down[a], across[b] = down[a]+cell(a, b), across[b]+cell(a, b)
		}
	}
	c.storage = slices.Grow(c.storage[:0], 3*size)
	for a := range down {
		for b := range across {
			if down[a] > 0 && across[b] > 0 {
				c.storage = append(c.storage, cell(a, b))
			}
		}
	}
	for side := range c.margins {
		c.margins[side].counts = slices.DeleteFunc(c.margins[side].counts, func(count float64) bool { return count == 0 })
	}
	rows, cols := len(c.margins[0].counts), len(c.margins[1].counts)
	c.counts = linalg.View(rows, cols, c.storage)
	c.excess, c.density = linalg.View(rows+1, cols+1, c.storage[size:2*size]), linalg.View(rows+1, cols+1, c.storage[2*size:3*size])
	clear(c.storage[size : 3*size])
	return found
}

func (m *margin) zeros(levels int) []float64 {
	m.counts = slices.Grow(m.counts[:0], levels)[:levels]
	clear(m.counts)
	return m.counts
}

var roots, inverseRoots = func() (table, inverses [seriesTerms + 1]float64) {
	for m := range table {
		table[m], inverses[m] = math.Sqrt(float64(m)), 1/math.Sqrt(float64(m))
	}
	return table, inverses
}()

// prepare finds the thresholds. Term m of each is its density times its Hermite polynomial m, over √(m+1)!.
func (m *margin) prepare() {
	m.cuts = thresholds(m.cuts[:0], m.counts)
	m.hermite = slices.Grow(m.hermite[:0], len(m.cuts))[:len(m.cuts)]
	for a, cut := range m.cuts {
		before, now := 0.0, distuv.UnitNormal.Prob(cut)
		for k := range seriesTerms {
			inverse := inverseRoots[k+1]
			m.hermite[a][k] = now * inverse
			before, now = now, cut*inverse*now-roots[k]*inverse*before
		}
	}
}

// isExtreme reports whether no two answers disagree on the sign, so that the likelihood rises all the way to ±1.
func (c *crossTable) isExtreme() bool {
	t := c.counts
	rising, falling, least, most := true, true, t.Cols, -1
	for a := range t.Rows {
		first := slices.IndexFunc(t.Row(a), func(count float64) bool { return count > 0 })
		last := t.Cols - 1
		for t.At(a, last) == 0 {
			last--
		}
		rising, falling = rising && first >= most, falling && last <= least
		least, most = min(least, first), max(most, last)
	}
	return rising || falling
}

// score is the slope of the logarithm of the likelihood, and Fisher's information.
func (c *crossTable) score(rho float64) (slope, information float64) {
	if math.Abs(rho) <= seriesLimit {
		c.bySeries(rho)
	} else {
		c.byQuadrature(rho)
	}
	total, width := floats.Sum(c.margins[0].counts), c.excess.Cols
	counts, excess, density := c.counts.Data, c.excess.Data, c.density.Data
	for a, down := range c.margins[0].counts {
		share := down / (total * total)
		for b, across := range c.margins[1].counts {
			count, corner := counts[a*(width-1)+b], a*width+b
			chance, change := share*across+inCell(excess[corner:], width), inCell(density[corner:], width)
			if chance < tailCell && count > 0 {
				slope += count * c.cell(a, b).logSlope(rho)
				continue
			}
			chance = max(chance, leastCell)
			ratio := change / chance
			slope, information = slope+count*ratio, information+change*ratio
		}
	}
	return slope, total * information
}

func (c *crossTable) cell(a, b int) rectangle {
	down, across := bordered(c.margins[0].cuts), bordered(c.margins[1].cuts)
	return rectangle{[2]float64(down[a:]), [2]float64(across[b:])}
}

// inCell returns what lies in a cell, from a table of what lies below its corners.
func inCell(corners []float64, width int) float64 {
	return corners[width+1] - corners[1] - corners[width] + corners[0]
}

func (c *crossTable) bySeries(rho float64) {
	terms := min(int(math.Log(leastCell)/math.Log(math.Abs(rho)))+1, seriesTerms)
	var powers, rates [seriesTerms]float64
	for k, power, order := 0, 1.0, 1.0; k < terms; k++ {
		powers[k], rates[k] = power*rho, order*power
		power, order = powers[k], order+1
	}
	down, across := c.margins[0].hermite, c.margins[1].hermite
	for a := range down {
		excess, density := c.excess.Row(a + 1)[1:], c.density.Row(a + 1)[1:]
		for b := range across {
			var value, slope float64
			other := &across[b]
			for k, term := range down[a][:terms] {
				product := term * other[k]
				value, slope = value+product*powers[k], slope+product*rates[k]
			}
			excess[b], density[b] = value, slope
		}
	}
}

// legendre has the nodes and the weights on [0, 1].
var legendre = sync.OnceValues(func() (nodes, weights []float64) {
	nodes, weights = make([]float64, quadratureNodes), make([]float64, quadratureNodes)
	quad.Legendre{}.FixedLocations(nodes, weights, 0, 1)
	return nodes, weights
})

// byQuadrature integrates the density over the angle whose sine is the correlation.
func (c *crossTable) byQuadrature(rho float64) {
	clear(c.excess.Data)
	clear(c.density.Data)
	nodes, weights := legendre()
	angle := math.Asin(rho)
	for k, node := range nodes {
		c.addDensity(c.excess, weights[k]*angle, math.Sin(node*angle))
	}
	c.addDensity(c.density, 1/math.Cos(angle), rho)
}

// addDensity adds to each corner a weight times the slope of its probability in that angle.
func (c *crossTable) addDensity(corners linalg.Dense, weight, sine float64) {
	steepness := 1 / (1 - sine*sine)
	for a, h := range c.margins[0].cuts {
		for b, k := range c.margins[1].cuts {
			corners.Row(a + 1)[b+1] += weight / (2 * math.Pi) * math.Exp((h*k*sine-(h*h+k*k)/2)*steepness)
		}
	}
}
