package main

// The kernels that do nearly all the work on small matrices in double precision. Package linalg has the
// loop that defines each.
func smallKernels() {
	kernel(double, "Combine", "(dst *T, n int, alpha float64, coefficients *T, step int, b *T, rows, stride int)",
		"adds to dst the rows of b, each times alpha and its coefficient.", combine)
	kernel(double, "SubtractOuter", "(a *T, rows, cols, stride int, u, p, v, q *T)", "takes u·pᵀ + v·qᵀ from a.", subtractOuter)
	kernel(double, "Rotate", "(last *T, count, cols, back int, rotations *T)",
		"rotates neighbouring rows, from the last pair up. back is minus their stride, and cols a multiple of 4.", rotate)
}

func combine() {
	dst, alpha, step, stride := pointer("dst"), number("alpha"), count("step"), count("stride")
	along(origin, count("n"), []int{8, 4, 2, 1}, func(j index, width int) {
		sums, coefficients, b := zeros(width), pointer("coefficients"), pointer("b").from(j)
		eachNumber(origin, count("rows"), func(index) {
			coefficient := coefficients.splat(origin)
			for t, sum := range sums {
				sum.addMul(coefficient, b.at(origin.next(t)))
			}
			coefficients.advance(step)
			b.advance(stride)
		})
		for t, sum := range sums {
			dst.set(j.next(t), dst.at(j.next(t)).addMul(alpha, sum))
		}
	})
}

func subtractOuter() {
	u, p, v, q, stride := pointer("u"), pointer("p"), pointer("v"), pointer("q"), count("stride")
	along(origin, count("cols"), []int{4, 2, 1}, func(j index, width int) {
		row := pointer("a").from(j)
		ps, qs := several(width, func(t int) vec { return p.at(j.next(t)) }), several(width, func(t int) vec { return q.at(j.next(t)) })
		eachNumber(origin, count("rows"), func(i index) {
			ui, vi := u.splat(i), v.splat(i)
			for t := range width {
				row.set(origin.next(t), row.at(origin.next(t)).subMul(ui, ps[t]).subMul(vi, qs[t]))
			}
			row.advance(stride)
		})
	})
}

// rotate keeps the lower row of each pair in registers, since the next rotation takes it up.
func rotate() {
	back := count("back")
	inBlocks(origin, count("cols"), []int{8, 4, 2, 1}, func(j index, width int) {
		row, rotations := pointer("last").from(j), pointer("rotations")
		lower := several(width, func(t int) vec { return row.at(origin.next(t)) })
		eachNumber(origin, count("count"), func(index) {
			c, s, above := rotations.splat(origin), rotations.splat(origin.plus(1)), row.from(back)
			for t := range width {
				upper := above.at(origin.next(t))
				row.set(origin.next(t), s.mul(upper).addMul(c, lower[t]))
				lower[t].set(c.mul(upper).subMul(s, lower[t]))
			}
			row.advance(back)
			rotations.advance(origin.plus(2))
		})
		for t := range width {
			row.set(origin.next(t), lower[t])
		}
	})
}
