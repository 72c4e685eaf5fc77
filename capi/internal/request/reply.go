package request

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"runtime/debug"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/estimate"
	"github.com/nearmat/nearmat/core/solve"
)

type event struct {
	Event    string   `json:"event"`
	Result   any      `json:"result,omitempty"`
	Error    *failure `json:"error,omitempty"`
	Record   []number `json:"record,omitempty"`
	Function *int     `json:"function,omitempty"`
	Step     number   `json:"step,omitempty"`
	// These are for the function of a Custom method. Length is that of each of its arrays, and Answered that of
	// what it last asked for. Fresh says that this is the first step on a problem.
	Length   int  `json:"length,omitempty"`
	Answered int  `json:"answered,omitempty"`
	Fresh    bool `json:"fresh,omitempty"`
}

type failure struct {
	Kind        string            `json:"kind"`
	Message     string            `json:"message"`
	Template    string            `json:"template,omitempty"`
	At          []int             `json:"at,omitempty"`
	Certificate map[string][]byte `json:"certificate,omitempty"`
}

// number is a float64 that JSON can hold: one that is not finite becomes a string.
type number float64

func (n number) MarshalJSON() ([]byte, error) {
	text := strconv.AppendFloat(nil, float64(n), 'e', -1, 64)
	if n-n != 0 {
		return strconv.AppendQuote(nil, string(text)), nil
	}
	return text, nil
}

// pack holds values whose count the caller cannot know beforehand. JSON carries them
// as the base64 of little-endian float64.
func pack(values ...float64) []byte {
	packed := make([]byte, 0, 8*len(values))
	for _, v := range values {
		packed = binary.LittleEndian.AppendUint64(packed, math.Float64bits(v))
	}
	return packed
}

func values(m *mat.Dense) []float64 {
	if m == nil {
		return nil
	}
	return m.RawMatrix().Data
}

func encode(e event) []byte {
	text, err := json.Marshal(e)
	if err != nil {
		panic(err)
	}
	return text
}

func recordOf(r *solve.Record) []number {
	if r == nil {
		return nil
	}
	return []number{number(r.Iteration), number(r.Seconds), number(r.Residual), number(r.Objective)}
}

// Running is the event of a job that has nothing to say but its latest record, if any.
func Running(latest *solve.Record) []byte {
	return encode(event{Event: "running", Record: recordOf(latest)})
}

// Failed is the reply to a request that has no result.
func Failed(err error) []byte { return encode(event{Event: "done", Error: failureOf(err)}) }

// Panicked is the reply to a request that met a fault in the library.
func Panicked(p any) []byte {
	return encode(event{Event: "done", Error: &failure{Kind: "internal", Message: fmt.Sprintf("%v\n%s", p, debug.Stack())}})
}

func failureOf(err error) *failure {
	f := &failure{Kind: "numerical", Message: err.Error()}
	var input *solve.InputError
	var infeasible *solve.InfeasibleError
	var memory *solve.MemoryError
	switch {
	case errors.As(err, &input):
		f.Kind, f.Template, f.At = "input", input.Text, input.At
	case errors.As(err, &infeasible):
		f.Kind, f.At, f.Certificate = "infeasible", infeasible.Variables, map[string][]byte{}
		f.Template, _, _ = strings.Cut(infeasible.Reason, "; in Go,") // a request's bounds are explicit
		f.Message = strings.Replace(f.Message, infeasible.Reason, f.Template, 1)
		for name, v := range infeasible.Certificate {
			f.Certificate[name] = pack(v...)
		}
	case errors.As(err, &memory):
		f.Kind = "memory"
	case errors.Is(err, estimate.ErrTimeLimit):
		f.Kind = "timeout"
	}
	return f
}

// outcome is the part of a result that every solver has.
type outcome struct {
	Status     solve.Status      `json:"status"`
	Stalled    bool              `json:"stalled,omitempty"`
	Method     string            `json:"method"`
	Iterations int               `json:"iterations"`
	Seconds    number            `json:"seconds"`
	History    []byte            `json:"history"`
	Violations map[string]number `json:"violations,omitempty"`
	Obstacle   *failure          `json:"obstacle,omitempty"`
	Doubt      string            `json:"doubt,omitempty"`
	Warnings   []string          `json:"warnings,omitempty"`
	Notices    []*failure        `json:"notices,omitempty"`
	Distance   number            `json:"distance"`
	LowerBound number            `json:"lower_bound"`
}

func outcomeOf(info solve.Info, distance, lower float64) outcome {
	o := outcome{
		Status: info.Status, Stalled: info.Stalled, Method: info.Method, Iterations: info.Iterations, Warnings: info.Warnings, Doubt: info.Doubt,
		Notices: failures(info.Notices), Seconds: number(info.Seconds), Distance: number(distance), LowerBound: number(lower),
	}
	history := make([]float64, 0, 4*len(info.History))
	for _, r := range info.History {
		history = append(history, float64(r.Iteration), r.Seconds, r.Residual, r.Objective)
	}
	o.History = pack(history...)
	o.Violations = numbers(info.Violations)
	if info.Obstacle != nil {
		o.Obstacle = failureOf(info.Obstacle)
	}
	return o
}

func failures(notices []*solve.InputError) (all []*failure) {
	for _, notice := range notices {
		all = append(all, failureOf(notice))
	}
	return all
}

func numbers(values map[string]float64) map[string]number {
	if len(values) == 0 {
		return nil
	}
	converted := map[string]number{}
	for name, v := range values {
		converted[name] = number(v)
	}
	return converted
}
