package graph

import (
	"fmt"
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

func TestTwinsAndDisjointCliques(t *testing.T) {
	// Two blocks share vertex 2, and vertex 6 stands alone.
	linked := func(i, j int) bool { return i == j || max(i, j) <= 2 || min(i, j) >= 2 && max(i, j) <= 5 }
	if got := fmt.Sprint(Twins(7, linked)); got != "[[0 1] [2] [3 4 5] [6]]" {
		t.Errorf("the twins are %s", got)
	}
	if got := fmt.Sprint(DisjointCliques(7, linked)); got != "[[2 3 4 5] [0 1]]" {
		t.Errorf("the cliques are %s", got)
	}
}
