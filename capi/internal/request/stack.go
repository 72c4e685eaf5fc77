package request

import (
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/nearness"
	"github.com/nearmat/nearmat/core/solve"
)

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
	input := c.array(spec.Matrix)
	stack := nearness.Stack{Problem: p, Order: input.Cols, Matrices: input.Data, Starts: c.vector(spec.WarmMatrix), Workers: spec.Workers}
	stack.Weigh = c.itemWeights(&spec, input)
	r := c.stackResult()
	if err := nearness.SolveStack(c.ctx, &r, stack, c.settings()); err != nil {
		return nil, err
	}
	return c.stackReplyOf(&r), nil
}

// stackResult returns one that is laid over the call's outputs.
func (c *call) stackResult() nearness.StackResult {
	out := c.Outputs
	return nearness.StackResult{
		Matrices: c.vector(out["matrix"]), Spectral: c.vector(out["spectral"]), Entries: c.vector(out["entries"]),
		Diagonal: c.vector(out["diagonal"]), Constraints: c.vector(out["constraints"]),
	}
}

// stackReply has its maps by the position of the item.
type stackReply struct {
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
	// Paths has the different ways that items took, to which the output "paths" refers.
	Paths []path `json:"paths,omitempty"`
}

// path is how one answer was found. Its reductions are joined by ", ".
type path struct {
	Method     string `json:"method"`
	Route      string `json:"route"`
	Reductions string `json:"reductions"`
}

// itemColumns counts those of the output "items".
const itemColumns = 6

// stackReplyOf also fills the outputs that have a row for each item.
func (c *call) stackReplyOf(r *nearness.StackResult) *stackReply {
	reply := &stackReply{
		Seconds: number(r.Seconds), Methods: []string{}, Faults: map[int]*failure{}, Kernels: map[int][]byte{}, Warnings: r.Warnings,
		Violations: map[int]map[string]number{}, Notices: map[int][]*failure{}, Faces: map[int]map[string][]byte{}, Doubts: map[int]string{},
	}
	for i, notices := range r.Notices {
		reply.Notices[i] = failures(notices)
	}
	for i, broken := range r.Violations {
		reply.Violations[i] = numbers(broken)
	}
	table, paths := c.output("items", itemColumns*len(r.Items)), c.output("paths", len(r.Items))
	loadings := c.vector(c.Outputs["loadings"])
	for i := range r.Items {
		item := &r.Items[i]
		place := reply.add(i, item)
		if paths != nil {
			paths[i] = float64(place)
		}
		if table != nil {
			*(*[itemColumns]float64)(table[itemColumns*i:]) = [itemColumns]float64{
				float64(slices.Index(statuses, item.Status)), float64(item.Iterations),
				item.Distance, item.LowerBound, flag(item.Singular), flag(item.Stalled),
			}
		}
		if loadings != nil {
			size := len(loadings) / len(r.Items)
			copy(loadings[i*size:(i+1)*size], values(item.Loadings))
		}
	}
	if paths == nil {
		reply.Paths = nil
	}
	return reply
}

// add notes what is particular to item i, and returns the position of its path.
func (reply *stackReply) add(i int, item *nearness.Item) int {
	if item.Err != nil {
		reply.Faults[i] = failureOf(item.Err)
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
	own := path{item.Method, item.Route, item.Reductions}
	place := slices.Index(reply.Paths, own)
	if place >= 0 {
		return place
	}
	reply.Methods = addNames(reply.Methods, own.Method)
	reply.Routes = addNames(reply.Routes, own.Route)
	reply.Reductions = addNames(reply.Reductions, own.Reductions)
	reply.Paths = append(reply.Paths, own)
	return len(reply.Paths) - 1
}
