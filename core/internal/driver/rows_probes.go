//go:build probes

package driver

import (
	"fmt"
	"os"
)

// With these, python/benchmarks/rows.py finds what each row of each plan is worth. A row is named as
// "plan/row". No release has them.

var rowOff = os.Getenv("NEARMAT_ROW_OFF")

// switchedOff reports whether the environment names a row as one to leave out.
func switchedOff(plan, row string) bool { return rowOff == plan+"/"+row }

var rowLog, _ = os.OpenFile(os.Getenv("NEARMAT_ROW_LOG"), os.O_WRONLY|os.O_APPEND, 0)

// noteAnswer adds a row that has given an answer to the file that the environment names, if any.
func noteAnswer(plan, row string) {
	if rowLog != nil {
		fmt.Fprintf(rowLog, "%s/%s\n", plan, row)
	}
}
