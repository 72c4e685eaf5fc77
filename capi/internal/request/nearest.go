package request

import (
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/nearness"
	"github.com/nearmat/nearmat/core/solve"
)

type nearestSpec struct {
	Matrix           ref              `json:"matrix"`
	Kind             string           `json:"kind"`
	Weights          ref              `json:"weights"`
	VariableWeights  ref              `json:"variable_weights"`
	UnitFree         bool             `json:"unit_free"`
	MaxNorm          bool             `json:"max_norm"`
	Fixed            ref              `json:"fixed"`
	Lower            ref              `json:"lower"`
	Upper            ref              `json:"upper"`
	OffDiagonalLower *float64         `json:"off_diagonal_lower"`
	OffDiagonalUpper *float64         `json:"off_diagonal_upper"`
	Constraints      []constraintSpec `json:"constraints"`
	MinEigenvalue    *float64         `json:"min_eigenvalue"`
	MaxEigenvalue    *float64         `json:"max_eigenvalue"`
	MaxCondition     *float64         `json:"max_condition"`
	Decimals         *int             `json:"decimals"`
	Single           bool             `json:"single"`
	SkipAbsent       bool             `json:"skip_absent"`
	Rank             *int             `json:"rank"`
	Factors          *int             `json:"factors"`
	NoConvexBound    bool             `json:"no_convex_bound"`
	Variables        []int            `json:"variables"`
	WarmMatrix       ref              `json:"warm_matrix"`
	WarmSpectral     ref              `json:"warm_spectral"`
	WarmDistance     float64          `json:"warm_distance"`
	Workers          int              `json:"workers"`
	ItemWeights      ref              `json:"item_weights"`
	ItemVectors      ref              `json:"item_variable_weights"`
	At               ref              `json:"at"`
	Rho              *float64         `json:"rho"`
}

var kinds = map[string]nearness.Kind{
	"": nearness.Correlation, "correlation": nearness.Correlation,
	"covariance": nearness.Covariance, "keep_variances": nearness.KeepVariances,
	"spearman": nearness.Spearman, "kendall": nearness.Kendall,
}

// shared reads the arguments that a single matrix and a stack have in common.
func (s *nearestSpec) shared(c *call) nearness.Problem {
	c.decode(c.Problem, s)
	kind, ok := kinds[s.Kind]
	c.require(ok, "there is no kind %q", s.Kind)
	c.require(s.Workers == 0 && s.ItemWeights == nil && s.ItemVectors == nil || c.Op == "nearest_stack", "only nearest_stack takes workers, or weights by item")
	c.require(s.At == nil && s.Rho == nil || c.Op == "piece", "only piece takes at and rho")
	c.require(s.Variables == nil || !strings.HasPrefix(c.Op, "nearest"), "only conflicting_entries takes variables")
	c.require(c.Outputs["matrix"] != nil || !strings.HasPrefix(c.Op, "nearest"), "there is no output for the matrix")
	return nearness.Problem{
		Kind: kind, Weights: c.matrix(s.Weights), VariableWeights: c.vector(s.VariableWeights), UnitFree: s.UnitFree,
		MaxNorm: s.MaxNorm, Fixed: c.matrix(s.Fixed), Lower: c.matrix(s.Lower), Upper: c.matrix(s.Upper),
		OffDiagonalLower: s.OffDiagonalLower, OffDiagonalUpper: s.OffDiagonalUpper, Constraints: c.constraints(s.Constraints),
		MinEigenvalue: s.MinEigenvalue, MaxEigenvalue: s.MaxEigenvalue, MaxCondition: s.MaxCondition, Decimals: s.Decimals, Single: s.Single,
		SkipAbsent: s.SkipAbsent, Rank: s.Rank, Factors: s.Factors, NoConvexBound: s.NoConvexBound,
	}
}

// nearestArguments returns the problem of one matrix, and a result laid over its outputs.
func (c *call) nearestArguments() (nearness.Problem, nearness.Result) {
	var spec nearestSpec
	p := spec.shared(c)
	p.Matrix = c.matrix(spec.Matrix)
	if spec.WarmMatrix != nil {
		p.WarmStart = &nearness.Result{Matrix: c.dense(spec.WarmMatrix), Distance: spec.WarmDistance}
		p.WarmStart.Dual.Spectral = c.dense(spec.WarmSpectral)
	}
	out := c.Outputs
	return p, nearness.Result{Matrix: c.dense(out["matrix"]), Dual: nearness.Dual{
		Spectral: c.dense(out["spectral"]), Entries: c.dense(out["entries"]),
		Diagonal: c.vector(out["diagonal"]), Constraints: c.vector(out["constraints"]),
	}}
}

func nearest(c *call) (any, error) {
	p, r := c.nearestArguments()
	if err := nearness.SolveInto(c.ctx, &r, p, c.settings()); err != nil {
		return nil, err
	}
	return struct {
		outcome
		Singular   bool              `json:"singular,omitempty"`
		Completed  bool              `json:"completed,omitempty"`
		Kernel     []byte            `json:"kernel,omitempty"`
		Loadings   []byte            `json:"loadings,omitempty"`
		Face       map[string][]byte `json:"face,omitempty"`
		Route      string            `json:"route"`
		Reductions []string          `json:"reductions,omitempty"`
	}{
		outcomeOf(r.Info, r.Distance, r.LowerBound), r.Singular, r.Completed, pack(values(r.Dual.Kernel)...), pack(values(r.Loadings)...),
		packFace(r.Dual.Face), r.Route, r.Reductions,
	}, nil
}

