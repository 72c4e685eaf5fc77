package driver

import (
	"encoding/json"
	"flag"
	"os"
	"reflect"
	"strings"
	"testing"

	"github.com/nearmat/nearmat/core/methods"
)

var update = flag.Bool("update", false, "write the defaults for Python")

// Python shows the defaults in its signatures without loading the library, so it reads
// them from a file that is generated from the register.
func TestPythonHasTheRegistersDefaults(t *testing.T) {
	const path = "../../../python/nearmat/_defaults.json"
	defaults := map[string]any{}
	for _, e := range register {
		v := reflect.ValueOf(e.defaults)
		for i := range v.NumField() {
			if !v.Field(i).IsZero() {
				defaults[e.defaults.Name()+"."+strings.ToLower(v.Type().Field(i).Name)] = v.Field(i).Interface()
			}
		}
	}
	want, _ := json.MarshalIndent(defaults, "", "  ")
	if *update {
		if err := os.WriteFile(path, append(want, '\n'), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	if got, err := os.ReadFile(path); err != nil || strings.TrimSpace(string(got)) != string(want) {
		t.Errorf("%s is out of date (%v): run go test -update here", path, err)
	}
}

type imitation struct{ methods.ADMM }

func TestResolve(t *testing.T) {
	relaxed := methods.RelaxedPPA{Published: methods.Published{Paper: true}, R: 2, DualFirst: true, BackSubstitution: true}
	parameters := map[string]any{"r": 2, "stop": "paper", "order": "dual-primal", "corrector": 2, "unchecked": false}
	for _, test := range []struct{ given, want methods.Method }{
		{&methods.ADMM{}, methods.ADMM{}},
		{&relaxed, relaxed},
		{methods.Named{Method: "RelaxedPPA", Parameters: parameters}, relaxed},
		{&methods.Named{Method: "Newton", Parameters: map[string]any{"stop": "proof"}}, methods.Newton{}},
	} {
		if got, err := resolve(test.given); got != test.want {
			t.Errorf("%#v: got %#v, %v", test.given, got, err)
		}
	}
	for words, m := range map[string]methods.Method{
		"nil *methods.ADMM":   (*methods.ADMM)(nil),
		"driver.imitation":    imitation{},
		"choose one of":       methods.Named{Method: "Simplex"},
		"not take gamma = 1":  methods.Named{Method: "Newton", Parameters: map[string]any{"gamma": 1}},
		"not take gama = 0":   methods.Named{Method: "CustomizedPPA", Parameters: map[string]any{"gama": 0}},
		"not take stop = now": methods.Named{Method: "ModifiedADM", Parameters: map[string]any{"stop": "now"}},
	} {
		if _, err := resolve(m); err == nil || !strings.Contains(err.Error(), words) {
			t.Errorf("got %v, want %q", err, words)
		}
	}
}
