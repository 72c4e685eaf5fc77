// Command capi is nearmat as a C shared library. nearmat.h documents it.
//
// This package holds all the cgo and nothing else: requests are understood in
// internal/request, and run in the background by internal/job.
package main

/*
#cgo CFLAGS: -DNEARMAT_BUILD
#include <stdlib.h>
#include "nearmat.h"
*/
import "C"

import (
	"context"
	"time"
	"unsafe"

	"github.com/nearmat/nearmat/capi/internal/job"
	"github.com/nearmat/nearmat/capi/internal/request"
)

func main() {}

// guard, deferred, turns a panic into a reply, or drops it if there is none to give.
func guard(reply **C.char) {
	if p := recover(); p != nil && reply != nil {
		*reply = C.CString(string(request.Panicked(p)))
	}
}

//export nearmat_call
func nearmat_call(text *C.char, arrays *C.nearmat_array, count C.int64_t) (reply *C.char) {
	defer guard(&reply)
	return C.CString(string(prepare(text, arrays, count)(context.Background(), nil)))
}

//export nearmat_start
func nearmat_start(text *C.char, arrays *C.nearmat_array, count C.int64_t) C.int64_t {
	defer guard(nil)
	return C.int64_t(job.Start(prepare(text, arrays, count)))
}

// prepare reads what is only valid during the call, and returns the work that is left.
func prepare(text *C.char, arrays *C.nearmat_array, count C.int64_t) job.Work {
	body := []byte(C.GoString(text))
	imported, release, err := importAll(arrays, int64(count))
	return func(ctx context.Context, host request.Host) []byte {
		defer release()
		if err != nil {
			return request.Failed(err)
		}
		return request.Run(ctx, body, imported, host)
	}
}

//export nearmat_prepare
func nearmat_prepare(text *C.char, arrays *C.nearmat_array, count C.int64_t) C.int64_t {
	defer guard(nil)
	imported, release, err := importAll(arrays, int64(count))
	if p := request.Prepare([]byte(C.GoString(text)), imported); err == nil && p != nil {
		return C.int64_t(job.Keep(p, release))
	}
	release()
	return 0
}

//export nearmat_repeat
func nearmat_repeat(id C.int64_t) C.int32_t {
	defer guard(nil)
	if job.Repeat(int64(id)) {
		return 1
	}
	return 0
}

//export nearmat_wait
func nearmat_wait(id, milliseconds C.int64_t) (reply *C.char) {
	defer guard(&reply)
	return C.CString(string(job.Wait(int64(id), time.Duration(min(milliseconds, 1e12))*time.Millisecond)))
}

//export nearmat_resume
func nearmat_resume(id C.int64_t, stop C.int32_t) {
	defer guard(nil)
	job.Resume(int64(id), stop != 0)
}

//export nearmat_close
func nearmat_close(id C.int64_t) {
	defer guard(nil)
	job.Close(int64(id))
}

//export nearmat_free
func nearmat_free(text *C.char) { C.free(unsafe.Pointer(text)) }
