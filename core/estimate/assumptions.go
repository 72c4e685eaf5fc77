package estimate

import (
	"cmp"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/stat"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/solve"
)

// These are decisions of the product: see "Warnings" in docs/estimates.md. None of them fires on the real data of
// the tests.
const (
	// A column of whole numbers with over fewLevels values and at most scaleLevels may be a scale of answers.
	scaleLevels = 15
	// A column has many ties if the cubes of the shares of its values sum to manyTies. The variance of its ranks is
	// then short by that share.
	manyTies = 0.05
	// A column wanders if the squares of its steps, over those about its mean, are below wanderingSteps over its count of
	// rows, plus wanderingShare. For independent rows that ratio is 2, and for a random walk about 6 over the count.
	wanderingSteps, wanderingShare = 30, 0.01
	// The data looks like prices if priceShare of its columns wander, each of at least priceRows positive values.
	priceShare, priceRows = 0.7, 40
	// The repair may multiply a standard deviation by this without a warning.
	raisedDeviation = 1.25
	// A column is thin if it has at most thinRows observations, and under a quarter of those of the fullest.
	thinRows = 10
	// The greatest likelihood needs so many rows for each column, in the thinnest column.
	likelihoodRows = 2.5
	// A warning names at most so many pairs.
	mostPairs = 4
)

// ofRows returns what is doubtful in the table as it was given.
func (l *pipeline) ofRows(data linalg.Dense) (notices []*solve.InputError) {
	var coded, scales []int
	var code float64
	wandering := 0
	for j := range data.Cols {
		values := columnOf(data, j)
		own, found := codeAmong(values)
		if found {
			coded, code = append(coded, j), cmp.Or(code, own)
		}
		wandering += int(flag(wanders(values)))
		byDefault := l.Problem.Ordinal == nil || math.IsNaN(l.Problem.Ordinal.AtVec(j))
		if l.Kind == Polychoric && byDefault && !l.Stages.Ordinal[j] && isScale(distinct(data, j, scaleLevels+1)) {
			scales = append(scales, j)
		}
	}
	if coded != nil {
		notices = append(notices, driver.Naming(coded, "data has %[2]g, far from the other values, in %[1]s. That looks like a code for "+
			"no answer, and it is counted as a value: replace it with NaN", code))
	}
	if scales != nil {
		notices = append(notices, driver.Naming(scales, "with over %[2]d different values, %[1]s is taken as continuous and not as ordered "+
			"answers: if it is a scale, list it in ordinal= with the others", fewLevels))
	}
	if l.Kind != Polychoric && float64(wandering) >= priceShare*float64(data.Cols) {
		notices = append(notices, &solve.InputError{Text: "each row of data is close to the one before, as prices are, and such levels " +
			"correlate by chance: pass their returns, as from data.pct_change()"})
	}
	return notices
}

// columnOf returns the values of a column, without its gaps.
func columnOf(data linalg.Dense, j int) []float64 {
	values := make([]float64, 0, data.Rows)
	for t := range data.Rows {
		if !math.IsNaN(data.At(t, j)) {
			values = append(values, data.At(t, j))
		}
	}
	return values
}

func isWhole(value float64) bool { return value == math.Trunc(value) }

// isScale reports whether some different values, in order, are a short run of whole numbers.
func isScale(values []float64) bool {
	if len(values) == 0 || len(values) > scaleLevels || values[len(values)-1]-values[0] > scaleLevels {
		return false
	}
	return allWhole(values)
}

func allWhole(values []float64) bool {
	return !slices.ContainsFunc(values, func(value float64) bool { return !isWhole(value) })
}

// codePattern matches the numbers that surveys and databases put in the place of a missing value.
var codePattern = regexp.MustCompile(`^(-?(9+|9+[5-8]|7+|8+|66+|9{2,}\.9+)|-1)$`)

