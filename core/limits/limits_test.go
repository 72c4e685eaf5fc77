package limits

import (
	"errors"
	"testing"

	"github.com/nearmat/nearmat/core/solve"
)

func TestMemory(t *testing.T) {
	var short *solve.MemoryError
	if Memory(1e3) != nil || !errors.As(Memory(1e18), &short) || short.Need != 1e18 {
		t.Errorf("got %v for a kilobyte, and %v for an exabyte", Memory(1e3), short)
	}
}
