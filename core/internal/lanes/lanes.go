// Package lanes has the vector kernels for processors with AVX2, and two solvers built on them: one with a
// lane for each eigenvalue of a matrix, and one with a lane for each item of a stack.
//
// The assembly is written by the program in the folder generate, and is never edited. It checks no
// bound. Where it is not Available, every caller has a portable way instead.
//
// Read lanes.go first, then eigen.go for the first solver, and items.go for the second.
package lanes

import "unsafe"

//go:generate go run -C generate . -out ../kernels_amd64.s -stubs ../kernels_amd64.go -pkg lanes

// aligned returns zeros that start on a cache line.
func aligned[T float32 | float64](count int) []T {
	const line = 64
	size := int(unsafe.Sizeof(T(0)))
	all := make([]T, count+line/size)
	skip := -int(uintptr(unsafe.Pointer(&all[0]))) & (line - 1)
	return all[skip/size:][:count]
}

func roundUp(n, multiple int) int { return (n + multiple - 1) / multiple * multiple }
