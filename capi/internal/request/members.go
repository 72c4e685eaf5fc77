package request

import (
	"reflect"
	"slices"
	"strings"
)

// only notes a fault if spec, a struct that serves several kinds of thing, has a member that this
// kind does not take. The members that it takes are separated by spaces.
func (c *call) only(kind, members string, spec any) {
	value, taken := reflect.ValueOf(spec), strings.Fields(members)
	for _, field := range reflect.VisibleFields(value.Type()) {
		name := field.Tag.Get("json")
		if name != "" && name != "kind" && !value.FieldByIndex(field.Index).IsZero() {
			c.require(slices.Contains(taken, name), "%s does not take %q, only %s", kind, name, strings.Join(taken, ", "))
		}
	}
}

// onlyOutputs notes a fault if the request has an output that its operation does not.
func (c *call) onlyOutputs(outputs []string) {
	for name := range c.Outputs {
		if !slices.Contains(outputs, name) {
			c.require(false, "%s has no output %q, only [%s]", c.Op, name, strings.Join(outputs, ", "))
		}
	}
}
