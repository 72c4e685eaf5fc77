//go:build !linux

package memory

import "math"

// unknown stands for the free memory where the system does not tell: only the absurd is refused.
const unknown = 1 << 40

// unmapped is infinite, since only Linux holds a process to a limit on what it maps.
func unmapped() float64 { return math.Inf(1) }