// codeAmong returns a value at either end that looks like a code, and that lies far from all the other values.
func codeAmong(values []float64) (code float64, found bool) {
	const mostCodes = 4
	for _, sign := range []float64{1, -1} {
		// Each turn sets the outermost value aside, and looks at what is left.
		limit := math.Inf(1)
		for range mostCodes {
			outer, count, _ := outermost(values, sign, limit)
			if math.Abs(outer) < 1 || !codePattern.MatchString(strconv.FormatFloat(sign*outer, 'f', -1, 64)) {
				break
			}
			next, _, least := outermost(values, sign, outer)
			if isApart(sign*outer, count, outer-next, next-least, values) {
				return sign * outer, true
			}
			limit = outer
		}
	}
	return 0, false
}

// outermost returns the largest of the values times a sign that are below a limit, its count, and the least of them.
func outermost(values []float64, sign, limit float64) (largest float64, count int, least float64) {
	largest, least = math.Inf(-1), math.Inf(1)
	for _, value := range values {
		value *= sign
		if value >= limit {
			continue
		}
		if value > largest {
			largest, count = value, 0
		}
		count += int(flag(value == largest))
		least = min(least, value)
	}
	return largest, count, least
}

// isApart reports whether a value, which occurs so often, is too far from the rest to be one of them. The rest
// begin at a distance from it, and have a span.
func isApart(value float64, count int, distance, span float64, values []float64) bool {
	switch {
	case !(span > 0) || math.IsInf(distance, 1):
		return false
	case math.Abs(value) >= 66:
		return distance > span/2 && count > 1 || distance > 3*span
	}
	// A small code, such as 9 or −1, stands out only from a short scale of whole numbers, beyond an unused step.
	isShortScale := span <= fewLevels && allWhole(values)
	if value == -1 { // which may be the lowest answer, unless 0 is skipped and the scale goes on well beyond 1
		return isShortScale && count > 1 && distance >= 2 && span >= 2 && slices.Contains(values, 2)
	}
	return isShortScale && count > 2 && distance >= 3 && distance >= span/2
}

// wanders reports whether some values look like a price.
func wanders(values []float64) bool {
	if len(values) < priceRows || slices.Min(values) <= 0 {
		return false
	}
	count := float64(len(values))
	steps := math.Pow(linalg.Distance(values[1:], values[:len(values)-1]), 2)
	moves := 0
	for t := 1; t < len(values); t++ {
		moves += int(flag(values[t] != values[t-1]))
	}
	// Answers that were sorted change seldom, but a price changes in most rows.
	return steps < (wanderingSteps/count+wanderingShare)*count*stat.PopVariance(values, nil) && 2*moves > len(values)
}

// tiedColumns lists those that have many ties.
func tiedColumns(data linalg.Dense) (tied []int) {
	columns, _ := sortColumns(data, 0) // whose values have been checked
	for j, c := range columns {
		cubes := 0.0
		for _, size := range c.sizes {
			if size > 1 {
				cubes += math.Pow(float64(size)/float64(len(c.order)), 3)
			}
		}
		if cubes >= manyTies && c.levels() > 1 {
			tied = append(tied, j)
		}
	}
	return tied
}

// ofPairs returns what had to be assumed of single pairs, and whether the likelihood had too few rows.
func (l *pipeline) ofPairs(found *WindowsResult) (notices []*solve.InputError) {
	if found.Corrected != nil {
		notices = append(notices, namingPairs(found.Corrected, "the table of answers has an empty cell for %s, which would make the estimate ±1, "+
			"so it leans on what the other pairs suggest: merge rare answers, or use more rows"))
	}
	var unknown [][2]int
	fewest := math.Inf(1)
	for i := range l.n {
		for first := 0; first < len(l.Raw); first += l.n * l.n {
			if !math.IsNaN(l.Raw[first+i*l.n+i]) {
				fewest = min(fewest, l.Overlap[first+i*l.n+i])
			}
		}
		for j := i + 1; j < l.n && (l.Kind == Polychoric || l.Likelihood); j++ {
			if l.isEverUnknown(i, j) {
				unknown = append(unknown, [2]int{i, j})
			}
		}
	}
	if unknown != nil {
		notices = append(notices, namingPairs(unknown, "there is no estimate for %s, for want of common rows on which both vary. "+
			"Such a pair is NaN in `raw`, and is filled in from the others"))
	}
	if l.Likelihood && (fewest < likelihoodRows*float64(l.n) || found.unsettled > 0) {
		notices = append(notices, &solve.InputError{Text: fmt.Sprintf(`there are too few rows for gaps="likelihood", whose estimate is then `+
			`unsteady and nearly singular: the thinnest column has %.0f, for %d columns. Use fewer columns, or leave gaps out and pass `+
			`shrinkage="auto"`, fewest, l.n)})
	}
	return notices
}

