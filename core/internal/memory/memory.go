// Package memory refuses a problem before it can exhaust memory, which in Go ends
// the process.
//
// Read memory.go first. confine.go heeds limits on the address space, and the other files ask each system what is free.
package memory

import (
	"runtime/debug"
	"sync"
	"time"

	"github.com/nearmat/nearmat/core/solve"
)

// large is the size in bytes from which a workspace is checked, and afterwards
// handed back to the system. Both take about a millisecond.
const large = 16 << 20

// A workspace smaller than huge is kept for a second, in case another solve follows:
// fresh pages would cost that one a twentieth of its time.
const huge = 128 << 20

var handBack = func() *time.Timer {
	timer := time.AfterFunc(time.Hour, debug.FreeOSMemory)
	timer.Stop()
	return timer
}()

var (
	mutex    sync.Mutex
	reserved float64 // by the solves that are running
)

// Check reports whether the given count of float64 values fits.
func Check(values float64) error {
	mutex.Lock()
	defer mutex.Unlock()
	return fits(8 * values)
}

func fits(need float64) error {
	// Another solve may not have touched its share yet, so count half of it again.
	have := min(available(), mappable()) - reserved/2
	if need > have {
		return &solve.MemoryError{Need: need, Have: max(have, 0)}
	}
	return nil
}

// Reserve is Check for a workspace. The caller calls release once it has dropped it.
func Reserve(values float64) (release func(), err error) {
	need := 8 * values
	if need < large {
		return func() {}, nil
	}
	mutex.Lock()
	defer mutex.Unlock()
	if err := fits(need); err != nil {
		return nil, err
	}
	reserved += need
	return func() {
		mutex.Lock()
		reserved -= need
		mutex.Unlock()
		if need >= huge {
			debug.FreeOSMemory()
		} else {
			handBack.Reset(time.Second)
		}
	}, nil
}
