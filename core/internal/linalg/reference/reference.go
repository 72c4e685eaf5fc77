// Package reference stands in for a native BLAS and LAPACK in Go's tests. It takes the
// Fortran arguments, computes with gonum, and counts the calls. That lets the tests reach
// the paths in single precision, and see which precision did the work.
package reference

import (
	"sync"
	"testing"
	"unsafe"

	"gonum.org/v1/gonum/blas"
	goblas "gonum.org/v1/gonum/blas/gonum"
	"gonum.org/v1/gonum/lapack"
	golapack "gonum.org/v1/gonum/lapack/gonum"

	"github.com/nearmat/nearmat/core/internal/linalg"
)

// Use moves package linalg to these routines until the test ends. It returns a function
// that counts the calls of a routine, such as "ssytrd", since it was last asked.
func Use(t testing.TB) (calls func(name string) int) {
	var mutex sync.Mutex
	counts := map[string]int{}
	err := linalg.UseNative(32, func(name string) linalg.Routine {
		return func(args []unsafe.Pointer) {
			mutex.Lock()
			counts[name]++
			mutex.Unlock()
			c := &call{args: args, single: name[0] == 's'}
			routines[name[1:]](c)
			for _, write := range c.writes {
				write()
			}
		}
	})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = linalg.UseNative(0, nil) })
	return func(name string) int {
		defer delete(counts, name)
		return counts[name]
	}
}

type call struct {
	args   []unsafe.Pointer
	single bool
	writes []func()
}

func (c *call) flag(k int) byte { return *(*byte)(c.args[k]) }
func (c *call) int(k int) int   { return int(*(*int32)(c.args[k])) }

func (c *call) get(k, at int) float64 {
	if c.single {
		return float64(*(*float32)(unsafe.Add(c.args[k], 4*at)))
	}
	return *(*float64)(unsafe.Add(c.args[k], 8*at))
}

func (c *call) set(k, at int, v float64) {
	if c.single {
		*(*float32)(unsafe.Add(c.args[k], 4*at)) = float32(v)
	} else {
		*(*float64)(unsafe.Add(c.args[k], 8*at)) = v
	}
}

// strided copies a column-major argument into rows, and writes back whatever changes.
func (c *call) strided(k, rows, cols, stride int) []float64 {
	m := make([]float64, rows*cols)
	for e := range m {
		m[e] = c.get(k, e/cols+e%cols*stride)
	}
	before := append([]float64(nil), m...)
	c.writes = append(c.writes, func() {
		for e, v := range m {
			if v != before[e] {
				c.set(k, e/cols+e%cols*stride, v)
			}
		}
	})
	return m
}

func (c *call) vector(k, n int) []float64 { return c.strided(k, n, 1, 0) }

func (c *call) matrix(k, rows, cols int) []float64 { return c.strided(k, rows, cols, c.int(k+1)) }

// operand reads matrix k, which is rows×cols once it is transposed as flag f says.
func (c *call) operand(k, f, rows, cols int) ([]float64, int) {
	if c.flag(f) == 'T' {
		rows, cols = cols, rows
	}
	return c.matrix(k, rows, cols), cols
}

func (c *call) trans(k int) blas.Transpose { return blas.Transpose(c.flag(k)) }

// info sets the last argument.
func (c *call) info(ok bool) {
	if !ok {
		*(*int32)(c.args[len(c.args)-1]) = 1
	}
}

var (
	b goblas.Implementation
	l golapack.Implementation
)

