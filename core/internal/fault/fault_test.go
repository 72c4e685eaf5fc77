package fault

import "testing"

func TestTheFirstErrorSticks(t *testing.T) {
	var s Sticky
	if s.Note(nil) || !s.Note(Invalid([]int{7}, "{0} is %d", 3)) || !s.Note(Crossed("later", 1, 0)) || s.Err().Error() != "7 is 3" {
		t.Errorf("got %v", s.Err())
	}
}
