package lapack

import (
	"strings"
	"testing"
	"unsafe"

	"github.com/nearmat/nearmat/core/internal/linalg"
)

func TestAnIncompleteLibraryChangesNothing(t *testing.T) {
	last := Routines()[len(Routines())-1]
	err := Use(32, func(name string) Routine {
		if name == last {
			return nil
		}
		return func([]unsafe.Pointer) {}
	})
	if err == nil || !strings.Contains(err.Error(), last) || linalg.Native() {
		t.Errorf("got %v", err)
	}
}
