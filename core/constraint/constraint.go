// Package constraint states what is known of a matrix beyond bounds on its entries.
// The same types serve package nearness and, as sets, package model.
//
// Bounds are explicit: an absent one is ±Inf, and equal ones make an equality. A bound
// that is left out of a struct literal is therefore 0, so prefer the constructors:
//
//	constraint.NewVariance(book).AtLeast(0.7)
package constraint

import (
	"reflect"

	"github.com/nearmat/nearmat/core/internal/lowering"
)

// Constraint is a Linear, a Variance, an Equal or a Ball.
type Constraint interface{ constraint() lowering.Part }

func describe(c any) lowering.Part {
	v := reflect.ValueOf(c)
	if c == nil || v.Kind() == reflect.Pointer && v.IsNil() {
		return nil
	}
	return c.(Constraint).constraint()
}

func init() { lowering.Describe = describe }

// Multipliers counts the multipliers of constraints on a matrix of size entries.
// Results hold them end to end, in the order of the constraints.
func Multipliers(constraints []Constraint, size int) (count int) {
	for _, c := range constraints {
		part := describe(c)
		if part != nil {
			count += part.Multipliers(size)
		} else {
			count++
		}
	}
	return count
}
