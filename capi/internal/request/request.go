// Package request decodes the JSON requests of the C interface, calls the solvers,
// and encodes their replies. docs/c-api.md describes both.
package request

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"math"
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/limits"
	"github.com/nearmat/nearmat/core/methods"
	"github.com/nearmat/nearmat/core/solve"
)

// Array is a caller's array. A vector has one column.
type Array struct {
	Rows, Cols int
	Data       []float64
}

// Host is the caller of a job.
type Host interface {
	// Note keeps the latest record, for a report of progress.
	Note(solve.Record)
	// Ask hands the caller an event and waits. It reports whether the solve should stop.
	Ask(event []byte) (stop bool)
}

type operation struct {
	run     func(*call) (any, error)
	outputs []string
}

func writes(run func(*call) (any, error), outputs ...string) operation {
	return operation{run, outputs}
}

// operations is the register of requests. Those about a conflict take a "nearest" request as it
// stands, and leave its outputs alone.
var operations = map[string]operation{
	"nearest":             writes(nearest, append(nearestOutputs, "summary", "path")...),
	"nearest_stack":       writes(nearestStack, append(nearestOutputs, "items", "loadings", "paths")...),
	"estimate":            writes(estimateOnce, append(nearestOutputs, "raw", "overlap", "shrunk", "weights")...),
	"estimate_stack":      writes(estimateStack, append(nearestOutputs, "items", "loadings", "paths", "raw", "overlap", "shrunk")...),
	"conflicting_entries": writes(conflictingEntries, nearestOutputs...),
	"widening":            writes(widening, nearestOutputs...),
	"suspects":            writes(suspects),
	"shrink_to_valid":     writes(shrinkToValid, "matrix"),
	"valid_range":         writes(validRange, "lower", "upper"),
	"variance_range":      writes(varianceRange, "least", "greatest"),
	"gradient":            writes(gradientOf, "gradient"),
	"pairwise":            writes(pairwise, "matrix", "overlap"),
	"windows":             writes(windows, "matrix", "overlap", "shrunk"),
	"stress":              writes(stressed, "matrix", "dual"),
	"sparse_inverse":      writes(sparseInverse, "matrix", "precision"),
	"piece":               writes(piece, "matrix"),
	"shrink":              writes(shrink, "matrix"),
	"factor_covariance": writes(factorCovariance,
		"matrix", "factor_covariance", "specific_variance", "dual_matrix", "dual_factor", "dual_specific"),
	"complete_distances": writes(completeDistances, "matrix", "spectral", "entries"),
	"complete_low_rank":  writes(completeLowRank, "dual"),
	"basis_pursuit":      writes(basisPursuit, "x", "dual"),
	"minimize":           writes(minimize, "x", "multipliers", "coupling"),
	"check_memory":       writes(checkMemory),
}

var nearestOutputs = []string{"matrix", "spectral", "entries", "diagonal", "constraints"}

// call is one request at work. Its methods keep the first fault in the request, return
// zero values, and cancel the call's context, so that no solver starts or goes on.
type call struct {
	Op       string          `json:"op"`
	Problem  json.RawMessage `json:"problem"`
	Outputs  map[string]ref  `json:"outputs"`
	Exchange ref             `json:"exchange"`
	Settings struct {
		Method    method  `json:"method"`
		Tol       float64 `json:"tol"`
		MaxIter   int     `json:"max_iter"`
		TimeLimit float64 `json:"time_limit"`
		Pause     bool    `json:"pause"`
		Iterate   ref     `json:"iterate"`
	} `json:"settings"`

	ctx    context.Context
	cancel context.CancelFunc
	fault  error
	arrays []Array
	host   Host
}

// ref is the position of an array, or nil for none.
type ref = *int

// Run carries out a request. The host is nil unless the request is a job.
func Run(ctx context.Context, body []byte, arrays []Array, host Host) (reply []byte) {
	defer func() {
		p := recover()
		if p != nil {
			reply = Panicked(p)
		}
	}()
	c := &call{arrays: arrays, host: host}
	c.ctx, c.cancel = context.WithCancel(ctx)
	defer c.cancel()
	c.decode(body, c)
	operation, ok := operations[c.Op]
	c.require(ok, "there is no operation %q", c.Op)
	c.onlyOutputs(operation.outputs)
	if c.fault != nil {
		return Failed(c.fault)
	}
	result, err := operation.run(c)
	if err = cmp.Or(c.fault, err); err != nil {
		return Failed(err)
	}
	return encode(event{Event: "done", Result: result})
}

func (c *call) fail(err error) {
	if c.fault == nil && err != nil {
		c.fault = err
		c.cancel()
	}
}

// require notes a fault unless the condition holds, and returns the condition.
func (c *call) require(holds bool, format string, args ...any) bool {
	if !holds {
		c.fail(&solve.InputError{Text: "the request is not valid: " + fmt.Sprintf(format, args...)})
	}
	return holds
}

