package linalg

import (
	"fmt"
	"math"
	"sync"
	"sync/atomic"
	"unsafe"

	"github.com/nearmat/nearmat/core/internal/fault"
)

// Routine calls one Fortran routine. Every argument is a pointer.
type Routine = func(args []unsafe.Pointer)

type routine int

const (
	gemm routine = iota
	gemv
	symm
	symv
	syrk
	syr2k
	trsm
	potrf
	potri
	sytrd
	stedc
	sterf
	larft
	larfb
	gesdd
	routineCount
)

var routineNames = [routineCount]string{
	"gemm", "gemv", "symm", "symv", "syrk", "syr2k", "trsm",
	"potrf", "potri", "sytrd", "stedc", "sterf", "larft", "larfb", "gesdd",
}

type library struct {
	single, double [routineCount]Routine
	wide           bool // integers have 64 bits
}

var native atomic.Pointer[library]

// NativeRoutines names what UseNative looks up.
func NativeRoutines() []string {
	var names []string
	for _, name := range routineNames {
		names = append(names, "s"+name, "d"+name)
	}
	return names
}

// UseNative moves all later work to the routines that lookup returns, or back to
// gonum if lookup is nil. No solve may be running.
func UseNative(intBits int, lookup func(name string) Routine) error {
	if lookup == nil {
		native.Store(nil)
		return nil
	}
	if intBits != 32 && intBits != 64 {
		return fmt.Errorf("LAPACK integers have 32 or 64 bits, not %d", intBits)
	}
	lib := &library{wide: intBits == 64}
	for r, name := range routineNames {
		lib.single[r], lib.double[r] = lookup("s"+name), lookup("d"+name)
		if lib.single[r] == nil || lib.double[r] == nil {
			return fmt.Errorf("s%[1]s or d%[1]s is missing from the LAPACK given", name)
		}
	}
	native.Store(lib)
	return nil
}

// Native reports whether native routines are in use. Only then does single
// precision save time.
func Native() bool { return native.Load() != nil }

// CheckOrder refuses an order whose eigenvectors need more workspace than LAPACK's integers
// can count.
func CheckOrder(n int) error { return checkOrder(n, 32766) }

func checkOrder(n, most int) error {
	lib := native.Load()
	if lib == nil || lib.wide || n <= most {
		return nil
	}
	return fault.Invalid(nil, "the problem needs a decomposition of order %d, and LAPACK with 32-bit integers stops at %d: "+
		"split the problem, or use a LAPACK with 64-bit integers", n, most)
}

// frame gathers the arguments of one native call. Fortran sees every row-major
// matrix transposed, so our upper triangle is its lower one.
type frame struct {
	lib     *library
	scalars *[16]uint64 // apart from args: cgo refuses memory that holds Go pointers
	args    []unsafe.Pointer
}

var frames = sync.Pool{New: func() any { return &frame{scalars: new([16]uint64)} }}

func begin() *frame {
	f := frames.Get().(*frame)
	f.lib, f.args = native.Load(), f.args[:0]
	return f
}

func (f *frame) slot() unsafe.Pointer {
	f.scalars[len(f.args)] = 0
	p := unsafe.Pointer(&f.scalars[len(f.args)])
	f.args = append(f.args, p)
	return p
}

func (f *frame) flags(letters ...byte) *frame {
	for _, c := range letters {
		*(*byte)(f.slot()) = c
	}
	return f
}

func (f *frame) ints(values ...int) *frame {
	for _, v := range values {
		if f.lib.wide {
			*(*int64)(f.slot()) = int64(v)
		} else {
			*(*int32)(f.slot()) = int32(min(v, math.MaxInt32))
		}
	}
	return f
}

func scalar[T Float](f *frame, v T) { *(*T)(f.slot()) = v }

func array[T any](f *frame, x []T) {
	if len(x) == 0 {
		f.slot()
		return
	}
	f.args = append(f.args, unsafe.Pointer(&x[0]))
}

func matrix[T Float](f *frame, m Mat[T]) {
	array(f, m.Data)
	f.ints(m.Stride)
}

// invoke makes the call and reports whether the last argument, LAPACK's info, is zero.
func invoke[T Float](f *frame, r routine) bool {
	if unsafe.Sizeof(T(0)) == 4 {
		f.lib.single[r](f.args)
	} else {
		f.lib.double[r](f.args)
	}
	ok := f.scalars[len(f.args)-1] == 0
	clear(f.args)
	frames.Put(f)
	return ok
}

func letter(transposed bool) byte {
	if transposed {
		return 'T'
	}
	return 'N'
}
