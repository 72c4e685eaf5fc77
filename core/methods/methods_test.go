package methods

import (
	"reflect"
	"testing"
)

// The register finds a method by its name, so two must never share one.
func TestEachMethodHasTheNameOfItsType(t *testing.T) {
	for _, m := range []Method{
		Newton{}, ADMM{}, ProximalADMM{}, AlternatingProjections{}, LargeStepADMM{}, ProjectionContraction{},
		RelaxedPPA{}, CustomizedPPA{}, ModifiedADM{}, PredictionCorrectionADM{}, NuclearADM{},
	} {
		if m.Name() != reflect.TypeOf(m).Name() || m.Options() != (Published{}) {
			t.Errorf("%T is %s, with %v", m, m.Name(), m.Options())
		}
	}
	if got := (Named{Parameters: map[string]any{"stop": "paper"}}).Options(); got != (Published{Paper: true}) {
		t.Errorf("got %v", got)
	}
}
