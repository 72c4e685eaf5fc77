package main

// A symmetric eigensolver in single precision, with a lane for each eigenvalue. Every row is padded
// with zeros to cols numbers, which is a whole count of vectors.
func eigenvalueKernels() {
	kernel(single, "transposeTile", "(dst, src *T, dstStride, srcStride int)", "transposes a block of 8×8.", transposeTile)
	kernel(single, "tridiagonalise", "(a, d, e, none, w, p *T, n, cols, stride int)",
		"reduces the full matrix a, and leaves reflector k, of length √2, in its row k. none and w start as zeros.", tridiagonalise)
	kernel(single, "countBelow", "(d, squares, x, counts *T, n, cols int)", "counts the eigenvalues below each x.", countBelow)
	kernel(single, "bisect", "(d, squares, x, ranks *T, n, cols, rounds int, reach float32)",
		"moves each x to the eigenvalue of its rank, which lies within reach of it.", bisect)
	kernel(single, "factorShifted", "(d, e, shifts, factors *T, n int, tiny float32)",
		"factors the tridiagonal matrix less each of 16 shifts, with partial pivoting.", factorShifted)
	kernel(single, "solveShifted", "(factors, z *T, n, stride int)", "does a step of inverse iteration on 16 columns of z.", solveShifted)
	kernel(single, "reflectColumns", "(a, z *T, n, cols, stride int)", "applies the reflectors in a to the columns of z.", reflectColumns)
	kernel(single, "orthogonalise", "(row, others *T, count, cols, stride int) float32",
		"takes from a row its parts along some unit rows, scales it to length 1, and returns the length that it had.", orthogonalise)
}

func transposeTile() {
	dst, src, dstStride, srcStride := pointer("dst"), pointer("src"), count("dstStride"), count("srcStride")
	rows := several(8, func(int) vec {
		defer src.advance(srcStride)
		return src.at(origin)
	})
	for _, row := range transposed(rows) {
		dst.set(origin, row)
		dst.advance(dstStride)
	}
}

func dot(a, b array, from, end index) vec {
	sums := zeros(2)
	inBlocks(from, end, []int{2, 1}, func(j index, width int) {
		for t := range width {
			sums[t].addMul(a.at(j.next(t)), b.at(j.next(t)))
		}
	})
	return sums[0].add(sums[1]).total()
}

// tridiagonalise is Householder's reduction (Golub and Van Loan, 8.3.1). Each reflector v changes the
// matrix by vwᵀ + wvᵀ, and one pass makes that change and multiplies by the next reflector, u.
func tridiagonalise() {
	v, w, p := pointer("none"), pointer("w"), pointer("p")
	eachNumber(origin, count("n"), func(k index) {
		u, first := rowOf("a", "stride", k), k.roundedDown()
		vk, wk := v.splat(k), w.splat(k)
		eachVector(first, count("cols"), func(j index) { u.set(j, u.at(j).subMul(vk, w.at(j)).subMul(wk, v.at(j))) })
		pointer("d").put(k, u.splat(k))
		eachNumber(first, k.plus(1), func(j index) { u.put(j, zero()) })
		makeReflector(u, k, first)
		inBlocks(first, count("cols"), []int{4, 3, 2, 1}, func(j index, width int) { updateAndMultiply(u, v, w, p, k, j, width) })
		half := dot(p, u, first, count("cols")).mul(constant(0.5))
		eachVector(first, count("cols"), func(j index) { w.set(j, p.at(j).subMul(half, u.at(j))) })
		index{register: v.base}.set(index{register: u.base})
	})
}

// makeReflector turns the part of a row beyond its diagonal into the reflector that clears it.
func makeReflector(u array, k, first index) {
	const negligible = 1e-30
	square, head := dot(u, u, first, count("cols")), u.splat(k.plus(1))
	needed := square.greater(constant(negligible))
	beta := square.root().signed(head.neg()).and(needed)
	pointer("e").put(k, beta)
	head = head.sub(beta)
	scale := constant(1).div(beta.neg().mul(head).root()).and(needed)
	eachVector(first, count("cols"), func(j index) { u.set(j, u.at(j).mul(scale)) })
	u.put(k.plus(1), head.mul(scale))
}

