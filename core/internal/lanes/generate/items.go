package main

import "math"

// Newton's method for the nearest correlation matrix, with a lane for each item of a stack. Every entry of
// every array is a vector. So an index steps by whole vectors, and end is the order times their width.
// A matrix has stride entries in a row, and as many rows: the order, rounded up to a whole count of tiles.
func itemKernels() {
	for _, p := range []precision{single, double} {
		kernel(p, "decompose{T}", "(given, y, a, z, d, e, w *T, end, stride int)",
			"finds the eigenvalues d of given + diag y, with the eigenvectors in the rows of z. The rest is scratch.", func() {
				load()
				householder()
				accumulate()
				implicitQL()
			})
		kernel(p, "gradient{T}", "(z, d, y, b, gradient, residual *T, end, stride int)",
			"adds the best constant to y and to d. It then finds the gradient, and its largest share of b.", gradient)
	}
	kernel(single, "factorHessian", "(z, d, a, w *T, end, stride int)", "leaves the Hessian's factors in a. It reorders the eigenpairs.", func() {
		negative, positive := partition()
		hessian(negative, positive)
		factorise()
	})
	kernel(single, "solveHessian", "(a, gradient *T, end, stride int)", "replaces the gradient by the Hessian's inverse times it.", solveFactored)
	kernel(double, "negativePart", "(z, d, a, w *T, end, stride int)", "sets the upper triangle of a to Σ |λ|·vvᵀ over the negative λ.", func() {
		d, w := pointer("d"), pointer("w")
		eachVector(origin, count("end"), func(k index) { w.set(k, d.at(k).neg().max(zero())) })
		gram(origin, count("end"), func(i, j index, sum vec) { entries("a", i).set(j, sum) })
	})
}

func entries(matrix string, i index) array { return rowOf(matrix, "stride", i) }

func tiny() vec { return constant(either(1e-30, 1e-200)) }

func load() {
	end := count("end")
	eachVector(origin, end, func(i index) {
		from, to := entries("given", i), entries("a", i)
		to.set(i, from.at(i).add(pointer("y").at(i)))
		eachVector(i.next(1), end, func(j index) { to.set(j, from.at(j)) })
	})
}

// householder reduces the upper triangle of a to d and e, and leaves reflector k, of length √2, in row k.
func householder() {
	end, w := count("end"), pointer("w")
	eachVector(origin, end, func(k index) {
		u := entries("a", k)
		pointer("d").set(k, u.at(k))
		square := zero()
		eachVector(k.next(1), end, func(j index) {
			entry := u.at(j)
			square.addMul(entry, entry)
		})
		needed := square.greater(tiny())
		pointer("e").set(k, zero())
		eachVector(k.next(1), end, func(j index) {
			u.set(j, u.at(j).and(needed))
			w.set(j, zero())
		})
		ifAny(needed, func() {
			head := u.at(k.next(1))
			beta := square.root().signed(head.neg()).and(needed)
			head = head.sub(beta)
			pointer("e").set(k, beta)
			u.set(k.next(1), head)
			scale := constant(1).div(beta.neg().mul(head).root()).and(needed)
			eachVector(k.next(1), end, func(j index) { u.set(j, u.at(j).mul(scale)) })
			reflectRest(u, w, k.next(1), end)
		})
	})
}

// reflectRest applies a reflector to both sides of the matrix from first on. w starts as zeros.
func reflectRest(u, w array, first, end index) {
	inner := zero()
	eachVector(first, end, func(i index) {
		row, ui := entries("a", i), u.at(i)
		sum := w.at(i).addMul(row.at(i), ui)
		eachVector(i.next(1), end, func(j index) {
			entry := row.at(j)
			sum.addMul(entry, u.at(j))
			w.set(j, w.at(j).addMul(entry, ui))
		})
		w.set(i, sum)
		inner.addMul(sum, ui)
	})
	half := inner.mul(constant(0.5))
	eachVector(first, end, func(j index) { w.set(j, w.at(j).subMul(half, u.at(j))) })
	eachVector(first, end, func(i index) {
		row, ui, wi := entries("a", i), u.at(i), w.at(i)
		eachVector(i, end, func(j index) { row.set(j, row.at(j).subMul(ui, w.at(j)).subMul(wi, u.at(j))) })
	})
}

