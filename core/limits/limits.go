// Package limits tells a caller, before it builds a large problem, whether that can fit.
package limits

import "github.com/nearmat/nearmat/core/internal/memory"

// Memory returns a *solve.MemoryError if the process cannot allocate so many more
// bytes. It asks Linux, macOS or Windows what is free, and on Linux heeds cgroups and
// resource limits.
func Memory(bytes float64) error { return memory.Check(bytes / 8) }

// Confine lowers GOMAXPROCS and the runtime's memory limit to what RLIMIT_AS and RLIMIT_DATA
// leave room for, and restores them once those are lifted. It returns a *solve.MemoryError if
// even a small solve might end the process. The C library calls it before each request.
func Confine() error { return memory.Confine() }
