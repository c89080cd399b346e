package density

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// The mesh is polar, with rings that widen in proportion to their radius. So it is finest where the
// smallest radii need it, and each region asked about is made of whole rings and a part of one.
const (
	sectors       = 16
	raysPerSector = 2   // along which a region's share of each cell is measured
	ringStep      = 0.3 // the logarithm of the ratio of a ring's two radii
	innerRings    = 8   // between the central disc, whose radius is about a tenth, and radius 1
)

// A mesh has cells, sector by sector and from the center outward.
type mesh struct {
	edges []float64    // of the rings, from 0
	logs  []float64    // the logarithm of each ring's typical radius
	rays  [][2]float64 // from the center to the edge of the region of radius 1
	box   bool         // that region is a square
}

// newMesh returns a mesh that holds some regions.
func newMesh(box bool, regions []Region) *mesh {
	outer := 1.0
	for _, r := range regions {
		outer = max(outer, math.Hypot(r.Center[0], r.Center[1])+r.reach())
	}
	m := &mesh{edges: []float64{0}, box: box}
	for k := -innerRings; m.edges[len(m.edges)-1] < outer; k++ {
		m.edges, m.logs = append(m.edges, math.Exp(float64(k)*ringStep)), append(m.logs, (float64(k)-0.5)*ringStep)
	}
	m.logs[0] -= ringStep // The central disc is wider than a ring.
	for j := range sectors * raysPerSector {
		m.rays = append(m.rays, m.ray((float64(j)+0.5)/raysPerSector))
	}
	return m
}

func (m *mesh) rings() int { return len(m.logs) }

func (m *mesh) cells() int { return sectors * m.rings() }

// ray returns the point of radius 1 at an angle, which is counted in sectors.
func (m *mesh) ray(angle float64) [2]float64 {
	sin, cos := math.Sincos(2 * math.Pi * angle / sectors)
	if m.box {
		longer := max(math.Abs(sin), math.Abs(cos))
		return [2]float64{cos / longer, sin / longer}
	}
	return [2]float64{cos, sin}
}

// areas returns how much of a region lies in each cell.
func (m *mesh) areas(r Region) []float64 {
	areas := make([]float64, m.cells())
	for j, ray := range m.rays {
		sector, spread := areas[j/raysPerSector*m.rings():], ray[0]*ray[0]+ray[1]*ray[1]
		from, to := r.chord(ray)
		for k := 0; k < m.rings() && m.edges[k] < to; k++ {
			if low, high := max(from, m.edges[k]), min(to, m.edges[k+1]); high > low {
				sector[k] += spread * (high*high - low*low)
			}
		}
	}
	if total := floats.Sum(areas); total > 0 {
		floats.Scale(r.area()/total, areas)
	} else { // It lies between two rays.
		areas[m.cellOf(r.Center)] = r.area()
	}
	return areas
}

func (m *mesh) cellOf(x [2]float64) int {
	radius := math.Hypot(x[0], x[1])
	if m.box {
		radius = max(math.Abs(x[0]), math.Abs(x[1]))
	}
	turn := (math.Atan2(-x[1], -x[0]) + math.Pi) / (2 * math.Pi)
	edge, _ := slices.BinarySearch(m.edges, radius)
	return int(turn*sectors)%sectors*m.rings() + min(max(edge-1, 0), m.rings()-1)
}

// totals integrates a density over the regions of some radii, which are at most 1.
func (m *mesh) totals(density, radii []float64) []float64 {
	areas, byRing := m.areas(Region{Half: [2]float64{1, 1}, Box: m.box}), make([]float64, m.rings())
	for cell, area := range areas {
		byRing[cell%m.rings()] += area * density[cell]
	}
	totals := make([]float64, len(radii))
	for i, radius := range radii {
		for k := 0; k < m.rings() && m.edges[k] < radius; k++ {
			low, high := m.edges[k], m.edges[k+1]
			totals[i] += byRing[k] * min(1, (radius*radius-low*low)/(high*high-low*low))
		}
	}
	return totals
}

// Region is an ellipse or a box whose axes are those of the plane, and its total.
type Region struct {
	Center, Half [2]float64
	Box          bool
	Total        float64 // in rows
}

func (r Region) area() float64 {
	if r.Box {
		return 4 * r.Half[0] * r.Half[1]
	}
	return math.Pi * r.Half[0] * r.Half[1]
}

// reach is how far the region extends from its center at most.
func (r Region) reach() float64 {
	if r.Box {
		return math.Hypot(r.Half[0], r.Half[1])
	}
	return max(r.Half[0], r.Half[1])
}

// chord returns the multiples of a ray between which it is inside the region. Without any, from >= to.
func (r Region) chord(ray [2]float64) (from, to float64) {
	dx, dy, x, y := ray[0]/r.Half[0], ray[1]/r.Half[1], r.Center[0]/r.Half[0], r.Center[1]/r.Half[1]
	if r.Box { // No ray runs along an axis.
		return max(x/dx-1/math.Abs(dx), y/dy-1/math.Abs(dy)), min(x/dx+1/math.Abs(dx), y/dy+1/math.Abs(dy))
	}
	a, b := dx*dx+dy*dy, dx*x+dy*y
	root := math.Sqrt(max(0, b*b-a*(x*x+y*y-1)))
	return (b - root) / a, (b + root) / a
}
