package main

// The passes over long vectors and over the rows of a matrix. Package linalg has the loop that defines each.
func passKernels() {
	kernel(double, "SquaredDistance", "(x, y *T, n int) float64", "sums the squares of x − y.", squaredDistance)
	kernel(double, "Narrowed", "(dst *float32, alpha float64, src *T, n int)", "sets dst = alpha·src. n is a multiple of 4.", narrowed)
	kernel(double, "AddWidened", "(dst *T, alpha float64, src *float32, n int)", "adds alpha·src to dst. n is a multiple of 4.", addWidened)
	kernel(double, "Widened", "(dst *T, alpha float64, src *float32, n int)", "sets dst = alpha·src. n is a multiple of 4.", widened)
	kernel(double, "BlendFlat", "(x, v, target, lower, upper *T, share float64, n int)", "is linalg.Blend with one share.", func() {
		share := number("share")
		blend(func(index) vec { return share })
	})
	kernel(double, "Blend", "(x, v, target, lower, upper, curvature *T, weight float64, n int)", "is linalg.Blend.", func() {
		curvature, weight := pointer("curvature"), number("weight")
		blend(func(j index) vec {
			q := curvature.at(j)
			return q.div(q.add(weight))
		})
	})
	kernel(double, "Advance", "(s, x, y *T, lastF, shortfall, df, dg *float32, factor, unit float64, n int, ratio float32)",
		"is linalg.Advance. n is a multiple of 4.", advance)
	for _, p := range []precision{single, double} {
		kernel(p, "SumProducts{T}", "(dst, weights, a, b *T, rows, cols, aStride, bStride int)", "is linalg.SumProducts.", sumProducts)
		kernel(p, "MulTo{T}", "(dst, a, b *T, n int)", "sets dst = a∘b.", mulTo)
		kernel(p, "Share{T}", "(row, own, other *T, n int)", "multiplies row by own[0]/(own[0] + other).", share)
	}
}

func singles(name string) (a array) {
	in(single, func() { a = pointer(name) })
	return a
}

func squaredDistance() {
	x, y, sums := pointer("x"), pointer("y"), zeros(4)
	along(origin, count("n"), []int{4, 1}, func(j index, width int) {
		for t := range width {
			difference := x.at(j.next(t)).sub(y.at(j.next(t)))
			sums[t].addMul(difference, difference)
		}
	})
	give(sums[0].add(sums[1]).add(sums[2].add(sums[3])).total())
}

func narrowed() {
	dst, alpha, src := singles("dst"), number("alpha"), pointer("src")
	eachVector(origin, count("n"), func(j index) { dst.setFour(j, src.at(j).mul(alpha).narrowed()) })
}

func widened() {
	dst, alpha, src := pointer("dst"), number("alpha"), singles("src")
	eachVector(origin, count("n"), func(j index) { dst.set(j, src.fourAt(j).widened().mul(alpha)) })
}

func addWidened() {
	dst, alpha, src := pointer("dst"), number("alpha"), singles("src")
	eachVector(origin, count("n"), func(j index) { dst.set(j, dst.at(j).addMul(src.fourAt(j).widened(), alpha)) })
}

func blend(share func(j index) vec) {
	x, v, target, lower, upper := pointer("x"), pointer("v"), pointer("target"), pointer("lower"), pointer("upper")
	along(origin, count("n"), []int{1}, func(j index, _ int) {
		value := v.at(j)
		value.addMul(share(j), target.at(j).sub(value))
		x.set(j, upper.at(j).min(lower.at(j).max(value))) // in this order NaN passes through
	})
}

func advance() {
	s, x, y, factor, unit := pointer("s"), pointer("x"), pointer("y"), number("factor"), number("unit")
	lastF, shortfall, df, dg := singles("lastF"), singles("shortfall"), singles("df"), singles("dg")
	var ratio vec
	in(single, func() { ratio = number("ratio") })
	eachVector(origin, count("n"), func(j index) {
		f := x.at(j).sub(y.at(j)).mul(factor)
		s.set(j, s.at(j).add(f))
		narrow := f.mul(unit).narrowed()
		in(single, func() {
			change, other := narrow.copy().subMul(ratio, lastF.fourAt(j)), narrow.copy().subMul(ratio, shortfall.fourAt(j))
			lastF.setFour(j, narrow)
			df.setFour(j, change)
			dg.setFour(j, other)
		})
	})
}

func sumProducts() {
	dst, weights, aStride, bStride := pointer("dst"), pointer("weights"), count("aStride"), count("bStride")
	along(origin, count("cols"), []int{4, 2, 1}, func(j index, width int) {
		sums, a, b := several(width, func(t int) vec { return dst.at(j.next(t)) }), pointer("a").from(j), pointer("b").from(j)
		eachNumber(origin, count("rows"), func(k index) {
			weight := weights.splat(k)
			for t, sum := range sums {
				sum.addMul(a.at(origin.next(t)).mul(weight), b.at(origin.next(t)))
			}
			a.advance(aStride)
			b.advance(bStride)
		})
		for t, sum := range sums {
			dst.set(j.next(t), sum)
		}
	})
}

func mulTo() {
	dst, a, b := pointer("dst"), pointer("a"), pointer("b")
	along(origin, count("n"), []int{1}, func(j index, _ int) { dst.set(j, a.at(j).mul(b.at(j))) })
}

func share() {
	row, own, other := pointer("row"), pointer("own").splat(origin), pointer("other")
	along(origin, count("n"), []int{1}, func(j index, _ int) { row.set(j, row.at(j).mul(own.div(own.add(other.at(j))))) })
}
