package limits

import (
	"math"
	"runtime/debug"
	"syscall"
	"testing"
)

func TestALimitOnDataIsHeededUntilItIsLifted(t *testing.T) {
	var before syscall.Rlimit
	if err := syscall.Getrlimit(syscall.RLIMIT_DATA, &before); err != nil || before.Cur < math.MaxInt64 {
		t.Skip("the data segment is limited already")
	}
	const limit = 2 << 30
	unlimited := debug.SetMemoryLimit(-1)
	if err := syscall.Setrlimit(syscall.RLIMIT_DATA, &syscall.Rlimit{Cur: limit, Max: before.Max}); err != nil {
		t.Fatal(err)
	}
	if err, heap := Confine(), debug.SetMemoryLimit(-1); err != nil || heap > limit || Memory(limit) == nil {
		t.Errorf("under the limit: %v, a heap of %d, and %v for all of it", err, heap, Memory(limit))
	}
	if err := syscall.Setrlimit(syscall.RLIMIT_DATA, &before); err != nil {
		t.Fatal(err)
	}
	if err, heap := Confine(), debug.SetMemoryLimit(-1); err != nil || heap != unlimited {
		t.Errorf("with the limit lifted: %v, and a heap of %d", err, heap)
	}
}
