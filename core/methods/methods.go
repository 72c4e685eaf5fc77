// Package methods names the algorithms and their parameters, for
// solve.Settings.Method. A parameter left at zero takes its default.
package methods

import "gonum.org/v1/gonum/mat"

// Method is one of the types in this package, or a pointer to one.
type Method interface {
	// Name is the name of the type.
	Name() string
	// Options returns the options of a published method, and zero for any other.
	Options() Published
}

// Published holds the options that the methods of the five papers share.
type Published struct {
	// Paper selects the paper's start, scaling, stopping rule and tolerance, so that
	// iterations compare with its tables. Settings.Tol, if set, replaces the
	// tolerance. The status still says only what was proved.
	Paper bool
	// Unchecked allows parameters outside the range of proven convergence.
	Unchecked bool
}

// Options implements Method.
func (p Published) Options() Published { return p }

// Named is any method by its name, with its parameters as the C requests spell them, such
// as {"beta": 3, "stop": "paper"}. It serves a program that reads its settings from a file.
type Named struct {
	Method     string
	Parameters map[string]any
}

// Name implements Method.
func (n Named) Name() string { return n.Method }

// Options implements Method.
func (n Named) Options() Published {
	return Published{Paper: n.Parameters["stop"] == "paper", Unchecked: n.Parameters["unchecked"] == true}
}

// Custom is a method of your own. It runs under the same loop, history, stopping test and proof as the others, on one
// nearness problem, basis pursuit, either completion, or a model.
type Custom struct {
	// Begin, if not nil, gets the problem before the first step. Its maps may be called only from Next.
	Begin func(*Halves) `json:"-"`
	// Next takes a step. It overwrites a point, and that point's multiplier for the set of Halves.Project. At the
	// optimum the multiplier is a subgradient of the function of Halves.Prox, and so it is semidefinite at a floor
	// on the eigenvalues. It returns false if the method has ended.
	Next func(matrix, multiplier *mat.Dense) (more bool, err error) `json:"-"`
	// Scaled states a nearness problem as the papers' methods get it, with its variables scaled so that its weights
	// are as even as they can be. Otherwise every array is in the caller's units.
	Scaled bool
}

// Halves is a problem as the minimum of a function over a set. See docs/methods.md for those of each problem.
type Halves struct {
	// Start is a first point, and has the shape of every other.
	Start *mat.Dense
	// Matrix and Weights are the data, with 0 in both for what is unknown. They are nil if there are none.
	Matrix, Weights *mat.Dense
	// Prox sets dst to the minimiser of the function plus rho/2·‖X − at‖².
	Prox func(dst *mat.Dense, at mat.Matrix, rho float64) error
	// Project sets dst to the point of the set that is nearest to another.
	Project func(dst *mat.Dense, at mat.Matrix) error
}

// Name implements Method.
func (Custom) Name() string { return "Custom" }

// Options implements Method.
func (Custom) Options() Published { return Published{} }

// Newton is the semismooth Newton method on the dual (Qi and Sun 2006). It takes a
// unit or kept diagonal, vector weights and an eigenvalue floor.
type Newton struct{}

// ADMM is over-relaxed Douglas–Rachford splitting with an adaptive step and
// safeguarded Anderson acceleration. It takes every problem.
type ADMM struct{}

// ProximalADMM is the proximal ADM of Xu, Zhang, Huang and Yang 2014, (20)–(22).
type ProximalADMM struct {
	Published
	// Beta is the penalty, by default 4.
	Beta float64
	// R and S are the proximal parameters. They may go down to −1/2, exclusive, in
	// the unweighted Frobenius norm, and must not be negative in general.
	R, S float64
}

// AlternatingProjections is Higham's method with Dykstra's correction, the baseline
// of Xu et al. 2014, Example 12. It takes the Frobenius norm with vector weights.
type AlternatingProjections struct{ Published }

