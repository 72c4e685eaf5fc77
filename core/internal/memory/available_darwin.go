package memory

import "golang.org/x/sys/unix"

// available is the share of memory that the kernel could hand out, which is the figure that the
// command memory_pressure prints. The count of free pages would be far too low, since macOS
// keeps them filled with caches.
func available() float64 {
	total, err := unix.SysctlUint64("hw.memsize")
	if err != nil {
		return unknown
	}
	percent, err := unix.SysctlUint32("kern.memorystatus_level")
	if err != nil || percent == 0 || percent > 100 {
		return float64(total)
	}
	return float64(total) * float64(percent) / 100
}
