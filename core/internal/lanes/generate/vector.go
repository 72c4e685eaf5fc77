package main

import (
	"math"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// precision is that of the numbers in a vector of 32 bytes.
type precision struct {
	title, goType string
	size, width   int // the bytes of a number, and the numbers of a vector
}

var single, double = precision{"Single", "float32", 4, 8}, precision{"Double", "float64", 8, 4}

// working is the precision of the instructions being emitted.
var working precision

type instruction = func(...operand.Op)

func either[F any](ofSingle, ofDouble F) F {
	if working == single {
		return ofSingle
	}
	return ofDouble
}

// in emits something in another precision.
func in(p precision, body func()) {
	before := working
	working = p
	body()
	working = before
}

// vec is a vector register. Operations return a new one, but for set, addMul and subMul.
type vec struct{ reg.VecVirtual }

func fresh() vec { return vec{build.YMM()} }

func (a vec) binary(ofSingle, ofDouble instruction, b vec) vec {
	result := fresh()
	either(ofSingle, ofDouble)(b.VecVirtual, a.VecVirtual, result.VecVirtual)
	return result
}

func zero() vec {
	result := fresh()
	build.VXORPS(result.VecVirtual, result.VecVirtual, result.VecVirtual)
	return result
}

// constant has a value in every lane.
func constant(value float64) vec {
	bits, word, result := math.Float64bits(value), build.GP64(), fresh()
	if working == single {
		bits = uint64(math.Float32bits(float32(value))) * (1<<32 + 1)
	}
	build.MOVQ(operand.U64(bits), word)
	build.VMOVQ(word, result.AsX())
	build.VBROADCASTSD(result.AsX(), result.VecVirtual)
	return result
}

func signBit() vec { return constant(math.Copysign(0, -1)) }

// number has a parameter in every lane.
func number(name string) vec {
	result := fresh()
	build.Load(build.Param(name), result.AsX())
	either(build.VBROADCASTSS, build.VBROADCASTSD)(result.AsX(), result.VecVirtual)
	return result
}

func (a vec) add(b vec) vec  { return a.binary(build.VADDPS, build.VADDPD, b) }
func (a vec) sub(b vec) vec  { return a.binary(build.VSUBPS, build.VSUBPD, b) }
func (a vec) mul(b vec) vec  { return a.binary(build.VMULPS, build.VMULPD, b) }
func (a vec) div(b vec) vec  { return a.binary(build.VDIVPS, build.VDIVPD, b) }
func (a vec) max(b vec) vec  { return a.binary(build.VMAXPS, build.VMAXPD, b) }
func (a vec) min(b vec) vec  { return a.binary(build.VMINPS, build.VMINPD, b) }
func (a vec) and(b vec) vec  { return a.binary(build.VANDPS, build.VANDPD, b) }
func (a vec) xor(b vec) vec  { return a.binary(build.VXORPS, build.VXORPD, b) }
func (a vec) less(b vec) vec { return b.greater(a) }
func (a vec) square() vec    { return a.mul(a) }
func (a vec) neg() vec       { return a.xor(signBit()) }
func (a vec) abs() vec       { return a.unless(signBit()) }

// unless clears the lanes, or the bits, that are set in a mask.
func (a vec) unless(mask vec) vec { return mask.binary(build.VANDNPS, build.VANDNPD, a) }

// signed gives a, which is not negative, the sign of b.
func (a vec) signed(b vec) vec { return a.xor(b.and(signBit())) }

func (a vec) root() vec {
	result := fresh()
	either(build.VSQRTPS, build.VSQRTPD)(a.VecVirtual, result.VecVirtual)
	return result
}

// greater is a mask, which is clear where either is NaN.
func (a vec) greater(b vec) vec {
	const orderedGreater = 0x1e
	result := fresh()
	either(build.VCMPPS, build.VCMPPD)(operand.U8(orderedGreater), b.VecVirtual, a.VecVirtual, result.VecVirtual)
	return result
}

// pick takes a where the mask is set, and b elsewhere.
func pick(mask, a, b vec) vec {
	result := fresh()
	either(build.VBLENDVPS, build.VBLENDVPD)(mask.VecVirtual, a.VecVirtual, b.VecVirtual, result.VecVirtual)
	return result
}

func (a vec) set(b vec) { build.VMOVAPS(b.VecVirtual, a.VecVirtual) }

func (a vec) copy() vec {
	result := fresh()
	result.set(a)
	return result
}

// addMul adds b·c to a itself, and returns it.
func (a vec) addMul(b, c vec) vec {
	either(build.VFMADD231PS, build.VFMADD231PD)(b.VecVirtual, c.VecVirtual, a.VecVirtual)
	return a
}

// subMul takes b·c from a itself, and returns it.
func (a vec) subMul(b, c vec) vec {
	either(build.VFNMADD231PS, build.VFNMADD231PD)(b.VecVirtual, c.VecVirtual, a.VecVirtual)
	return a
}

// total has the sum of the lanes in every lane.
func (a vec) total() vec {
	other := fresh()
	build.VPERM2F128(operand.U8(1), a.VecVirtual, a.VecVirtual, other.VecVirtual)
	a = a.add(other)
	for _, order := range either([]uint8{0x4e, 0xb1}, []uint8{0x4e}) {
		other = fresh()
		build.VPERMILPS(operand.U8(order), a.VecVirtual, other.VecVirtual)
		a = a.add(other)
	}
	return a
}

// countNegative adds 1 to the integer in each lane of a, in single precision, where b has its sign set.
func (a vec) countNegative(b vec) {
	sign := fresh()
	build.VPSRLD(operand.U8(31), b.VecVirtual, sign.VecVirtual)
	build.VPADDD(sign.VecVirtual, a.VecVirtual, a.VecVirtual)
}

// counted turns such integers into numbers.
func (a vec) counted() vec {
	result := fresh()
	build.VCVTDQ2PS(a.VecVirtual, result.VecVirtual)
	return result
}

// narrowed has the four doubles of a as its first four singles, and widened is the reverse.
func (a vec) narrowed() vec {
	result := fresh()
	build.VCVTPD2PSY(a.VecVirtual, result.AsX())
	return result
}

func (a vec) widened() vec {
	result := fresh()
	build.VCVTPS2PD(a.AsX(), result.VecVirtual)
	return result
}

// several makes a list of vectors.
func several(count int, each func(t int) vec) (list []vec) {
	for t := range count {
		list = append(list, each(t))
	}
	return list
}

func zeros(count int) []vec { return several(count, func(int) vec { return zero() }) }

// transposed returns the transpose of eight vectors of singles.
func transposed(rows []vec) []vec {
	stage := func(from []vec, apart int, low, high func(a, b, to operand.Op)) []vec {
		to := make([]vec, 8)
		for i := range from {
			if i&apart == 0 {
				to[i], to[i+apart] = fresh(), fresh()
				low(from[i+apart].VecVirtual, from[i].VecVirtual, to[i].VecVirtual)
				high(from[i+apart].VecVirtual, from[i].VecVirtual, to[i+apart].VecVirtual)
			}
		}
		return to
	}
	plain := func(op instruction) func(a, b, to operand.Op) { return func(a, b, to operand.Op) { op(a, b, to) } }
	halves := func(which uint8) func(a, b, to operand.Op) {
		return func(a, b, to operand.Op) { build.VPERM2F128(operand.U8(which), a, b, to) }
	}
	rows = stage(rows, 1, plain(build.VUNPCKLPS), plain(build.VUNPCKHPS))
	rows = stage(rows, 2, plain(build.VUNPCKLPD), plain(build.VUNPCKHPD))
	rows = stage(rows, 4, halves(0x20), halves(0x31))
	return []vec{rows[0], rows[2], rows[1], rows[3], rows[4], rows[6], rows[5], rows[7]}
}
