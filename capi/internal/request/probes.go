//go:build probes

package request

import (
	"runtime"
	"unsafe"

	"github.com/nearmat/nearmat/core/lapack"
)

// The requests with which the tests look inside the library. No release has them.
func init() {
	operations["panic"] = writes(func(*call) (any, error) { panic("a probe") })

	// Every native routine panics from here on, on whichever goroutine calls it.
	operations["break_lapack"] = writes(func(*call) (any, error) {
		return struct{}{}, lapack.Use(32, func(string) lapack.Routine { return func([]unsafe.Pointer) { panic("a probe") } })
	})

	solver := operations["nearest"]
	var addresses []uintptr
	operations["nearest"] = writes(func(c *call) (any, error) {
		addresses = addresses[:0]
		for _, a := range c.arrays {
			addresses = append(addresses, uintptr(unsafe.Pointer(unsafe.SliceData(a.Data))))
		}
		return solver.run(c)
	}, solver.outputs...)

	operations["inspect"] = writes(func(*call) (any, error) {
		var heap runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&heap)
		return map[string]any{"addresses": addresses, "heap": heap.HeapAlloc, "goroutines": runtime.NumGoroutine()}, nil
	})
}
