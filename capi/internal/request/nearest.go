package request

import (
	"strings"

	"github.com/nearmat/nearmat/core/nearness"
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
	// Numbers has arrays of one entry that stand for members that are numbers, so that a prepared request can vary them.
	Numbers map[string]ref `json:"numbers"`
	// Fit is the result of this problem, for its gradient.
	Fit *fitSpec `json:"fit"`
	// From is the observations of an estimate, which has no matrix.
	From *sourceSpec `json:"from"`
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
	solves := strings.HasPrefix(c.Op, "nearest") || strings.HasPrefix(c.Op, "estimate")
	c.require(s.Workers == 0 || strings.HasSuffix(c.Op, "_stack"), "only a stack takes workers")
	c.require(s.ItemWeights == nil && s.ItemVectors == nil || c.Op == "nearest_stack", "only nearest_stack takes weights by item")
	c.require(s.At == nil && s.Rho == nil || c.Op == "piece", "only piece takes at and rho")
	c.require((s.From != nil) == strings.HasPrefix(c.Op, "estimate"), "an estimate needs from, and nothing else takes it")
	c.require((s.Fit != nil) == (c.Op == "gradient"), "a gradient needs fit, and nothing else takes it")
	c.require(s.Variables == nil || !solves, "only conflicting_entries takes variables")
	c.require(c.Outputs["matrix"] != nil || !solves, "there is no output for the matrix")
	s.pointAtNumbers(c)
	return nearness.Problem{
		Kind: kind, Weights: c.matrix(s.Weights), VariableWeights: c.vector(s.VariableWeights), UnitFree: s.UnitFree,
		MaxNorm: s.MaxNorm, Fixed: c.matrix(s.Fixed), Lower: c.matrix(s.Lower), Upper: c.matrix(s.Upper),
		OffDiagonalLower: s.OffDiagonalLower, OffDiagonalUpper: s.OffDiagonalUpper, Constraints: c.constraints(s.Constraints),
		MinEigenvalue: s.MinEigenvalue, MaxEigenvalue: s.MaxEigenvalue, MaxCondition: s.MaxCondition, Decimals: s.Decimals, Single: s.Single,
		SkipAbsent: s.SkipAbsent, Rank: s.Rank, Factors: s.Factors, NoConvexBound: s.NoConvexBound,
	}
}

// pointAtNumbers makes each member that Numbers names refer to its array.
func (s *nearestSpec) pointAtNumbers(c *call) {
	for name, at := range s.Numbers {
		member, ok := map[string]**float64{
			"min_eigenvalue": &s.MinEigenvalue, "max_eigenvalue": &s.MaxEigenvalue, "max_condition": &s.MaxCondition,
			"off_diagonal_lower": &s.OffDiagonalLower, "off_diagonal_upper": &s.OffDiagonalUpper,
		}[name]
		if c.require(ok && len(c.vector(at)) == 1, "numbers has %q, which must be a member that is a number, as an array of one entry", name) {
			*member = &c.vector(at)[0]
		}
	}
}

// nearestArguments returns the problem of one matrix, and a result laid over its outputs.
func (c *call) nearestArguments(spec *nearestSpec) (nearness.Problem, nearness.Result) {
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
	p, r := c.nearestArguments(new(nearestSpec))
	if err := nearness.SolveInto(c.ctx, &r, p, c.settings()); err != nil {
		return nil, err
	}
	return nearestReplyOf(&r), nil
}

type nearestReply struct {
	outcome
	Singular   bool              `json:"singular,omitempty"`
	Completed  bool              `json:"completed,omitempty"`
	Kernel     []byte            `json:"kernel,omitempty"`
	Loadings   []byte            `json:"loadings,omitempty"`
	Face       map[string][]byte `json:"face,omitempty"`
	Route      string            `json:"route"`
	Reductions []string          `json:"reductions,omitempty"`
}

func nearestReplyOf(r *nearness.Result) nearestReply {
	return nearestReply{
		outcome: outcomeOf(r.Info, r.Distance, r.LowerBound), Singular: r.Singular, Completed: r.Completed,
		Kernel: pack(values(r.Dual.Kernel)...), Loadings: pack(values(r.Loadings)...), Face: packFace(r.Dual.Face),
		Route: r.Route, Reductions: r.Reductions,
	}
}

func packFace(face *nearness.Dual) map[string][]byte {
	if face == nil {
		return nil
	}
	return map[string][]byte{"diagonal": pack(face.Diagonal...), "entries": pack(values(face.Entries)...), "constraints": pack(face.Constraints...)}
}
