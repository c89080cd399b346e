package local

import (
	"math"
	"sync"
)

// This file computes, for two regions, the two covariances that their mean densities can have:
// the volume that they share, if the density is white noise, and the mean of sqrt|x - y| over
// x in one and y in the other, which is the variogram if the density is a rough fractal.

// sharedBalls is the volume common to two balls at distance d, in units where a ball's is r^dims.
func sharedBalls(dims int, d, r1, r2 float64) float64 {
	if d >= r1+r2 {
		return 0
	}
	if d <= math.Abs(r1-r2) {
		return power(min(r1, r2), dims)
	}
	if dims == 3 {
		depth, diff := r1+r2-d, r1-r2
		return depth * depth * (d*d + 2*d*(r1+r2) - 3*diff*diff) / (16 * d)
	}
	// The common chord cuts a segment off each disc.
	depth := (r1 + r2 - d) / (2 * d)
	return r1*r1*discSegment(depth*(d-r1+r2)/r1) + r2*r2*discSegment(depth*(d+r1-r2)/r2)
}

// discSegment is the share of the unit disc that lies within a depth h, from 0 to 2, of one side:
// (acos(1-h) - (1-h) sqrt(h (2-h))) / pi. It is h^1.5 times a polynomial fitted at Chebyshev nodes,
// which is within 2e-9 of that and several times faster.
func discSegment(h float64) float64 {
	if h > 1 {
		return 1 - discSegment(max(0, 2-h))
	}
	hh := h * h
	return h * math.Sqrt(h) * (0.600210878384 - 0.0900317522684*h + hh*(-0.00803604493768-0.00158239014421*h+
		hh*(-0.000327452381317-0.000260098873559*h+hh*(0.000106739954763-7.98781492054e-05*h))))
}

// sharedIntervals is half the length common to two intervals whose midpoints are d apart.
func sharedIntervals(d, r1, r2 float64) float64 {
	return max(0, min(r1, r2, (r1+r2-math.Abs(d))/2))
}

func power(x float64, n int) float64 {
	p := x
	for range n - 1 {
		p *= x
	}
	return p
}

// rootIntervals is the mean of sqrt|x - y| over two intervals. An interval's total is a difference
// of the prefix sum at its ends, so this is a second difference over the four pairs of ends.
func rootIntervals(d, r1, r2 float64) float64 {
	const pointlike = 1e-3 // of the distance. For shorter intervals, the differences would be lost in rounding.
	if r1+r2 < pointlike*d {
		return math.Sqrt(d)
	}
	// f is 15/4 times the second antiderivative of sqrt|t|, and the lengths multiply to 4 r1 r2.
	f := func(t float64) float64 { return t * t * math.Sqrt(math.Abs(t)) }
	return (f(d+r1+r2) + f(d-r1-r2) - f(d+r1-r2) - f(d-r1+r2)) / (15 * r1 * r2)
}

// rootTable holds the mean of sqrt|x - y| over two balls with d + r1 + r2 = 1. Its axes are the
// square roots of |r1 - r2| / (r1 + r2) and of d, which puts most entries where two balls nearly
// coincide. There the matrix is nearly singular, and a coarse table would make it indefinite.
// It has three more rows and columns than steps: the last point, and a border for the splines.
type rootTable [tableRows + 3][tableColumns + 3]float64

// The number of steps along each axis of a rootTable.
const (
	tableRows    = 48
	tableColumns = 96
)

var rootTables = [...]func() *rootTable{
	2: sync.OnceValue(func() *rootTable { return newRootTable(2) }),
	3: sync.OnceValue(func() *rootTable { return newRootTable(3) }),
}

func newRootTable(dims int) *rootTable {
	const nodes = 400 // of the midpoint rule
	shell := shellMean(dims)
	t := new(rootTable)
	var weights [nodes]float64
	for i := range tableRows + 1 {
		// x - y is the centers' offset plus a vector whose length s has a density in proportion
		// to s^(dims-1) times the volume that the balls would share at distance s.
		u := min(float64(i*i)/(tableRows*tableRows), 1-1e-9)
		total := 0.0
		for k := range weights {
			s := (float64(k) + 0.5) / nodes
			weights[k] = power(s, dims-1) * sharedBalls(dims, s, (1+u)/2, (1-u)/2)
			total += weights[k]
		}
		row := &t[i+1]
		for j := range tableColumns + 1 {
			d := float64(j*j) / (tableColumns * tableColumns)
			for k, w := range weights {
				s := (1 - d) * (float64(k) + 0.5) / nodes
				long := max(s, d)
				row[j+1] += w / total * math.Sqrt(long) * shell(min(s, d)/long)
			}
		}
		row[0], row[tableColumns+2] = row[2], 3*row[tableColumns+1]-3*row[tableColumns]+row[tableColumns-1]
	}
	t[0] = t[2]
	for j := range t[0] {
		t[tableRows+2][j] = 3*t[tableRows+1][j] - 3*t[tableRows][j] + t[tableRows-1][j]
	}
	return t
}

// shellMean returns the function from q in [0, 1] to the mean of sqrt|e + q v| over unit vectors v.
func shellMean(dims int) func(q float64) float64 {
	const steps, angles = 1024, 128 // of q in the table, and of the midpoint rule
	var table [steps + 2]float64
	total := 0.0
	for k := range angles {
		// Angles crowd toward zero, where the integrand has a cusp at q = 1.
		t := (float64(k) + 0.5) / angles
		sin, cos := math.Sincos(math.Pi * t * t)
		w := t
		if dims == 3 {
			w *= sin
		}
		total += w
		for i := range table {
			q := float64(i) / steps
			table[i] += w * math.Sqrt(math.Sqrt(1+q*q-2*q*cos))
		}
	}
	return func(q float64) float64 {
		i := int(q * steps)
		return (table[i] + (q*steps-float64(i))*(table[i+1]-table[i])) / total
	}
}

// at interpolates the table with Catmull-Rom splines.
func (t *rootTable) at(d, r1, r2 float64) float64 {
	sum := r1 + r2
	x, y := tableRows*math.Sqrt(math.Abs(r1-r2)/sum), tableColumns*math.Sqrt(d/(d+sum))
	i, j := min(int(x), tableRows-1), min(int(y), tableColumns-1)
	a0, a1, a2, a3 := splineWeights(x - float64(i))
	b0, b1, b2, b3 := splineWeights(y - float64(j))
	p, q, r, s := t[i][j:j+4], t[i+1][j:j+4], t[i+2][j:j+4], t[i+3][j:j+4]
	return math.Sqrt(d+sum) * (a0*(b0*p[0]+b1*p[1]+b2*p[2]+b3*p[3]) + a1*(b0*q[0]+b1*q[1]+b2*q[2]+b3*q[3]) +
		a2*(b0*r[0]+b1*r[1]+b2*r[2]+b3*r[3]) + a3*(b0*s[0]+b1*s[1]+b2*s[2]+b3*s[3]))
}

func splineWeights(t float64) (w0, w1, w2, w3 float64) {
	u := 1 - t
	w0, w3 = -0.5*t*u*u, -0.5*t*t*u
	return w0, u - 2*w0 + w3, t - 2*w3 + w0, w3
}
