package request

import (
	"context"
	"encoding/json"
	"math"
	"testing"
)

const plain = `{"op": "nearest", "problem": {"matrix": 0}, "outputs": {"matrix": 1`

func arrays() []Array {
	return []Array{{2, 2, []float64{1, 2, 2, 1}}, {2, 2, make([]float64, 4)}, {40, 1, make([]float64, 40)}}
}

func TestARequestIsAnsweredInItsOutputs(t *testing.T) {
	var reply struct {
		Result struct{ Status, Route string }
		Error  struct{ Kind string }
	}
	lent := arrays()
	err := json.Unmarshal(Run(context.Background(), []byte(plain+"}}"), lent, nil), &reply)
	if err != nil || reply.Result.Status != "optimal" || reply.Result.Route != "newton" || math.Abs(lent[1].Data[1]-1) > 1e-6 {
		t.Errorf("got %+v, %v and %v", reply, lent[1].Data, err)
	}
	err = json.Unmarshal(Run(context.Background(), []byte(plain+"0}}"), lent, nil), &reply)
	if err != nil || reply.Error.Kind == "" {
		t.Errorf("an array that is not there gave %+v, %v", reply, err)
	}
}

func TestAPreparedRequestReadsItsArraysAnew(t *testing.T) {
	lent := arrays()
	prepared := Prepare([]byte(plain+`, "summary": 2}}`), lent)
	copy(lent[0].Data, []float64{1, 0.5, 0.5, 1})
	if prepared == nil || !prepared.Repeat() || lent[1].Data[1] != 0.5 {
		t.Errorf("got %v", lent[1].Data)
	}
	lent[0].Data[1] = 3
	if prepared.Repeat() {
		t.Error("an asymmetric matrix needs no whole reply")
	}
}
