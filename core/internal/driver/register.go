package driver

import (
	"bytes"
	"encoding/json"
	"reflect"
	"strings"

	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/form"
	"github.com/nearmat/nearmat/core/internal/method/admm"
	"github.com/nearmat/nearmat/core/internal/method/pc"
	"github.com/nearmat/nearmat/core/internal/method/ppa"
	"github.com/nearmat/nearmat/core/methods"
)

// register lists every method: its parameters, with the defaults that do not depend on the
// problem, and the function that starts it. A line here is all that the C requests and
// Python need. After a change of defaults, run "go test -update" here.
var register = []entry{
	method(methods.Newton{}, refuseNewton),
	method(methods.ADMM{}, admm.NewAccelerated),
	method(methods.ProximalADMM{Beta: 4}, admm.NewProximal),
	method(methods.AlternatingProjections{}, admm.NewDykstra),
	method(methods.LargeStepADMM{Beta: 3.5, Gamma: 1.8}, admm.NewLargeStep),
	method(methods.ProjectionContraction{Gamma: 1.5}, pc.New),
	method(methods.RelaxedPPA{Gamma: 1.5, Adaptation: methods.Algorithm3}, ppa.NewRelaxed),
	method(methods.CustomizedPPA{Gamma: 1.5}, ppa.NewCustomized),
	method(methods.ModifiedADM{Beta: 1}, admm.NewModified),
	method(methods.PredictionCorrectionADM{Beta: 1, Eta: 0.5}, admm.NewCorrection),
	method(methods.NuclearADM{}, admm.NewNuclear),
}

type entry struct {
	defaults methods.Method
	start    func(*form.Problem, methods.Method) (form.Stepper, error)
}

func method[M methods.Method](defaults M, start func(*form.Problem, M) (form.Stepper, error)) entry {
	return entry{defaults, func(p *form.Problem, m methods.Method) (form.Stepper, error) {
		given := m.(M)
		fields, standard := reflect.ValueOf(&given).Elem(), reflect.ValueOf(defaults)
		for i := range fields.NumField() {
			if fields.Field(i).IsZero() {
				fields.Field(i).Set(standard.Field(i))
			}
		}
		return start(p, given)
	}}
}

// refuseNewton answers for every problem that comes in a general form. Package nearness
// runs Newton's method itself, where it applies.
func refuseNewton(*form.Problem, methods.Newton) (form.Stepper, error) {
	return nil, fault.Invalid(nil, "Newton takes only the Frobenius norm with a complete matrix, vector weights, a unit or kept "+
		"diagonal and an eigenvalue floor: use ADMM or the default method")
}

func find(name string) (entry, error) {
	for _, e := range register {
		if e.defaults.Name() == name {
			return e, nil
		}
	}
	var names []string
	for _, e := range register {
		names = append(names, e.defaults.Name())
	}
	return entry{}, fault.Invalid(nil, "there is no method %q: choose one of %s", name, strings.Join(names, ", "))
}

// resolve returns a method as a value of its registered type, given that, a pointer to
// it, or its name.
func resolve(m methods.Method) (methods.Method, error) {
	v := reflect.ValueOf(m)
	if v.Kind() == reflect.Pointer {
		if v.IsNil() {
			return nil, fault.Invalid(nil, "the method is a nil %T: give a method, or a plain nil for the default", m)
		}
		if value, ok := v.Elem().Interface().(methods.Method); ok {
			m = value
		}
	}
	if _, ok := m.(methods.Custom); ok {
		return m, nil
	}
	e, err := find(m.Name())
	if err != nil {
		return nil, err
	}
	if named, ok := m.(methods.Named); ok {
		return decode(named, reflect.TypeOf(e.defaults))
	}
	if reflect.TypeOf(m) != reflect.TypeOf(e.defaults) {
		return nil, fault.Invalid(nil, "the method is a %T: give one of the types in package methods", m)
	}
	return m, nil
}

// switches are the parameters that requests spell as a choice of two, and Go as a bool.
var switches = map[string]struct {
	field   string
	off, on any
}{
	"stop":      {"paper", "proof", "paper"},
	"order":     {"dualFirst", "primal-dual", "dual-primal"},
	"corrector": {"backSubstitution", 1.0, 2.0},
}

func decode(named methods.Named, kind reflect.Type) (methods.Method, error) {
	m := reflect.New(kind)
	for name, value := range named.Parameters {
		if whole, ok := value.(int); ok {
			value = float64(whole)
		}
		field := name
		if s, ok := switches[name]; ok && (value == s.on || value == s.off) {
			field, value = s.field, value == s.on
		}
		if value == nil || reflect.ValueOf(value).IsZero() { // which means the default
			value = nil
			if name == "stop" { // every method can stop on a proof
				continue
			}
		}
		text, err := json.Marshal(map[string]any{field: value})
		if err == nil {
			decoder := json.NewDecoder(bytes.NewReader(text))
			decoder.DisallowUnknownFields()
			err = decoder.Decode(m.Interface())
		}
		if err != nil {
			return nil, fault.Invalid(nil, "%s does not take %s = %v: correct it, or leave it out", named.Method, name, named.Parameters[name])
		}
	}
	return m.Elem().Interface().(methods.Method), nil
}
