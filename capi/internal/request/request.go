// Package request decodes the JSON requests of the C interface, calls the solvers,
// and encodes their replies. docs/c-api.md describes both.
package request

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"math"
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/limits"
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

// operations is the register of requests.
var operations = map[string]func(*call) (any, error){
	"nearest":            nearest,
	"nearest_stack":      nearestStack,
	"pairwise":           pairwise,
	"factor_covariance":  factorCovariance,
	"complete_distances": completeDistances,
	"complete_low_rank":  completeLowRank,
	"basis_pursuit":      basisPursuit,
	"minimize":           minimize,
	"check_memory":       checkMemory,
}

// call is one request at work. A fault in the request is raised as a *solve.InputError
// panic by its methods, and caught in Run.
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
	} `json:"settings"`

	ctx    context.Context
	arrays []Array
	host   Host
}

// ref is the position of an array, or nil for none.
type ref = *int

// Run carries out a request. The host is nil unless the request is a job.
func Run(ctx context.Context, body []byte, arrays []Array, host Host) (reply []byte) {
	defer func() {
		switch p := recover().(type) {
		case nil:
		case *solve.InputError:
			reply = Failed(p)
		default:
			reply = Panicked(p)
		}
	}()
	c := &call{ctx: ctx, arrays: arrays, host: host}
	decode(body, c)
	operation, ok := operations[c.Op]
	require(ok, "there is no operation %q", c.Op)
	result, err := operation(c)
	if err != nil {
		return Failed(err)
	}
	return encode(event{Event: "done", Result: result})
}

func require(holds bool, format string, args ...any) {
	if !holds {
		panic(&solve.InputError{Text: "the request is not valid: " + fmt.Sprintf(format, args...)})
	}
}

func decode(body []byte, into any) {
	decoder := json.NewDecoder(bytes.NewReader(body))
	decoder.DisallowUnknownFields()
	err := decoder.Decode(into)
	require(err == nil, "%v", err)
}

func (c *call) settings() solve.Settings {
	given := c.Settings
	s := solve.Settings{Tol: given.Tol, MaxIter: given.MaxIter, TimeLimit: time.Duration(math.Ceil(min(given.TimeLimit, 1e9) * 1e9))}
	if given.Method != nil {
		s.Method = given.Method.named()
	}
	require(c.host != nil || !given.Pause, "only a job can pause")
	if c.host != nil {
		s.Callback = func(record solve.Record) bool {
			c.host.Note(record)
			return given.Pause && c.host.Ask(encode(event{Event: "iteration", Record: recordOf(&record)}))
		}
	}
	return s
}

func (c *call) array(at ref) Array {
	if at == nil {
		return Array{}
	}
	require(*at >= 0 && *at < len(c.arrays), "it refers to array %d, of %d", *at, len(c.arrays))
	return c.arrays[*at]
}

// vector returns the values of an array, or nil for none.
func (c *call) vector(at ref) []float64 { return c.array(at).Data }

// dense returns a matrix, or nil for none.
func (c *call) dense(at ref) *mat.Dense {
	if at == nil {
		return nil
	}
	a := c.array(at)
	require(a.Rows > 0, "matrix %d is empty", *at)
	return mat.NewDense(a.Rows, a.Cols, a.Data)
}

// matrix is dense as an interface that is nil for none.
func (c *call) matrix(at ref) mat.Matrix {
	if at == nil {
		return nil
	}
	return c.dense(at)
}

// table returns the values of a matrix with the given number of columns.
func (c *call) table(at ref, cols int) Array {
	a := c.array(at)
	require(a.Rows == 0 || a.Cols == cols, "a table has %d columns, and needs %d", a.Cols, cols)
	return a
}

func index(v float64) int {
	require(v == math.Trunc(v) && math.Abs(v) < 1<<31, "%g is not an index", v)
	return int(v)
}

// fill copies a short result into its output, if the caller gave one.
func (c *call) fill(name string, values []float64) {
	if out := c.vector(c.Outputs[name]); out != nil {
		require(len(out) == len(values), "the output %s has %d entries, and needs %d", name, len(out), len(values))
		copy(out, values)
	}
}

// evaluate has the caller apply its function to x, through the exchange array. Once
// the job is cancelled the result is NaN.
func (c *call) evaluate(function int, dst, x []float64, step float64) {
	exchange := c.vector(c.Exchange)
	require(c.host != nil && len(exchange) >= max(len(x), len(dst)), "a caller's function needs a job, and an exchange array that is long enough")
	if c.ctx.Err() == nil {
		copy(exchange, x)
		c.host.Ask(encode(event{Event: "evaluate", Function: &function, Step: number(step)}))
	}
	if copy(dst, exchange); c.ctx.Err() != nil {
		for i := range dst {
			dst[i] = math.NaN()
		}
	}
}

func checkMemory(c *call) (any, error) {
	var p struct {
		Bytes float64 `json:"bytes"`
	}
	decode(c.Problem, &p)
	return struct{}{}, limits.Memory(p.Bytes)
}
