package interior

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/prox"
	"github.com/nearmat/nearmat/core/internal/svec"
)

// These were chosen by trial, and the benchmarks cliffs and crossed show their effect.
const (
	// The first products are firstMu times the objective's size. Under a level they sum to firstPull.
	firstMu, firstPull = 30, 100
	// No variance is guessed to be below this share of the largest.
	leastSize = 1e-6
	// A row on fixed entries alone is dropped if it holds to this, and is otherwise left to prove a conflict.
	constantMiss = 1e-11
)

// Level is the objective max Peak·e, where e is by how much an entry lies outside Lower and Upper.
type Level struct{ Peak, Lower, Upper []float64 }

// Posed states a region within a spectral set as a Program. Each entry that is free is an unknown, and
// so is each tie. After them come the level and the largest eigenvalue, where those are needed.
type Posed struct {
	Program
	set    *prox.Spectral
	region *prox.Region
	space  svec.Space
	// Entry k is base[k] plus ratio[k] times unknown owner[k], which is −1 if the entry is fixed.
	owner       []int32
	ratio, base []float64
	level, top  int // their unknowns, or −1

	boxRow   []int // for each unknown, or −1
	rowOf    []int // for each row of the region, or −1
	kernel   linalg.Sparse
	kernelAt int // the first row of those
	peaks    []peakRow
	limits   []limit // for each cone
}

// peakRow is a row that holds an entry, times a weight, within the level.
type peakRow struct {
	row, entry int
	weight     float64
}

// Pose takes the objective from the set if that has a Barrier, from the level if that has a Peak, and
// otherwise from the region.
func Pose(set *prox.Spectral, region *prox.Region, level Level) *Posed {
	p := &Posed{set: set, region: region, space: svec.Symmetric(set.N), level: -1, top: -1}
	p.findUnknowns()
	entries := len(p.Start)
	if level.Peak != nil {
		p.level = p.addUnknown(2 * linalg.MaxAbs(level.Peak))
		p.Cost[p.level] = 1
	}
	sizes := p.guessVariances()
	if set.Condition > 0 {
		p.top = p.addUnknown(floats.Sum(sizes))
	}
	p.Rows = &linalg.Sparse{Cols: len(p.Start)}
	p.addBox(entries)
	p.addRows()
	p.addKernel()
	for _, ball := range region.Balls {
		p.addBall(ball)
	}
	p.addCones(sizes)
	switch {
	case set.Barrier:
		p.Mu = 1
	case level.Peak != nil:
		p.addLevel(level)
	default:
		p.addDistance(sizes)
	}
	return p
}

func (p *Posed) addUnknown(start float64) int {
	p.Start, p.Cost = append(p.Start, start), append(p.Cost, 0)
	p.Curvature, p.Target = append(p.Curvature, 0), append(p.Target, 0)
	return len(p.Start) - 1
}

// findUnknowns puts the ties first.
func (p *Posed) findUnknowns() {
	size := p.space.Size()
	p.owner, p.ratio, p.base = make([]int32, size), make([]float64, size), make([]float64, size)
	tied := make([]bool, size)
	take := func(members []prox.Member, lo, hi float64) {
		owner, base := -1, lo
		if lo < hi {
			owner, base = p.addUnknown(0), 0
		}
		for _, m := range members {
			p.owner[m.Entry], p.ratio[m.Entry], p.base[m.Entry], tied[m.Entry] = int32(owner), m.Ratio, m.Ratio*base, true
		}
	}
	for _, t := range p.region.Ties {
		take(t.Members, t.Lower, t.Upper)
	}
	for k := range size {
		if !tied[k] {
			lo, hi := p.region.Box(k)
			take([]prox.Member{{Entry: k, Ratio: 1}}, lo, hi)
		}
	}
}

// guessVariances guesses the diagonal, less the shift, and starts it there.
func (p *Posed) guessVariances() []float64 {
	sizes := make([]float64, p.set.N)
	for i := range sizes {
		k := p.space.Index(i, i)
		lo, hi := p.region.Box(k)
		sizes[i] = math.Abs(linalg.Clip(p.region.Target[k], lo, hi)) + math.Abs(p.set.Shift[i])
	}
	least := leastSize * linalg.Unit(slices.Max(sizes))
	for i, size := range sizes {
		sizes[i] = max(size, least)
		k := p.space.Index(i, i)
		if p.owner[k] >= 0 {
			p.Start[p.owner[k]] = sizes[i] / p.ratio[k]
		}
	}
	return sizes
}

// addEntry adds a multiple of an entry to the row being built, and returns its constant part.
func (p *Posed) addEntry(k int, factor float64) float64 {
	if p.owner[k] >= 0 && factor != 0 {
		p.Rows.Add(int(p.owner[k]), factor*p.ratio[k])
	}
	return factor * p.base[k]
}

// endRow closes the row being built, and returns it.
func (p *Posed) endRow(lo, hi float64) int {
	p.Rows.EndRow()
	row := len(p.Rows.Ends) - 1
	index, _ := p.Rows.Row(row)
	if len(index) == 0 && lo <= constantMiss && hi >= -constantMiss {
		lo, hi = math.Inf(-1), math.Inf(1)
	}
	p.Lower, p.Upper = append(p.Lower, lo), append(p.Upper, hi)
	return row
}

