package main

/*
#include <stdint.h>

#define P4 void *, void *, void *, void *

// These are in fork.go.
void enter_blas(void);
void leave_blas(void);

// Every argument of a Fortran routine is a pointer, so its count fixes its type.
static void trampoline(void *get, void *set, int threads,
                       void *f, int count, void *a, void *b, void *c, void *d, void *e, void *g, void *h, void *i,
                       void *j, void *k, void *l, void *m, void *n, void *o, void *p) {
  int before = 0;
  enter_blas();
  if (set && get) {
    before = ((int (*)(void))get)();
    ((void (*)(int))set)(threads);
  } else if (set) {
    before = ((int (*)(int))set)(threads);
  }
  switch (count) {
  case 4: ((void (*)(P4))f)(a, b, c, d); break;
  case 5: ((void (*)(P4, void *))f)(a, b, c, d, e); break;
  case 9: ((void (*)(P4, P4, void *))f)(a, b, c, d, e, g, h, i, j); break;
  case 10: ((void (*)(P4, P4, void *, void *))f)(a, b, c, d, e, g, h, i, j, k); break;
  case 11: ((void (*)(P4, P4, void *, void *, void *))f)(a, b, c, d, e, g, h, i, j, k, l); break;
  case 12: ((void (*)(P4, P4, P4))f)(a, b, c, d, e, g, h, i, j, k, l, m); break;
  case 13: ((void (*)(P4, P4, P4, void *))f)(a, b, c, d, e, g, h, i, j, k, l, m, n); break;
  case 14: ((void (*)(P4, P4, P4, void *, void *))f)(a, b, c, d, e, g, h, i, j, k, l, m, n, o); break;
  case 15: ((void (*)(P4, P4, P4, void *, void *, void *))f)(a, b, c, d, e, g, h, i, j, k, l, m, n, o, p); break;
  }
  if (set) ((void (*)(int))set)(before);
  leave_blas();
}
*/
import "C"

import (
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"unsafe"

	"github.com/nearmat/nearmat/core/lapack"
)

//export nearmat_lapack_routines
func nearmat_lapack_routines() (reply *C.char) {
	defer guard(&reply)
	return C.CString(strings.Join(lapack.Routines(), " "))
}

//export nearmat_use_lapack
func nearmat_use_lapack(routines *unsafe.Pointer, count C.int64_t, bits C.int32_t) (fault *C.char) {
	defer guard(&fault)
	names := lapack.Routines()
	var lookup func(string) lapack.Routine
	if count != 0 {
		if int(count) != len(names) || routines == nil {
			return C.CString(fmt.Sprintf("%d routines are needed, in the order of nearmat_lapack_routines", len(names)))
		}
		guardForks()
		pointers := unsafe.Slice(routines, count)
		lookup = func(name string) lapack.Routine { return caller(pointers[slices.Index(names, name)]) }
	}
	if err := lapack.Use(int(bits), lookup); err != nil {
		return C.CString(err.Error())
	}
	return nil
}

// limit is what each call sets, on whichever thread makes it, and undoes afterwards.
type limit struct {
	get, set unsafe.Pointer
	threads  C.int
}

var threadLimit atomic.Pointer[limit]

func init() { threadLimit.Store(new(limit)) }

//export nearmat_limit_threads
func nearmat_limit_threads(get, set unsafe.Pointer, threads C.int32_t) {
	if threads <= 0 {
		set = nil
	}
	threadLimit.Store(&limit{get, set, C.int(threads)})
}

func caller(f unsafe.Pointer) lapack.Routine {
	if f == nil {
		return nil
	}
	return func(args []unsafe.Pointer) {
		var a [15]unsafe.Pointer
		if n := copy(a[:], args); n != len(args) || n < 4 || n > 5 && n < 9 {
			panic(fmt.Sprintf("no trampoline takes %d arguments", len(args)))
		}
		limit := threadLimit.Load()
		C.trampoline(limit.get, limit.set, limit.threads, f, C.int(len(args)), a[0], a[1], a[2], a[3], a[4], a[5], a[6], a[7], a[8], a[9], a[10], a[11], a[12], a[13], a[14])
	}
}
