package memory

import (
	"unsafe"

	"golang.org/x/sys/windows"
)

var globalMemoryStatus = windows.NewLazySystemDLL("kernel32.dll").NewProc("GlobalMemoryStatusEx")

// memoryStatus is Windows' MEMORYSTATUSEX.
type memoryStatus struct {
	length, load uint32
	// Each is a total, and then what is free of it.
	physical, commit, virtual [2]uint64
	_                         uint64
}

// available is what the process may still commit, in memory or in the page file.
func available() float64 {
	status := memoryStatus{length: uint32(unsafe.Sizeof(memoryStatus{}))}
	ok, _, _ := globalMemoryStatus.Call(uintptr(unsafe.Pointer(&status)))
	if ok == 0 {
		return unknown
	}
	return float64(min(status.commit[1], status.virtual[1]))
}
