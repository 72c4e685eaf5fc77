//go:build !purego

package linalg

// Each returns the count of leading entries that it has done.

func whole(n, group int) int {
	if !vectorised {
		return 0
	}
	return n &^ (group - 1)
}

func squaredDistance(x, y []float64) (n int, sum float64) {
	n = whole(len(x), 8)
	if n > 0 {
		sum = squaredDistanceAVX(&x[0], &y[:n][0], n)
	}
	return n, sum
}

func narrowed(dst []float32, alpha float64, src []float64) (n int) {
	n = whole(len(src), 4)
	if n > 0 {
		narrowedAVX(&dst[:n][0], alpha, &src[0], n)
	}
	return n
}

func addWidened(dst []float64, alpha float64, src []float32) (n int) {
	n = whole(len(src), 4)
	if n > 0 {
		addWidenedAVX(&dst[:n][0], alpha, &src[0], n)
	}
	return n
}

func blend(x, v, target, curvature, lower, upper []float64, flat, weight float64) (n int) {
	n = whole(len(x), 4)
	if n > 0 {
		var q *float64
		if curvature != nil {
			q = &curvature[:n][0]
		}
		blendAVX(&x[0], &v[:n][0], &target[:n][0], q, &lower[:n][0], &upper[:n][0], flat/(flat+weight), weight, n)
	}
	return n
}

func advance(s, x, y []float64, lastF, shortfall, df, dg []float32, factor, unit float64, ratio float32) (n int) {
	n = whole(len(s), 4)
	if n > 0 {
		advanceAVX(&s[0], &x[:n][0], &y[:n][0], &lastF[:n][0], &shortfall[:n][0], &df[:n][0], &dg[:n][0], factor, unit, n, ratio)
	}
	return n
}

//go:noescape
func squaredDistanceAVX(x, y *float64, n int) float64

//go:noescape
func narrowedAVX(dst *float32, alpha float64, src *float64, n int)

//go:noescape
func addWidenedAVX(dst *float64, alpha float64, src *float32, n int)

//go:noescape
func blendAVX(x, v, target, curvature, lower, upper *float64, share, weight float64, n int)

//go:noescape
func advanceAVX(s, x, y *float64, lastF, shortfall, df, dg *float32, factor, unit float64, n int, ratio float32)
