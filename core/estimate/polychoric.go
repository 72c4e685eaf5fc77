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

// All are tuned.
const (
	// Up to seriesLimit the cells come from at most seriesTerms of Mehler's series, which needs no
	// exponential. Beyond it they come from Plackett's integral, at so many nodes.
	seriesLimit, seriesTerms, quadratureNodes = 0.6, 48, 32
	// A smaller probability is lost in the rounding of the cell's corners.
	leastCell = 1e-15
)

// crossTable is that of two columns of answers, less the levels that their common rows do not have.
type crossTable struct {
	tally   []int32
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

func (c *crossTable) polychoric(x, y *column) (rho float64, overlap int, corrected bool) {
	overlap = c.count(x, y)
	if min(c.counts.Rows, c.counts.Cols) < 2 {
		return math.NaN(), overlap, false
	}
	for side := range c.margins {
		c.margins[side].prepare()
	}
	corrected = c.correct()
	return maximise(c.score), overlap, corrected
}

// tabulate counts the rows at each pair of levels. A gap comes before the first level.
func (c *crossTable) tabulate(x, y *column, width int) {
	clear(c.tally)
	if x.members == nil || y.members == nil {
		for t, own := range x.level {
			c.tally[int(own+1)*width+int(y.level[t]+1)]++
		}
		return
	}
	for a, own := range x.members {
		for b, other := range y.members {
			c.tally[(a+1)*width+b+1] = int32(countShared(own, other))
		}
	}
}

func countShared(own, other []uint64) (count int) {
	other = other[:len(own)]
	for k, word := range own {
		count += bits.OnesCount64(word & other[k])
	}
	return count
}

func (c *crossTable) count(x, y *column) (overlap int) {
	width := y.levels() + 1
	size := (x.levels() + 1) * width
	c.tally = slices.Grow(c.tally[:0], size)[:size]
	c.tabulate(x, y, width)
	down, across := c.margins[0].zeros(x.levels()), c.margins[1].zeros(y.levels())
	cell := func(a, b int) float64 { return float64(c.tally[(a+1)*width+b+1]) }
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
	return int(floats.Sum(c.counts.Data))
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

// correct reports whether no two answers disagree on the sign, so that the likelihood would rise all the way
// to ±1. It then fills the empty cells a little. In a 2×2 table it keeps the margins, as lavaan does.
func (c *crossTable) correct() bool {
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
	if !rising && !falling {
		return false
	}
	if len(t.Data) == 4 {
		toward := emptyCount
		if falling {
			toward = -emptyCount
		}
		floats.AddScaled(t.Data, toward, []float64{-1, 1, 1, -1})
		return true
	}
	share := emptyCount / float64(floats.Count(func(count float64) bool { return count == 0 }, t.Data))
	for k, count := range t.Data {
		t.Data[k] = max(count, share)
	}
	return true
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
			if chance < leastCell {
				if count > 0 { // an answer has become impossible, so this is too far out
					return math.Copysign(math.Inf(1), -rho), 1
				}
				chance = leastCell
			}
			ratio := change / chance
			slope, information = slope+count*ratio, information+change*ratio
		}
	}
	return slope, total * information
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
	add := func(corners linalg.Dense, weight, sine float64) {
		steepness := 1 / (1 - sine*sine)
		for a, h := range c.margins[0].cuts {
			for b, k := range c.margins[1].cuts {
				corners.Row(a + 1)[b+1] += weight / (2 * math.Pi) * math.Exp((h*k*sine-(h*h+k*k)/2)*steepness)
			}
		}
	}
	clear(c.excess.Data)
	clear(c.density.Data)
	nodes, weights := legendre()
	angle := math.Asin(rho)
	for k, node := range nodes {
		add(c.excess, weights[k]*angle, math.Sin(node*angle))
	}
	add(c.density, 1/math.Cos(angle), rho)
}