func (c *call) decode(body []byte, into any) {
	decoder := json.NewDecoder(bytes.NewReader(body))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(into); err != nil {
		c.require(false, "%v", err)
	}
}

func (c *call) settings() solve.Settings {
	given := c.Settings
	s := solve.Settings{Tol: given.Tol, MaxIter: given.MaxIter, TimeLimit: time.Duration(math.Ceil(min(given.TimeLimit, 1e9) * 1e9))}
	if given.Method["name"] == (methods.Custom{}).Name() {
		s.Method = c.custom(given.Method)
	} else if given.Method != nil {
		s.Method = given.Method.named()
	}
	c.require(c.host != nil || !given.Pause, "only a job can pause")
	if c.host == nil {
		return s
	}
	var iterate func() []float64
	if given.Iterate != nil {
		s.Watch = func(latest func() []float64) { iterate = latest }
	}
	s.Callback = func(record solve.Record) (stop bool) {
		c.host.Note(record)
		for again := given.Pause; again; again = !stop && c.showIterate(iterate) {
			stop = c.host.Ask(encode(event{Event: "iteration", Record: recordOf(&record)}))
		}
		iterate = nil
		return stop
	}
	return s
}

// The last entry of the array for the iterate is wanted if the caller asks for one, and then shown or absent.
const absent, wanted, shown = 0, 1, 2

// showIterate writes the iterate if the caller has asked for it, and reports whether it had.
func (c *call) showIterate(iterate func() []float64) bool {
	array := c.vector(c.Settings.Iterate)
	last := len(array) - 1
	if last < 0 || array[last] != wanted {
		return false
	}
	array[last] = absent
	if iterate == nil {
		return true
	}
	point := iterate()
	if len(point) == last {
		copy(array, point)
		array[last] = shown
	}
	return true
}

func (c *call) array(at ref) Array {
	if at == nil || !c.require(*at >= 0 && *at < len(c.arrays), "it refers to array %d, of %d", *at, len(c.arrays)) {
		return Array{}
	}
	return c.arrays[*at]
}

// vector returns the values of an array, or nil for none.
func (c *call) vector(at ref) []float64 { return c.array(at).Data }

// dense returns a matrix, or nil for none.
func (c *call) dense(at ref) *mat.Dense {
	a := c.array(at)
	if at == nil || !c.require(a.Rows > 0 && a.Cols > 0, "matrix %d is empty", *at) {
		return nil
	}
	return mat.NewDense(a.Rows, a.Cols, a.Data)
}

// matrix is dense as an interface that is nil for none.
func (c *call) matrix(at ref) mat.Matrix {
	m := c.dense(at)
	if m != nil {
		return m
	}
	return nil
}

// table returns the values of a matrix with the given number of columns.
func (c *call) table(at ref, cols int) Array {
	a := c.array(at)
	if c.require(a.Rows == 0 || a.Cols == cols, "a table has %d columns, and needs %d", a.Cols, cols) {
		return a
	}
	return Array{}
}

func (c *call) index(v float64) int {
	if v != math.Trunc(v) || math.Abs(v) >= 1<<31 {
		c.require(false, "%g is not an index", v)
		return 0
	}
	return int(v)
}

// output returns that of a name, or nil if the caller gave none or it has not the length that is needed.
func (c *call) output(name string, length int) []float64 {
	out := c.vector(c.Outputs[name])
	if out == nil || !c.require(len(out) == length, "the output %s has %d entries, and needs %d", name, len(out), length) {
		return nil
	}
	return out
}

// fill copies a short result into its output, if the caller gave one.
func (c *call) fill(name string, values []float64) { copy(c.output(name, len(values)), values) }

func (c *call) canEvaluate(length int) bool {
	return c.require(c.host != nil && len(c.vector(c.Exchange)) >= length, "a caller's function needs a job, and an exchange array that is long enough")
}

// evaluate has the caller apply its function to x, through the exchange array. Once
// the job is cancelled the result is NaN.
func (c *call) evaluate(function int, dst, x []float64, step float64) {
	exchange := c.vector(c.Exchange)
	if c.canEvaluate(max(len(x), len(dst))) && c.ctx.Err() == nil {
		copy(exchange, x)
		c.host.Ask(encode(event{Event: "evaluate", Function: &function, Step: number(step)}))
	}
	copy(dst, exchange)
	if c.ctx.Err() != nil {
		for i := range dst {
			dst[i] = math.NaN()
		}
	}
}

func checkMemory(c *call) (any, error) {
	var p struct {
		Bytes float64 `json:"bytes"`
	}
	c.decode(c.Problem, &p)
	return struct{}{}, limits.Memory(p.Bytes)
}
