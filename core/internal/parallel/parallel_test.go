package parallel

import (
	"slices"
	"testing"
)

func TestEachPieceIsDoneOnce(t *testing.T) {
	done := make([]int, 1000)
	For(len(done), 0, func(_, i int) { done[i]++ })
	if slices.Min(done) != 1 || slices.Max(done) != 1 {
		t.Errorf("got %v", done)
	}
}

func TestAPanicReachesTheCaller(t *testing.T) {
	defer func() {
		if p := recover(); p != "from a worker" {
			t.Errorf("got %v", p)
		}
	}()
	For(100, 4, func(int, int) { panic("from a worker") })
}
