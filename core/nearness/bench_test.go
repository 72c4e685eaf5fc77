package nearness_test

import (
	"context"
	"fmt"
	"testing"

	"github.com/nearmat/nearmat/core/internal/method/trial"
	"github.com/nearmat/nearmat/core/nearness"
	"github.com/nearmat/nearmat/core/solve"
)

// BenchmarkStack is for profiles: small items show the fixed cost of a solve.
func BenchmarkStack(b *testing.B) {
	for _, n := range []int{3, 10} {
		stack := nearness.Stack{Order: n, Workers: 1}
		for seed := range int64(1000) {
			stack.Matrices = append(stack.Matrices, trial.Invalid(n, 0.5, seed).Data...)
		}
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			var result nearness.StackResult
			for range b.N {
				if err := nearness.SolveStack(context.Background(), &result, stack, solve.Settings{}); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}

func BenchmarkValid(b *testing.B) {
	problem := nearness.Problem{Matrix: equicorrelated(1000, 0.5)}
	var result nearness.Result
	for range b.N {
		if err := nearness.SolveInto(context.Background(), &result, problem, solve.Settings{}); err != nil {
			b.Fatal(err)
		}
	}
}
