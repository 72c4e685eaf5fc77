package request

import (
	"github.com/nearmat/nearmat/core/nearness"
	"github.com/nearmat/nearmat/core/validity"
)

func shrinkToValid(c *call) (any, error) {
	var s struct {
		Matrix        ref      `json:"matrix"`
		Target        ref      `json:"target"`
		Fixed         ref      `json:"fixed"`
		MinEigenvalue *float64 `json:"min_eigenvalue"`
	}
	c.decode(c.Problem, &s)
	r := validity.Shrunk{Matrix: c.dense(c.Outputs["matrix"])}
	err := validity.Shrink(c.ctx, &r, validity.Shrinking{
		Matrix: c.matrix(s.Matrix), Target: c.matrix(s.Target), Fixed: c.matrix(s.Fixed), MinEigenvalue: s.MinEigenvalue,
	})
	return struct {
		outcome
		Alpha number `json:"alpha"`
	}{outcomeOf(r.Info, r.Distance, r.LowerBound), number(r.Alpha)}, err
}

func validRange(c *call) (any, error) {
	var s struct {
		Matrix           ref              `json:"matrix"`
		Asked            ref              `json:"asked"`
		Lower            ref              `json:"lower"`
		Upper            ref              `json:"upper"`
		OffDiagonalLower *float64         `json:"off_diagonal_lower"`
		OffDiagonalUpper *float64         `json:"off_diagonal_upper"`
		Constraints      []constraintSpec `json:"constraints"`
	}
	c.decode(c.Problem, &s)
	r := validity.Ranges{Lower: c.dense(c.Outputs["lower"]), Upper: c.dense(c.Outputs["upper"])}
	settings := c.settings()
	err := validity.Range(c.ctx, &r, validity.Question{
		TimeLimit: settings.TimeLimit, Callback: settings.Callback,
		Matrix: c.matrix(s.Matrix), Asked: c.matrix(s.Asked), Lower: c.matrix(s.Lower), Upper: c.matrix(s.Upper),
		OffDiagonalLower: s.OffDiagonalLower, OffDiagonalUpper: s.OffDiagonalUpper, Constraints: c.constraints(s.Constraints),
	})
	return struct {
		outcome
		Unproved int `json:"unproved"`
	}{outcomeOf(r.Info, 0, 0), r.Unproved}, err
}

func conflictingEntries(c *call) (any, error) {
	var spec nearestSpec
	p := spec.shared(c)
	p.Matrix = c.matrix(spec.Matrix)
	entries, err := nearness.ConflictingEntries(c.ctx, p, spec.Variables)
	var table []float64
	for _, e := range entries {
		table = append(table, float64(e.Row), float64(e.Col), e.Lower, e.Upper)
	}
	return map[string][]byte{"entries": pack(table...)}, err
}

func widening(c *call) (any, error) {
	var spec nearestSpec
	p := spec.shared(c)
	p.Matrix = c.matrix(spec.Matrix)
	amount, err := nearness.Widening(c.ctx, p)
	return map[string]number{"widening": number(amount)}, err
}

func suspects(c *call) (any, error) {
	var s struct {
		Matrix ref `json:"matrix"`
	}
	c.decode(c.Problem, &s)
	found, err := validity.Suspects(c.ctx, c.matrix(s.Matrix))
	if err != nil {
		return nil, err
	}
	var table []float64
	for _, e := range found.Suspects {
		table = append(table, float64(e.Row), float64(e.Col), e.Lower, e.Upper, e.Suggested)
	}
	return struct {
		Suspects   []byte `json:"suspects"`
		Alone      bool   `json:"alone"`
		Widespread bool   `json:"widespread"`
	}{pack(table...), found.Alone, found.Widespread}, nil
}

func varianceRange(c *call) (any, error) {
	var s struct {
		Matrix           ref              `json:"matrix"`
		Exposures        ref              `json:"exposures"`
		Lower            ref              `json:"lower"`
		Upper            ref              `json:"upper"`
		OffDiagonalLower *float64         `json:"off_diagonal_lower"`
		OffDiagonalUpper *float64         `json:"off_diagonal_upper"`
		Constraints      []constraintSpec `json:"constraints"`
	}
	c.decode(c.Problem, &s)
	book := validity.Book{
		Matrix: c.matrix(s.Matrix), Exposures: c.vector(s.Exposures), Lower: c.matrix(s.Lower), Upper: c.matrix(s.Upper),
		UnknownLower: s.OffDiagonalLower, UnknownUpper: s.OffDiagonalUpper, Constraints: c.constraints(s.Constraints),
	}
	r, err := validity.VarianceRange(c.ctx, book, c.settings())
	if err != nil {
		return nil, err
	}
	c.fill("least", values(r.Least.Matrix))
	c.fill("greatest", values(r.Greatest.Matrix))
	return struct {
		outcome
		Variances [2]number `json:"variances"`
		Proved    [2]number `json:"proved"`
	}{
		outcomeOf(r.Info, 0, r.Least.Proved),
		[2]number{number(r.Least.Variance), number(r.Greatest.Variance)},
		[2]number{number(r.Least.Proved), number(r.Greatest.Proved)},
	}, nil
}