func updateAndMultiply(u, v, w, p array, k, j index, width int) {
	vs, ws := several(width, func(t int) vec { return v.at(j.next(t)) }), several(width, func(t int) vec { return w.at(j.next(t)) })
	sums, stride := zeros(width), count("stride")
	row := u.from(j)
	eachNumber(k.plus(1), count("n"), func(i index) {
		row.advance(stride)
		vi, wi, ui := v.splat(i), w.splat(i), u.splat(i)
		for t, sum := range sums {
			entry := row.at(origin.next(t)).subMul(vi, ws[t]).subMul(wi, vs[t])
			row.set(origin.next(t), entry)
			sum.addMul(entry, ui)
		}
	})
	for t, sum := range sums {
		p.set(j.next(t), sum)
	}
}

// sturm counts the negative pivots of the tridiagonal matrix less each of a block of x. Entry i of squares
// is that of the entry before the diagonal in row i, and is zero for the first.
func sturm(x array, j index, width int) []vec {
	d, squares := pointer("d"), pointer("squares")
	pivots, counts := several(width, func(int) vec { return constant(1) }), zeros(width)
	eachNumber(origin, count("n"), func(i index) {
		diagonal, square := d.splat(i), squares.splat(i)
		for t, pivot := range pivots {
			pivot.set(diagonal.sub(x.at(j.next(t))).sub(square.div(pivot)))
			counts[t].countNegative(pivot)
		}
	})
	return several(width, func(t int) vec { return counts[t].counted() })
}

// Several chains of divisions must run at once, to hide how long each takes.
var sturmWidths = []int{5, 4, 3, 2, 1}

func countBelow() {
	x, counts := pointer("x"), pointer("counts")
	inBlocks(origin, count("cols"), sturmWidths, func(j index, width int) {
		for t, below := range sturm(x, j, width) {
			counts.set(j.next(t), below)
		}
	})
}

func bisect() {
	x, ranks := pointer("x"), pointer("ranks")
	inBlocks(origin, count("cols"), sturmWidths, func(j index, width int) {
		reach := number("reach")
		eachNumber(origin, count("rounds"), func(index) {
			reach.set(reach.mul(constant(0.5)))
			for t, below := range sturm(x, j, width) {
				past := below.greater(ranks.at(j.next(t)))
				x.set(j.next(t), x.at(j.next(t)).add(pick(past, reach.neg(), reach)))
			}
		})
	})
}

// For each row, the factors hold these vectors for each of two groups of shifts: one over the pivot, the two
// entries after it over the pivot, the multiplier, and whether the rows were swapped.
const (
	inversePivot = iota
	firstAfter
	secondAfter
	multiplier
	swapped
	factorCount
	groups = 2
)

func factorAt(group, which int) index { return origin.next(group*factorCount + which) }

// factorShifted needs two zeros after d, and zeros from the last entry of e on.
func factorShifted() {
	d, e, shifts, factors := pointer("d"), pointer("e"), pointer("shifts"), pointer("factors")
	heads := several(groups, func(t int) vec { return d.splat(origin).sub(shifts.at(origin.next(t))) })
	seconds := several(groups, func(int) vec { return e.splat(origin) })
	tiny, one := number("tiny"), constant(1)
	eachNumber(origin, count("n"), func(i index) {
		for t, head := range heads {
			below, diagonal, after := e.splat(i), d.splat(i.plus(1)).sub(shifts.at(origin.next(t))), e.splat(i.plus(1))
			swap := below.abs().greater(head.abs())
			pivot := pick(swap, below, head)
			inverse := one.div(pick(pivot.abs().less(tiny), tiny, pivot))
			first, second, factor := pick(swap, diagonal, seconds[t]), after.and(swap), pick(swap, head, below).mul(inverse)
			factors.set(factorAt(t, inversePivot), inverse)
			factors.set(factorAt(t, firstAfter), first.mul(inverse))
			factors.set(factorAt(t, secondAfter), second.mul(inverse))
			factors.set(factorAt(t, multiplier), factor)
			factors.set(factorAt(t, swapped), swap)
			head.set(pick(swap, seconds[t], diagonal).subMul(factor, first))
			seconds[t].set(after.unless(swap).subMul(factor, second))
		}
		factors.advance(factorAt(groups, 0))
	})
}