func packFace(face *nearness.Dual) map[string][]byte {
	if face == nil {
		return nil
	}
	return map[string][]byte{"diagonal": pack(face.Diagonal...), "entries": pack(values(face.Entries)...), "constraints": pack(face.Constraints...)}
}

// addNames adds those of a list, joined by ", ", that are not there yet.
func addNames(names []string, list string) []string {
	for list != "" {
		var name string
		name, list, _ = strings.Cut(list, ", ")
		if !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	return names
}

// statuses numbers the statuses in a stack's table of items.
var statuses = []solve.Status{solve.Optimal, solve.MaxIter, solve.TimeLimit, solve.Stopped, solve.Infeasible, solve.Invalid, solve.Feasible}

func flag(b bool) float64 {
	if b {
		return 1
	}
	return 0
}

// itemWeights gives an item its matrix of weights, or its vector if there is no matrix or that starts with NaN.
func (c *call) itemWeights(spec *nearestSpec, items Array) func(int) (mat.Matrix, []float64) {
	matrices, vectors, n := c.vector(spec.ItemWeights), c.vector(spec.ItemVectors), items.Cols
	fits := len(vectors) == items.Rows && (matrices == nil || len(matrices) == len(items.Data))
	if matrices == nil && vectors == nil || !c.require(fits, "weights by item need a vector for each item, and perhaps a matrix") {
		return nil
	}
	return func(item int) (mat.Matrix, []float64) {
		if matrices == nil || math.IsNaN(matrices[item*n*n]) {
			return nil, vectors[item*n:][:n]
		}
		return mat.NewDense(n, n, matrices[item*n*n:][:n*n]), nil
	}
}

func nearestStack(c *call) (any, error) {
	var spec nearestSpec
	p := spec.shared(c)
	input, out := c.array(spec.Matrix), c.Outputs
	stack := nearness.Stack{Problem: p, Order: input.Cols, Matrices: input.Data, Starts: c.vector(spec.WarmMatrix), Workers: spec.Workers}
	stack.Weigh = c.itemWeights(&spec, input)
	r := nearness.StackResult{
		Matrices: c.vector(out["matrix"]), Spectral: c.vector(out["spectral"]), Entries: c.vector(out["entries"]),
		Diagonal: c.vector(out["diagonal"]), Constraints: c.vector(out["constraints"]),
	}
	if err := nearness.SolveStack(c.ctx, &r, stack, c.settings()); err != nil {
		return nil, err
	}
	reply := struct {
		Seconds    number                    `json:"seconds"`
		Methods    []string                  `json:"methods"`
		Faults     map[int]*failure          `json:"faults"`
		Kernels    map[int][]byte            `json:"kernels"`
		Violations map[int]map[string]number `json:"violations,omitempty"`
		Warnings   []string                  `json:"warnings,omitempty"`
		Notices    map[int][]*failure        `json:"notices,omitempty"`
		Doubts     map[int]string            `json:"doubts,omitempty"`
		Faces      map[int]map[string][]byte `json:"faces,omitempty"`
		Routes     []string                  `json:"routes,omitempty"`
		Reductions []string                  `json:"reductions,omitempty"`
	}{
		Seconds: number(r.Seconds), Methods: []string{}, Faults: map[int]*failure{}, Kernels: map[int][]byte{}, Warnings: r.Warnings,
		Violations: map[int]map[string]number{}, Notices: map[int][]*failure{}, Faces: map[int]map[string][]byte{},
		Doubts: map[int]string{},
	}
	for i, notices := range r.Notices {
		reply.Notices[i] = failures(notices)
	}
	for i, broken := range r.Violations {
		reply.Violations[i] = numbers(broken)
	}
	table, loadings := make([]float64, 0, 6*len(r.Items)), c.vector(out["loadings"])
	for i, item := range r.Items {
		table = append(table, float64(slices.Index(statuses, item.Status)), float64(item.Iterations),
			item.Distance, item.LowerBound, flag(item.Singular), flag(item.Stalled))
		if item.Err != nil {
			reply.Faults[i] = failureOf(item.Err)
		} else if !slices.Contains(reply.Methods, item.Method) {
			reply.Methods = append(reply.Methods, item.Method)
		}
		reply.Routes, reply.Reductions = addNames(reply.Routes, item.Route), addNames(reply.Reductions, item.Reductions)
		if loadings != nil {
			size := len(loadings) / len(r.Items)
			copy(loadings[i*size:(i+1)*size], values(item.Loadings))
		}
		if item.Doubt != "" {
			reply.Doubts[i] = item.Doubt
		}
		if item.Face != nil {
			reply.Faces[i] = packFace(item.Face)
		}
		if item.Kernel != nil {
			reply.Kernels[i] = pack(values(item.Kernel)...)
		}
	}
	c.fill("items", table)
	return reply, nil
}