// LargeStepADMM is Algorithm 3.1 of Sun, Sun and Wang 2017.
type LargeStepADMM struct {
	Published
	// Beta is the penalty, by default 3.5, and Gamma the multiplier's step, by default 1.8.
	Beta, Gamma float64
	// Rho is the correction step, in (0, min(γ, 1/γ)), by default 0.99 of that limit.
	Rho float64
	// R1 and R2 are the proximal terms, as multiples of the identity.
	R1, R2 float64
}

// ProjectionContraction is Algorithm 4.7 of Xu and Shao 2012, for the max norm.
type ProjectionContraction struct {
	Published
	// Beta is the scale, in the matrix's units, by default √n times its largest entry.
	Beta float64
	// Gamma is the relaxation, in (0, 2), by default 1.5.
	Gamma float64
}

// Adaptation is how RelaxedPPA changes r and s.
type Adaptation string

// The adaptations. The zero value means Algorithm3.
const (
	// Algorithm3 raises r and s when a predictor is refused, and now and then lowers them.
	Algorithm3 Adaptation = "algorithm3"
	// Algorithm4 holds rs at a value that is always accepted, and rebalances r against s.
	Algorithm4 Adaptation = "algorithm4"
	// NoAdaptation keeps r and s, which makes the method LPPA.
	NoAdaptation Adaptation = "none"
)

// RelaxedPPA is a reconstruction of the self-adaptive relaxed proximal point
// algorithm of Fu 2013.
type RelaxedPPA struct {
	Published
	// R and S are the first proximal parameters. By default R is 1 and RS is 0.65‖AᵀA‖.
	R, S float64
	// Gamma is the relaxation, in (0, 2), by default 1.5.
	Gamma float64
	// DualFirst predicts in dual-primal order.
	DualFirst bool
	// BackSubstitution takes the paper's second corrector.
	BackSubstitution bool
	Adaptation       Adaptation
}

// CustomizedPPA is He and Yuan's contraction method, the baseline of Fu 2013.
type CustomizedPPA struct {
	Published
	// R and S need RS > ‖AᵀA‖. By default R is 1 and RS is 1.01‖AᵀA‖.
	R, S float64
	// Gamma is the relaxation, in (0, 2), by default 1.5.
	Gamma float64
}

// ModifiedADM is Algorithms 3.1.1 and 4.1.2 of Zhang 2009, for quadratic objectives.
type ModifiedADM struct {
	Published
	// Beta is the penalty, by default 1.
	Beta float64
	// Gamma is the linearisation constant, by default its least value: the largest
	// eigenvalue of the objective's Hessian.
	Gamma float64
}

// PredictionCorrectionADM is Algorithms 3.2.1 and 4.2.2 of Zhang 2009, for smooth
// objectives.
type PredictionCorrectionADM struct {
	Published
	// Beta is the penalty, by default 1.
	Beta float64
	// Eta, in (0, 1) and by default 0.5, scales the predictor's step.
	Eta float64
	// Gamma, in (0, 1), fixes the corrector's step. By default each step is optimal.
	Gamma float64
	// Lipschitz bounds the gradient's slope. By default it is found as the solve goes.
	Lipschitz float64
}

// NuclearADM is Algorithm 6.2.3 of Zhang 2009, for low-rank completion.
type NuclearADM struct {
	Published
	// Beta is the penalty, by default 0.1.
	Beta float64
}

func (Newton) Options() Published { return Published{} }
func (ADMM) Options() Published   { return Published{} }

func (Newton) Name() string                  { return "Newton" }
func (ADMM) Name() string                    { return "ADMM" }
func (ProximalADMM) Name() string            { return "ProximalADMM" }
func (AlternatingProjections) Name() string  { return "AlternatingProjections" }
func (LargeStepADMM) Name() string           { return "LargeStepADMM" }
func (ProjectionContraction) Name() string   { return "ProjectionContraction" }
func (RelaxedPPA) Name() string              { return "RelaxedPPA" }
func (CustomizedPPA) Name() string           { return "CustomizedPPA" }
func (ModifiedADM) Name() string             { return "ModifiedADM" }
func (PredictionCorrectionADM) Name() string { return "PredictionCorrectionADM" }
func (NuclearADM) Name() string              { return "NuclearADM" }
