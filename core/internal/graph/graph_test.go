package graph

import (
	"reflect"
	"slices"
	"testing"
)

func TestTheCliquesOfABandAreItsWindows(t *testing.T) {
	var starts []int
	Cliques(9, func(i, j int) bool { return max(i-j, j-i) <= 3 }, func(clique []int) {
		if starts = append(starts, slices.Min(clique)); len(clique) != 4 || slices.Max(clique) != slices.Min(clique)+3 {
			t.Errorf("%v is not a window", clique)
		}
	})
	if slices.Sort(starts); !slices.Equal(starts, []int{0, 1, 2, 3, 4, 5}) {
		t.Errorf("the windows start at %v", starts)
	}
}

func TestComponents(t *testing.T) {
	got := Components(7, func(i, j int) bool { return max(i-j, j-i) == 3 })
	if want := [][]int{{0, 3, 6}, {1, 4}, {2, 5}}; !reflect.DeepEqual(got, want) {
		t.Errorf("got %v", got)
	}
}