// routines take only the flags that package linalg passes.
var routines = map[string]func(*call){
	"gemm": func(c *call) {
		m, n, k := c.int(2), c.int(3), c.int(4)
		x, ldx := c.operand(6, 0, m, k)
		y, ldy := c.operand(8, 1, k, n)
		b.Dgemm(c.trans(0), c.trans(1), m, n, k, c.get(5, 0), x, ldx, y, ldy, c.get(10, 0), c.matrix(11, m, n), n)
	},
	"gemv": func(c *call) {
		m, n := c.int(1), c.int(2)
		in, out := n, m
		if c.flag(0) == 'T' {
			in, out = m, n
		}
		b.Dgemv(c.trans(0), m, n, c.get(3, 0), c.matrix(4, m, n), n, c.vector(6, in), 1, c.get(8, 0), c.vector(9, out), 1)
	},
	"symm": func(c *call) {
		m, n := c.int(2), c.int(3)
		b.Dsymm(blas.Left, blas.Lower, m, n, c.get(4, 0), c.matrix(5, m, m), m, c.matrix(7, m, n), n, c.get(9, 0), c.matrix(10, m, n), n)
	},
	"symv": func(c *call) {
		n := c.int(1)
		b.Dsymv(blas.Lower, n, c.get(2, 0), c.matrix(3, n, n), n, c.vector(5, n), 1, c.get(7, 0), c.vector(8, n), 1)
	},
	"syrk": func(c *call) {
		n, k := c.int(2), c.int(3)
		x, ld := c.operand(5, 1, n, k)
		b.Dsyrk(blas.Lower, c.trans(1), n, k, c.get(4, 0), x, ld, c.get(7, 0), c.matrix(8, n, n), n)
	},
	"syr2k": func(c *call) {
		n, k := c.int(2), c.int(3)
		b.Dsyr2k(blas.Lower, blas.NoTrans, n, k, c.get(4, 0), c.matrix(5, n, k), k, c.matrix(7, n, k), k, c.get(9, 0), c.matrix(10, n, n), n)
	},
	"trsm": func(c *call) {
		m, n := c.int(4), c.int(5)
		b.Dtrsm(blas.Right, blas.Lower, c.trans(2), blas.NonUnit, m, n, c.get(6, 0), c.matrix(7, n, n), n, c.matrix(9, m, n), n)
	},
	"potrf": func(c *call) {
		n := c.int(1)
		c.info(l.Dpotrf(blas.Lower, n, c.matrix(2, n, n), n))
	},
	"potri": func(c *call) {
		n := c.int(1)
		c.info(l.Dpotri(blas.Lower, n, c.matrix(2, n, n), n))
	},
	"sytrd": func(c *call) {
		n := c.int(1)
		l.Dsytd2(blas.Lower, n, c.matrix(2, n, n), n, c.vector(4, n), c.vector(5, n-1), c.vector(6, n-1))
	},
	"stedc": func(c *call) {
		n := c.int(1)
		c.info(l.Dsteqr(lapack.EVTridiag, n, c.vector(2, n), c.vector(3, n-1), c.matrix(4, n, n), n, make([]float64, 2*n)))
	},
	"sterf": func(c *call) {
		n := c.int(0)
		c.info(l.Dsterf(n, c.vector(1, n), c.vector(2, n-1)))
	},
	"larft": func(c *call) {
		n, k := c.int(2), c.int(3)
		l.Dlarft(lapack.Forward, lapack.ColumnWise, n, k, c.matrix(4, n, k), k, c.vector(6, k), c.matrix(7, k, k), k)
	},
	"larfb": func(c *call) {
		m, n, k := c.int(4), c.int(5), c.int(6)
		l.Dlarfb(blas.Left, blas.NoTrans, lapack.Forward, lapack.ColumnWise, m, n, k,
			c.matrix(7, m, k), k, c.matrix(9, k, k), k, c.matrix(11, m, n), n, make([]float64, n*k), k)
	},
	"gesdd": func(c *call) {
		m, n := c.int(1), c.int(2)
		k, work := min(m, n), make([]float64, (m+n+64)*(m+n+64))
		c.info(l.Dgesvd(lapack.SVDStore, lapack.SVDStore, m, n, c.matrix(3, m, n), n, c.vector(5, k),
			c.matrix(6, m, k), k, c.matrix(8, k, n), n, work, len(work)))
	},
}