// isEverUnknown reports whether some estimate has both of two variables, but not their pair.
func (l *pipeline) isEverUnknown(i, j int) bool {
	for first := 0; first < len(l.Raw); first += l.n * l.n {
		raw := l.Raw[first:]
		if math.IsNaN(raw[i*l.n+j]) && !math.IsNaN(raw[i*l.n+i]+raw[j*l.n+j]) {
			return true
		}
	}
	return false
}

// namingPairs returns a notice whose text is a format, filled with a list of pairs.
func namingPairs(pairs [][2]int, format string) *solve.InputError {
	notice := new(solve.InputError)
	var names []string
	for k, pair := range pairs[:min(len(pairs), mostPairs)] {
		names = append(names, fmt.Sprintf("({%d}, {%d})", 2*k, 2*k+1))
		notice.At = append(notice.At, pair[0], pair[1])
	}
	list := strings.Join(names, ", ")
	if len(pairs) > mostPairs {
		list += fmt.Sprintf(" and %d more pairs", len(pairs)-mostPairs)
	}
	notice.Text = fmt.Sprintf(format, list)
	return notice
}

// ofColumns names the columns of a single estimate whose variance cannot be relied on.
func (l *pipeline) ofColumns() (notices []*solve.InputError) {
	data, variances := linalg.Of(l.Data), linalg.Diagonal(linalg.View(l.n, l.n, l.Raw))
	counts := make([]float64, l.n)
	for j := 0; j < l.n && l.AutoShrink; j++ {
		counts[j] = float64(len(columnOf(data, j)))
	}
	var constant, thin []int
	most := 0.0
	for i, variance := range variances {
		if variance == 0 {
			constant = append(constant, i)
		}
		if l.AutoShrink && !math.IsNaN(variance) && counts[i] <= min(thinRows, slices.Max(counts)/4) {
			thin, most = append(thin, i), max(most, counts[i])
		}
	}
	if constant != nil {
		notices = append(notices, driver.Naming(constant, "data never varies in %s. Its variance comes back as almost zero, and an "+
			"optimiser would favour it: drop the column"))
	}
	if thin != nil {
		notices = append(notices, driver.Naming(thin, "data has %[2]g observations or fewer of %[1]s. Such a variance may be far too low, and "+
			`an optimiser would favour it: drop the column, or pass min_periods with absent="skip"`, most))
	}
	return notices
}

// ofVariances names the variables whose variance the repair has raised by much, in any of the results.
func (l *pipeline) ofVariances(results []float64) []*solve.InputError {
	p := &l.Repair
	asked := p.MinEigenvalue != nil || p.MaxCondition != nil || p.Lower != nil || p.OffDiagonalLower != nil || p.Constraints != nil || p.Rank != nil
	if !l.Covariance || l.AutoShrink || asked {
		return nil
	}
	var raised []int
	worst := 0.0
	for i := range l.n {
		own := 0.0
		for e := i*l.n + i; e < len(results); e += l.n * l.n {
			if l.Raw[e] > 0 && results[e] > 0 {
				own = max(own, math.Sqrt(results[e]/l.Raw[e]))
			}
		}
		if own >= raisedDeviation {
			raised, worst = append(raised, i), max(worst, own)
		}
	}
	if raised == nil {
		return nil
	}
	return []*solve.InputError{driver.Naming(raised, "the repair has multiplied the volatility of %s by up to %.2f, to fit covariances that "+
		`come from other rows: pass keep_variances=True to keep each column's own, or shrinkage="auto"`, worst)}
}
