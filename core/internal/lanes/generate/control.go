package main

import (
	"fmt"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// index counts numbers. It is a register, which may be nil, plus a constant.
type index struct {
	register reg.Register
	offset   int
}

var origin index

func count(name string) index { return index{register: build.Load(build.Param(name), build.GP64())} }

func (i index) plus(offset int) index { return index{i.register, i.offset + offset} }

// next is so many vectors further on.
func (i index) next(vectors int) index { return i.plus(vectors * working.width) }

// copy returns the index in a register of its own.
func (i index) copy() index {
	own := build.GP64()
	if i.register == nil {
		build.MOVQ(operand.I32(i.offset), own)
	} else {
		build.LEAQ(operand.Mem{Base: i.register, Disp: i.offset}, own)
	}
	return index{register: own}
}

func (i index) operand() operand.Op {
	switch {
	case i.register == nil:
		return operand.I32(i.offset)
	case i.offset != 0:
		return i.copy().register
	}
	return i.register
}

func (i index) set(to index) { build.MOVQ(to.operand(), i.register) }

func (i index) times(other index) index {
	product := i.copy()
	build.IMULQ(other.operand(), product.register)
	return product
}

// roundedDown is the start of the vector that holds the index.
func (i index) roundedDown() index {
	start := i.copy()
	build.ANDQ(operand.I32(-working.width), start.register)
	return start
}

// array is a pointer to numbers.
type array struct {
	base reg.Register
	of   precision
}

func pointer(name string) array { return array{build.Load(build.Param(name), build.GP64()), working} }

func (a array) address(i index) operand.Mem {
	m := operand.Mem{Base: a.base, Disp: i.offset * a.of.size}
	if i.register != nil {
		m.Index, m.Scale = i.register, uint8(a.of.size)
	}
	return m
}

// from returns the array from an index on.
func (a array) from(i index) array {
	rest := build.GP64()
	build.LEAQ(a.address(i), rest)
	return array{rest, a.of}
}

func (a array) advance(by index) { build.LEAQ(a.address(by), a.base) }

// rowOf returns row i of the matrix in a parameter, whose stride is in another.
func rowOf(name, stride string, i index) array { return pointer(name).from(i.times(count(stride))) }

// singly makes at and set take one number, in the first lane. It is on in the tail of an along.
var singly bool

func (a array) at(i index) vec {
	result := fresh()
	if singly {
		either(build.VMOVSS, build.VMOVSD)(a.address(i), result.AsX())
	} else {
		build.VMOVUPS(a.address(i), result.VecVirtual)
	}
	return result
}

func (a array) set(i index, v vec) {
	if singly {
		a.put(i, v)
	} else {
		build.VMOVUPS(v.VecVirtual, a.address(i))
	}
}

// splat has one number in every lane, and put stores the first lane.
func (a array) splat(i index) vec {
	result := fresh()
	either(build.VBROADCASTSS, build.VBROADCASTSD)(a.address(i), result.VecVirtual)
	return result
}

func (a array) put(i index, v vec) { either(build.VMOVSS, build.VMOVSD)(v.AsX(), a.address(i)) }

// fourAt and setFour take four singles, which go with a vector of doubles.
func (a array) fourAt(i index) vec {
	result := fresh()
	build.VMOVUPS(a.address(i), result.AsX())
	return result
}

func (a array) setFour(i index, v vec) { build.VMOVUPS(v.AsX(), a.address(i)) }

var labels int

func newLabel() operand.LabelRef {
	labels++
	return operand.LabelRef(fmt.Sprintf("l%d", labels))
}

func place(label operand.LabelRef) { build.Label(string(label)) }

// while runs the body and adds step to i, for as long as i is below the end, or above it if step is negative.
func while(i, end index, step int, body func()) {
	top, done, limit := newLabel(), newLabel(), end.operand()
	leave, again := build.JGE, build.JLT
	if step < 0 {
		leave, again = build.JLE, build.JGT
	}
	build.CMPQ(i.register, limit)
	leave(done)
	place(top)
	body()
	build.ADDQ(operand.I32(step), i.register)
	build.CMPQ(i.register, limit)
	again(top)
	place(done)
}

func stepping(from, end index, step int, body func(i index)) {
	i := from.copy()
	while(i, end, step, func() { body(i) })
}

// eachNumber counts up by ones, eachVector by whole vectors, and eachVectorDown from the last of those.
func eachNumber(from, end index, body func(i index)) { stepping(from, end, 1, body) }
func eachVector(from, end index, body func(i index)) { stepping(from, end, working.width, body) }
func eachVectorDown(from, end index, body func(i index)) {
	stepping(end.next(-1), from.next(-1), -working.width, body)
}

// inBlocks covers a range with blocks of so many vectors, the widest first. It returns where they end.
func inBlocks(from, end index, widths []int, body func(j index, width int)) index {
	j := from.copy()
	for _, width := range widths {
		while(j, end.next(-width).plus(1), width*working.width, func() { body(j, width) })
	}
	return j
}

// along is inBlocks, and then takes the numbers that are left singly.
func along(from, end index, widths []int, body func(j index, width int)) {
	j := inBlocks(from, end, widths, body)
	singly = true
	while(j, end, 1, func() { body(j, 1) })
	singly = false
}

func jumpUnlessAny(mask vec, to operand.LabelRef) {
	build.VTESTPS(mask.VecVirtual, mask.VecVirtual)
	build.JEQ(to)
}

// ifAny runs the body if the mask is set in some lane.
func ifAny(mask vec, body func()) {
	done := newLabel()
	jumpUnlessAny(mask, done)
	body()
	place(done)
}

// whileAny runs the body while a mask is set in some lane, and at most so many times.
func whileAny(most int, mask func() vec, body func()) {
	done := newLabel()
	eachNumber(origin, index{offset: most}, func(index) {
		jumpUnlessAny(mask(), done)
		body()
	})
	place(done)
}

// give returns the first lane from the kernel.
func give(v vec) { build.Store(v.AsX(), build.ReturnIndex(0)) }
