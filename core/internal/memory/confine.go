package memory

import (
	"math"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"sync/atomic"

	"github.com/nearmat/nearmat/core/solve"
)

// headroom is what each working thread may map without its being estimated: a stack, an arena
// of malloc's, a buffer of the BLAS's, a step of the heap, and the workspace of a small solve.
// If any of those fails, the process ends or hangs.
const headroom = 256 << 20

// threadShare is the most of a limit's room that goes to threads and not to workspaces.
const threadShare = 0.25

// confinement is what the runtime was set to before a limit was found.
type confinement struct {
	threads int
	heap    int64
}

var confined atomic.Pointer[confinement]

// Confine fits the runtime's threads and garbage into the process's limits on what it maps, or
// reports that not even a small solve is safe. Without such limits it costs two system calls.
func Confine() error {
	room := unmapped()
	if math.IsInf(room, 1) && confined.Load() == nil {
		return nil
	}
	return confine(room)
}

func confine(room float64) error {
	mutex.Lock()
	defer mutex.Unlock()
	if confined.Load() == nil {
		confined.Store(&confinement{runtime.GOMAXPROCS(0), debug.SetMemoryLimit(-1)})
	}
	before := confined.Load()
	threads := int(max(min(threadShare*room/headroom, float64(before.threads)), 1))
	if threads != runtime.GOMAXPROCS(0) {
		runtime.GOMAXPROCS(threads)
	}
	if math.IsInf(room, 1) {
		debug.SetMemoryLimit(before.heap)
		confined.Store(nil)
		return nil
	}
	mapped, idle := heap()
	have := room + idle/2
	if have < headroom {
		return &solve.MemoryError{Need: headroom, Have: max(have, 0)}
	}
	debug.SetMemoryLimit(min(int64(mapped+room-(float64(threads)-0.5)*headroom), before.heap))
	return nil
}

// mappable is what the limits leave for a workspace.
func mappable() float64 {
	room, threads := unmapped(), 1
	if confined.Load() != nil {
		threads = runtime.GOMAXPROCS(0)
	}
	_, idle := heap()
	return room + idle/2 - float64(threads)*headroom
}

// heap returns the bytes that the runtime has mapped, and those of them that it can use again,
// though perhaps not in one piece.
func heap() (mapped, idle float64) {
	samples := []metrics.Sample{
		{Name: "/memory/classes/total:bytes"},
		{Name: "/memory/classes/heap/free:bytes"},
		{Name: "/memory/classes/heap/released:bytes"},
	}
	metrics.Read(samples)
	return float64(samples[0].Value.Uint64()), float64(samples[1].Value.Uint64() + samples[2].Value.Uint64())
}