func (p *Posed) addBox(entries int) {
	p.boxRow = make([]int, entries)
	bound := func(k int, lo, hi float64) {
		u := p.owner[k]
		if u >= 0 && p.boxRow[u] < 0 && (linalg.Finite(lo) || linalg.Finite(hi)) {
			p.Rows.Add(int(u), 1)
			p.boxRow[u] = p.endRow(lo, hi)
		}
	}
	for u := range p.boxRow {
		p.boxRow[u] = -1
	}
	for _, t := range p.region.Ties {
		bound(t.Members[0].Entry, t.Lower, t.Upper)
	}
	for k := range p.region.Lower {
		bound(k, p.region.Lower[k], p.region.Upper[k])
	}
}

// addRows adds the region's rows, except those of its ties.
func (p *Posed) addRows() {
	r := p.region
	p.rowOf = make([]int, len(r.RowLower))
	for _, t := range r.Ties {
		for _, m := range t.Members[1:] {
			p.rowOf[m.Row] = -1
		}
	}
	pick, dense := make([]float64, len(r.RowLower)), make([]float64, len(p.owner))
	for i := range p.rowOf {
		if p.rowOf[i] < 0 {
			continue
		}
		constant := 0.0
		if i < len(r.Sparse.Ends) {
			constant = p.addSparse(r.Sparse, i)
		} else {
			pick[i] = 1
			linalg.Adjoint(r.Rows, dense, pick)
			pick[i] = 0
			for k, factor := range dense {
				constant += p.addEntry(k, factor)
			}
		}
		p.rowOf[i] = p.endRow(r.RowLower[i]-constant, r.RowUpper[i]-constant)
	}
}

func (p *Posed) addSparse(rows *linalg.Sparse, i int) (constant float64) {
	index, value := rows.Row(i)
	for a, k := range index {
		constant += p.addEntry(int(k), value[a])
	}
	return constant
}

// addKernel says by equalities that the matrix, less the shift, annihilates the set's kernel.
func (p *Posed) addKernel() {
	const negligible = 1e-15
	p.kernel.Cols, p.kernelAt = len(p.owner), len(p.Lower)
	for a := range p.set.Kernel.Rows {
		vector := p.set.Kernel.Row(a)
		for i, shift := range p.set.Shift {
			for j, factor := range vector {
				if math.Abs(factor) > negligible {
					p.kernel.Add(p.space.Index(i, j), factor/p.space.Factor(i, j))
				}
			}
			p.kernel.EndRow()
			bound := shift*vector[i] - p.addSparse(&p.kernel, len(p.kernel.Ends)-1)
			p.endRow(bound, bound)
		}
	}
}

// gather restates Σ weight·(x − centre)² in the unknowns, and returns what is left over.
func (p *Posed) gather(weights, centres []float64, weight func(k int) float64, centre []float64) (rest float64) {
	for k, u := range p.owner {
		if u >= 0 {
			weights[u] += weight(k) * p.ratio[k] * p.ratio[k]
			centres[u] += weight(k) * p.ratio[k] * centre[k]
		}
	}
	for u, total := range weights {
		centres[u] /= linalg.Unit(total)
	}
	for k, x := range p.Point(centres) {
		rest += weight(k) * (x - centre[k]) * (x - centre[k])
	}
	return rest
}

func (p *Posed) addBall(b prox.Ball) {
	own := prox.Ball{Centre: make([]float64, len(p.Start)), Weight: make([]float64, len(p.Start))}
	rest := p.gather(own.Weight, own.Centre, func(k int) float64 { return b.Weight[k] }, b.Centre)
	own.Radius = math.Sqrt(max(b.Radius*b.Radius-rest, linalg.Eps*b.Radius*b.Radius))
	p.Balls = append(p.Balls, own)
}

func (p *Posed) addDistance(sizes []float64) {
	p.gather(p.Curvature, p.Target, p.region.Q, p.region.Target)
	p.space.Each(func(k, i, j int) {
		p.Mu = max(p.Mu, p.region.Q(k)*max(sizes[i]*sizes[j], p.region.Target[k]*p.region.Target[k]/2))
	})
	p.Mu = firstMu * linalg.Unit(p.Mu)
}

func (p *Posed) addLevel(l Level) {
	for k, h := range l.Peak {
		for side, bound := range [2]float64{l.Lower[k], l.Upper[k]} {
			weight := h * float64(1-2*side)
			if h == 0 || !linalg.Finite(bound) || p.owner[k] < 0 && weight*(p.base[k]-bound) >= 0 {
				continue
			}
			constant := p.addEntry(k, weight)
			p.Rows.Add(p.level, 1)
			p.peaks = append(p.peaks, peakRow{p.endRow(weight*bound-constant, math.Inf(1)), k, weight})
		}
	}
	p.Rows.Add(p.level, 1)
	p.endRow(0, math.Inf(1))
	p.Mu = firstPull * max(p.Start[p.level]/2, 1) / float64(len(p.peaks)+1)
}

// Point returns the matrix of some unknowns, as a vector of the region.
func (p *Posed) Point(v []float64) []float64 {
	x := slices.Clone(p.base)
	for k, u := range p.owner {
		if u >= 0 {
			x[k] = p.ratio[k] * v[u]
		}
	}
	return x
}

// Level returns the value of the level at some unknowns.
func (p *Posed) Level(v []float64) float64 { return v[p.level] }
