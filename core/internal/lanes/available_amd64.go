//go:build !purego

package lanes

import "github.com/klauspost/cpuid/v2"

// Available reports whether this processor runs the kernels.
var Available = cpuid.CPU.Supports(cpuid.AVX2, cpuid.FMA3)
