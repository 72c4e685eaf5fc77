package solve

import (
	"strings"
	"testing"
)

func TestErrorsNameTheirFacts(t *testing.T) {
	for words, err := range map[string]error{
		"(4, 9) and (9, 4)":       &InputError{Text: "({0}, {1}) and ({1}, {0})", At: []int{4, 9}},
		"why (variables [1 2])":   &InfeasibleError{Reason: "why", Variables: []int{1, 2}},
		"3.00 GB of memory and 1": &MemoryError{Need: 3e9, Have: 1e9},
	} {
		if !strings.Contains(err.Error(), words) {
			t.Errorf("got %q, want %q", err, words)
		}
	}
}
