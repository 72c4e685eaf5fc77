package lowrank

import (
	"math"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/solve"
)

// leastSize, relative to the largest entry, is the least that an entry is measured against. The
// factors cannot hold one to less than their own rounding.
const leastSize = 1e-10

// matches reports whether the fitted values are the known ones: to tol of the largest, and in
// the units of their own row and column.
func (s *sample) matches(fitted []float64, tol float64) bool {
	ofRow, ofColumn := make([]float64, s.rows), make([]float64, s.cols)
	s.each(func(k, i, j int) {
		ofRow[i] = max(ofRow[i], math.Abs(s.b[k]))
		ofColumn[j] = max(ofColumn[j], math.Abs(s.b[k]))
	})
	largest, all := linalg.Unit(linalg.MaxAbs(s.b)), true
	s.each(func(k, i, j int) {
		size := max(ofRow[i]/largest*ofColumn[j], math.Abs(s.b[k]), leastSize*largest)
		if ofRow[i] == 0 || ofColumn[j] == 0 { // a line of zeros has no unit of its own
			size = largest
		}
		all = all && math.Abs(fitted[k]-s.b[k]) <= tol*min(largest, driver.OwnUnits*size)
	})
	return all
}

// disconnected returns a notice if the known entries fall into groups that share no row or column.
func (s *sample) disconnected() []*solve.InputError {
	rowSeen, columnSeen := make([]bool, s.rows), make([]bool, s.cols)
	var firsts []int
	for first := range s.rows {
		if rowSeen[first] {
			continue
		}
		firsts, rowSeen[first] = append(firsts, first), true
		for queue := []int32{int32(first)}; len(queue) > 0; queue = queue[1:] {
			columns, _ := s.byRow.line(int(queue[0]))
			for _, j := range columns {
				if columnSeen[j] {
					continue
				}
				columnSeen[j] = true
				rows, _ := s.byCol.line(int(j))
				for _, i := range rows {
					if !rowSeen[i] {
						queue, rowSeen[i] = append(queue, i), true
					}
				}
			}
		}
	}
	if len(firsts) == 1 {
		return nil
	}
	return []*solve.InputError{driver.Naming(firsts, "the known entries fall into %[2]d groups that share no row or column, those of rows %[1]s. "+
		"Nothing is known between the groups, and the zeros there predict nothing: link them by a known entry, or complete each alone", len(firsts))}
}