// accumulate sets the rows of z to the basis in which the matrix is tridiagonal. It takes a tile of rows
// at a time, so that their sums run side by side.
func accumulate() {
	end := count("end")
	stepping(origin, end, tile*working.width, func(first index) {
		var rows []array
		for t := range tile {
			rows = append(rows, entries("z", first.next(t)))
			eachVector(origin, end, func(j index) { rows[t].set(j, zero()) })
			rows[t].set(first.next(t), constant(1))
		}
		eachVectorDown(origin, first.next(tile-1), func(k index) {
			u, parts := entries("a", k), zeros(tile)
			eachVector(k.next(1), end, func(j index) {
				uj := u.at(j)
				for t, part := range parts {
					part.addMul(uj, rows[t].at(j))
				}
			})
			eachVector(k.next(1), end, func(j index) {
				uj := u.at(j)
				for t, part := range parts {
					rows[t].set(j, rows[t].at(j).subMul(part, uj))
				}
			})
		})
	})
}

// implicitQL is Golub and Van Loan's 8.3.3. Every lane sweeps until all have converged.
func implicitQL() {
	const mostSweeps = 30
	end, d, e := count("end"), pointer("d"), pointer("e")
	size := zero()
	eachVector(origin, end, func(i index) { size.set(size.max(d.at(i).abs().add(e.at(i).abs()))) })
	negligible := size.mul(constant(either(6e-8, 2e-16)))
	eachVector(origin, end.next(-1), func(l index) {
		whileAny(mostSweeps, func() vec { return e.at(l).abs().greater(negligible) }, func() {
			// A lane that has converged is split everywhere, so that its neighbours cannot change it.
			sweep(d, e, l, end, pick(e.at(l).abs().greater(negligible), negligible, constant(math.Inf(1))))
		})
	})
}

// sweep chases the bulge from the last row up to row l. Where a lane's matrix splits, the bulge would
// vanish, so there it begins afresh.
func sweep(d, e array, l, end index, negligible vec) {
	half, off := d.at(l.next(1)).sub(d.at(l)).mul(constant(0.5)), e.at(l).square()
	radius := tiny().add(off).addMul(half, half).root()
	shift, one := d.at(l).sub(off.div(half.add(radius.signed(half)))), constant(1)
	g, s, c, p, begun := d.at(end.next(-1)).sub(shift), one.copy(), one.copy(), zero(), zero()
	eachVectorDown(l, end.next(-1), func(i index) {
		f, b, joined := s.mul(e.at(i)), c.mul(e.at(i)), e.at(i).abs().greater(negligible)
		// Each rotation waits for the last, so as little as possible follows the root: the division runs
		// beside it, and the next g needs no root at all.
		square := g.square().addMul(f, f)
		sound, length := square.greater(negligible.square()).and(joined), square.root()
		ratio := one.div(square).and(sound)
		e.set(i.next(1), pick(begun, pick(joined, length, g), e.at(i.next(1))))
		gap := d.at(i.next(1)).sub(p)
		lean := d.at(i).sub(gap).mul(f).addMul(b.add(b), g)
		sine, cosine := f.mul(ratio), g.mul(ratio)
		s.set(sine.mul(length))
		c.set(one.unless(sound).addMul(cosine, length))
		p.set(sine.mul(lean))
		d.set(i.next(1), gap.add(p))
		g.set(pick(sound, b.neg(), pick(joined, b, d.at(i).sub(shift))).addMul(cosine, lean))
		upper, lower := entries("z", i), entries("z", i.next(1))
		stepping(origin, end, tile*working.width, func(j index) {
			for t := range tile {
				x, y := upper.at(j.next(t)), lower.at(j.next(t))
				lower.set(j.next(t), s.mul(x).addMul(c, y))
				upper.set(j.next(t), c.mul(x).subMul(s, y))
			}
		})
		s.set(pick(joined, s, one))
		begun.set(joined)
	})
	d.set(l, d.at(l).sub(p))
	e.set(l, pick(begun, g, e.at(l)))
}

func gradient() {
	end, d, y, b, g := count("end"), pointer("d"), pointer("y"), pointer("b"), pointer("gradient")
	shift := bestShift(d, b, end)
	eachVector(origin, end, func(i index) {
		d.set(i, d.at(i).add(shift))
		y.set(i, y.at(i).add(shift))
		g.set(i, b.at(i).neg())
	})
	eachVector(origin, end, func(k index) {
		row, weight := entries("z", k), d.at(k).max(zero())
		eachVector(origin, end, func(i index) { g.set(i, g.at(i).addMul(weight, row.at(i).square())) })
	})
	worst := zero()
	eachVector(origin, end, func(i index) { worst.set(worst.max(g.at(i).abs().div(b.at(i)))) })
	pointer("residual").set(origin, worst)
}

// bestShift takes Newton's steps to the constant at which the positive eigenvalues sum to that of b.
func bestShift(d, b array, end index) vec {
	const rounds = 3
	shift, one := zero(), constant(1)
	eachNumber(origin, origin.plus(rounds), func(index) {
		lacking, positives := zero(), zero()
		eachVector(origin, end, func(k index) {
			positive := d.at(k).add(shift).greater(zero())
			lacking.set(lacking.add(b.at(k).sub(d.at(k).and(positive))))
			positives.set(positives.add(one.and(positive)))
		})
		shift.set(lacking.div(positives))
	})
	return shift
}