func solveShifted() {
	factors, row, stride := pointer("factors"), pointer("z"), count("stride")
	held := several(groups, func(t int) vec { return row.at(origin.next(t)) })
	eachNumber(origin.plus(1), count("n"), func(index) {
		for t, current := range held {
			next, swap := row.from(stride).at(origin.next(t)), factors.at(factorAt(t, swapped))
			top := pick(swap, next, current)
			current.set(pick(swap, current, next).subMul(factors.at(factorAt(t, multiplier)), top))
			row.set(origin.next(t), top)
		}
		row.advance(stride)
		factors.advance(factorAt(groups, 0))
	})
	for t, current := range held {
		row.set(origin.next(t), current)
	}
	last, before, squares, back := zeros(groups), zeros(groups), zeros(groups), stride.times(origin.plus(-1).copy())
	eachNumber(origin, count("n"), func(index) {
		for t := range groups {
			x := row.at(origin.next(t)).mul(factors.at(factorAt(t, inversePivot)))
			x.subMul(factors.at(factorAt(t, secondAfter)), before[t]).subMul(factors.at(factorAt(t, firstAfter)), last[t])
			before[t].set(last[t])
			last[t].set(x)
			squares[t].addMul(x, x)
			row.set(origin.next(t), x)
		}
		row.advance(back)
		factors.advance(factorAt(-groups, 0))
	})
	// Adding and taking away a little clears the entries that would be slow subnormal numbers later.
	little, scales := constant(1e-10), several(groups, func(t int) vec { return constant(1).div(squares[t].root()) })
	eachNumber(origin, count("n"), func(index) {
		row.advance(stride)
		for t, scale := range scales {
			row.set(origin.next(t), little.copy().addMul(row.at(origin.next(t)), scale).sub(little))
		}
	})
}

// reflectColumns applies each reflector, from the last, in the pass that multiplies by the next. The row
// before a must be readable.
func reflectColumns() {
	stride := count("stride")
	inBlocks(origin, count("cols"), []int{5, 4, 3, 2, 1}, func(j index, width int) {
		products := zeros(width)
		stepping(count("n").plus(-1), origin.plus(-1), -1, func(k index) {
			v, u, row := rowOf("a", "stride", k), rowOf("a", "stride", k.plus(-1)), rowOf("z", "stride", k).from(j)
			head := u.splat(k)
			next := several(width, func(t int) vec { return row.at(origin.next(t)).mul(head) })
			eachNumber(k.plus(1), count("n"), func(i index) {
				row.advance(stride)
				vi, ui := v.splat(i), u.splat(i)
				for t, product := range products {
					entry := row.at(origin.next(t)).subMul(vi, product)
					row.set(origin.next(t), entry)
					next[t].addMul(entry, ui)
				}
			})
			for t, product := range products {
				product.set(next[t])
			}
		})
	})
}

// orthogonalise is Gram and Schmidt's method, on four rows at a time.
func orthogonalise() {
	row, other, stride, cols := pointer("row"), pointer("others"), count("stride"), count("cols")
	done := origin.copy()
	for _, group := range []int{4, 1} {
		while(done, count("count").plus(1-group), group, func() {
			var others []array
			for range group {
				others = append(others, other.from(origin))
				other.advance(stride)
			}
			parts := zeros(group)
			eachVector(origin, cols, func(j index) {
				own := row.at(j)
				for t, part := range parts {
					part.addMul(own, others[t].at(j))
				}
			})
			parts = several(group, func(t int) vec { return parts[t].total() })
			eachVector(origin, cols, func(j index) {
				own := row.at(j)
				for t, part := range parts {
					own.subMul(part, others[t].at(j))
				}
				row.set(j, own)
			})
		})
	}
	length := dot(row, row, origin, cols).root()
	scale := constant(1).div(length)
	eachVector(origin, cols, func(j index) { row.set(j, row.at(j).mul(scale)) })
	give(length)
}
