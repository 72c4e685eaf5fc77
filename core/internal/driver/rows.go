//go:build !probes

package driver

// switchedOff and noteAnswer do nothing in a release. See rows_probes.go.

func switchedOff(plan, row string) bool { return false }

func noteAnswer(plan, row string) {}