// partition moves each lane's negative eigenpairs to the front. No lane has a negative one from the first
// index returned on, nor a positive one before the second.
func partition() (negative, positive index) {
	end, d := count("end"), pointer("d")
	negative, positive = origin.copy(), end.copy()
	eachVectorDown(origin, end, func(k index) {
		eachVector(origin, k, func(other index) {
			swap := d.at(k).less(zero()).unless(d.at(other).less(zero()))
			ifAny(swap, func() {
				exchange(swap, d, k, d, other)
				left, right := entries("z", k), entries("z", other)
				eachVector(origin, end, func(i index) { exchange(swap, left, i, right, i) })
			})
		})
		ifAny(d.at(k).greater(zero()), func() { positive.set(k) })
	})
	eachVector(origin, end, func(k index) { ifAny(d.at(k).less(zero()), func() { negative.set(k.next(1)) }) })
	return negative, positive
}

func exchange(where vec, a array, i index, b array, j index) {
	x, y := a.at(i), b.at(j)
	a.set(i, pick(where, y, x))
	b.set(j, pick(where, x, y))
}

// tile is the side of the block of sums that gram keeps in registers.
const tile = 3

// gram passes each entry of Σ w_k·z_k·z_kᵀ, over some rows k, in the tiles that cover its upper triangle.
func gram(from, to index, take func(i, j index, sum vec)) {
	stepping(origin, count("end"), tile*working.width, func(i index) {
		stepping(i, count("end"), tile*working.width, func(j index) {
			sums, row, w, down := zeros(tile*tile), entries("z", from), pointer("w"), count("stride").times(origin.next(1).copy())
			eachVector(from, to, func(k index) {
				weight := w.at(k)
				right := several(tile, func(t int) vec { return row.at(j.next(t)).mul(weight) })
				for s := range tile {
					left := row.at(i.next(s))
					for t := range tile {
						sums[s*tile+t].addMul(left, right[t])
					}
				}
				row.advance(down)
			})
			for k, sum := range sums {
				take(i.next(k/tile), j.next(k%tile), sum)
			}
		})
	})
}

// hessian sets a = I − P∘P − 2Σ |λ|/(|λ| + μ)·(u∘v)(u∘v)ᵀ, for negative eigenpairs (λ, u), positive
// ones (μ, v), and P = Σuuᵀ (Qi and Sun 2006).
func hessian(negative, positive index) {
	const damping = 2e-6
	eachVector(origin, negative, func(k index) { pointer("w").set(k, constant(1).and(pointer("d").at(k).less(zero()))) })
	gram(origin, negative, func(i, j index, sum vec) { entries("a", i).set(j, zero().subMul(sum, sum)) })
	eachVector(origin, negative, func(own index) {
		depth := pointer("d").at(own).neg().max(zero())
		eachVector(positive, count("end"), func(k index) {
			height := pointer("d").at(k)
			pointer("w").set(k, depth.add(depth).div(depth.add(height)).and(height.greater(zero())))
		})
		u := entries("z", own)
		gram(positive, count("end"), func(i, j index, sum vec) {
			row := entries("a", i)
			row.set(j, row.at(j).subMul(sum, u.at(i).mul(u.at(j))))
		})
	})
	eachVector(origin, count("end"), func(i index) {
		row := entries("a", i)
		row.set(i, row.at(i).add(constant(1+damping)))
	})
}

// factorise overwrites a with U, where it was UᵀD⁻¹U and D is the diagonal of U.
func factorise() {
	end := count("end")
	eachVector(origin, end, func(i index) {
		pivotRow := entries("a", i)
		inverse := constant(1).div(pivotRow.at(i))
		eachVector(i.next(1), end, func(j index) {
			row, factor := entries("a", j), pivotRow.at(j).mul(inverse)
			eachVector(j, end, func(k index) { row.set(k, row.at(k).subMul(factor, pivotRow.at(k))) })
		})
	})
}

func solveFactored() {
	end, g := count("end"), pointer("gradient")
	eachVector(origin, end, func(i index) {
		row := entries("a", i)
		factor := g.at(i).div(row.at(i))
		eachVector(i.next(1), end, func(j index) { g.set(j, g.at(j).subMul(factor, row.at(j))) })
	})
	eachVectorDown(origin, end, func(i index) {
		row, rest := entries("a", i), g.at(i)
		eachVector(i.next(1), end, func(j index) { rest.subMul(row.at(j), g.at(j)) })
		g.set(i, rest.div(row.at(i)))
	})
}
