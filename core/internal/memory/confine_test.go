package memory

import (
	"errors"
	"math"
	"runtime"
	"runtime/debug"
	"testing"

	"github.com/nearmat/nearmat/core/solve"
)

func TestConfine(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(8))
	unlimited := debug.SetMemoryLimit(-1)
	var short *solve.MemoryError
	if err := confine(100 << 20); !errors.As(err, &short) {
		t.Errorf("100 MB gave %v", err)
	}
	for _, test := range []struct {
		room    float64
		threads int
	}{{500 << 20, 1}, {3 << 30, 3}, {1 << 40, 8}, {500 << 20, 1}, {math.Inf(1), 8}} {
		err := confine(test.room)
		threads, heap := runtime.GOMAXPROCS(0), debug.SetMemoryLimit(-1)
		if err != nil || threads != test.threads || float64(heap) > test.room {
			t.Errorf("%v bytes gave %d threads, a heap of %d, and %v", test.room, threads, heap, err)
		}
	}
	if heap := debug.SetMemoryLimit(-1); heap != unlimited {
		t.Errorf("the heap is still held to %d", heap)
	}
}
