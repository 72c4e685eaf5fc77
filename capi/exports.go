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
	"github.com/nearmat/nearmat/core/limits"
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
	work, err := prepare(text, arrays, count)
	if err != nil {
		return C.CString(string(request.Failed(err)))
	}
	return C.CString(string(work(context.Background(), nil)))
}

//export nearmat_start
func nearmat_start(text *C.char, arrays *C.nearmat_array, count C.int64_t) C.int64_t {
	defer guard(nil)
	work, err := prepare(text, arrays, count)
	if err != nil {
		return C.int64_t(job.Refuse(err))
	}
	return C.int64_t(job.Start(work))
}

// prepare reads what is only valid during the call, and returns the work that is left.
func prepare(text *C.char, arrays *C.nearmat_array, count C.int64_t) (job.Work, error) {
	if err := limits.Confine(); err != nil {
		return nil, err
	}
	body := []byte(C.GoString(text))
	imported, release, err := importAll(arrays, int64(count))
	if err != nil {
		release()
		return nil, err
	}
	return func(ctx context.Context, host request.Host) []byte {
		defer release()
		return request.Run(ctx, body, imported, host)
	}, nil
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
	if limits.Confine() == nil && job.Repeat(int64(id)) {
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
