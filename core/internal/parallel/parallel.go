// Package parallel spreads independent pieces of work over the cores.
package parallel

import (
	"runtime"
	"sync"
	"sync/atomic"
)

// For calls work(worker, i) for each i below count, on at most workers
// goroutines, or one for each core if workers is 0. A panic in any of them ends the
// rest and is raised again in the caller, where it can be recovered.
func For(count, workers int, work func(worker, i int)) {
	if min(count, Workers(workers)) == 1 {
		for i := range count {
			work(0, i)
		}
		return
	}
	var next atomic.Int64
	var raised atomic.Pointer[any]
	var group sync.WaitGroup
	for worker := range min(count, Workers(workers)) {
		group.Add(1)
		go func() {
			defer group.Done()
			defer func() {
				p := recover()
				if p != nil {
					raised.Store(&p)
				}
			}()
			for i := int(next.Add(1)) - 1; i < count && raised.Load() == nil; i = int(next.Add(1)) - 1 {
				work(worker, i)
			}
		}()
	}
	group.Wait()
	p := raised.Load()
	if p != nil {
		panic(*p)
	}
}

// Workers is the number of goroutines that For uses at most.
func Workers(asked int) int {
	if asked > 0 {
		return asked
	}
	return runtime.GOMAXPROCS(0)
}
