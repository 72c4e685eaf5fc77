//go:build probes

package driver

import (
	"fmt"
	"os"
	"sync"
)

// With these, python/benchmarks/rows.py finds what each row of each plan is worth. A row is named as
// "plan/row". No release has them.

var (
	rowOff    = os.Getenv("NEARMAT_ROW_OFF")
	rowLog, _ = os.OpenFile(os.Getenv("NEARMAT_ROW_LOG"), os.O_WRONLY|os.O_APPEND, 0)
	rowsSeen  sync.Map
)

// switchedOff reports whether the environment names a row as one to leave out. It also logs that the row exists.
// Without a log, no row is left out.
func switchedOff(plan, row string) bool {
	if rowLog == nil {
		return false
	}
	name := plan + "/" + row
	if _, ok := rowsSeen.LoadOrStore(name, true); !ok {
		fmt.Fprintln(rowLog, "exists", name)
	}
	return name == rowOff
}

// noteAnswer logs that a row has given an answer.
func noteAnswer(plan, row string) {
	if rowLog != nil {
		fmt.Fprintln(rowLog, "answers", plan+"/"+row)
	}
}
