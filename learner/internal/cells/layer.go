package cells

import (
	"math"
	"slices"
	"unsafe"

	"github.com/xaxa-sql/xaxa/internal/template"
)

// leafCells is the most cells in a leaf of the tree. Smaller leaves would spend on sums the memory
// that buys more accuracy as cells.
const leafCells = 32

// layer is cells that do not overlap, from one result or from several of the same measures. The layers
// of a set may overlap, as buckets of different widths and phases do.
type layer struct {
	table           // in the order of the tree
	patches []patch // disjoint; they hold every cell, and the rest of them is empty
	origin
	// doubts counts the latest answers in a row that were far above the estimate or, if negative, below.
	doubts int

	// The rest is derived.
	area  []box // the boxes of the patches
	hull  box
	usual point // the usual width of a cell
	// ahead is set if the table has rows dated after the time of the answer, as a timetable has.
	// Its newest bucket is then not still filling.
	ahead bool
	// nodes holds the box of each node of the tree. Node 1 has all cells, and the halves of node
	// k's cells are those of nodes 2k and 2k+1.
	nodes []span
	views []*view // parallel to measures
}

// origin says how a layer's cells were made. Its fields are those of template.Cells.
type origin struct{ survey, halfPlaced bool }

// patch is a box that answers have covered.
type patch struct {
	box
	oldest, newest int64 // the times of those answers, in Unix nanoseconds
	// changed is set once a later answer has contradicted the cells. From then on, answered and
	// expected are fading sums of what such answers said, and of what the cells made of them.
	changed            bool
	answered, expected float64
}

// horizon is the time, in epoch seconds, after which rows may have come that the patch does not have.
func (p *patch) horizon() float64 { return float64(p.newest) / 1e9 }

func (p *patch) growth() float64 {
	if p.expected <= 0 {
		return 1
	}
	return p.answered / p.expected
}

// newLayer takes cells that are already arranged, and at least one patch.
func (s *Set) newLayer(t table, patches []patch, from origin) *layer {
	l := &layer{table: t, patches: patches, origin: from, usual: t.usualWidths()}
	for _, p := range patches {
		l.area = append(l.area, p.box)
	}
	l.hull = hullOf(l.area)
	l.nodes = make([]span, nodesFor(t.len())*t.axes)
	if t.len() > 0 {
		l.enclose(1, 0, t.len())
	}
	for k := range t.measures {
		l.views = append(l.views, l.viewOf(k))
	}
	l.ahead = s.clock >= 0 && l.runsAhead(s.clock)
	return l
}

// nodesFor returns the length of an array of nodes for so many cells.
func nodesFor(cells int) int {
	nodes := 2
	for ; cells > leafCells; cells = (cells + 1) / 2 {
		nodes *= 2
	}
	return nodes
}

func (l *layer) node(k int) []span { return l.nodes[k*l.axes : (k+1)*l.axes] }

// enclose sets the box of node k, which has the cells from lo up to hi, and those of the nodes below.
func (l *layer) enclose(k, lo, hi int) {
	b := l.node(k)
	if hi-lo > leafCells {
		l.enclose(2*k, lo, (lo+hi)/2)
		l.enclose(2*k+1, (lo+hi)/2, hi)
		for a := range b {
			b[a] = l.node(2 * k)[a].join(l.node(2*k + 1)[a])
		}
		return
	}
	copy(b, l.cell(lo))
	for i := lo; i < hi; i++ {
		for a, s := range l.cell(i) {
			b[a] = b[a].join(s)
		}
	}
}

// overlapping returns the cells that overlap a box, in order.
func (l *layer) overlapping(b box) []int {
	var found []int
	var visit func(k, lo, hi int)
	visit = func(k, lo, hi int) {
		switch {
		case b.relate(l.node(k)) == outside:
		case hi-lo > leafCells:
			visit(2*k, lo, (lo+hi)/2)
			visit(2*k+1, (lo+hi)/2, hi)
		default:
			for i := lo; i < hi; i++ {
				if b.relate(l.cell(i)) != outside {
					found = append(found, i)
				}
			}
		}
	}
	visit(1, 0, l.len())
	return found
}

// runsAhead reports whether rows go on just after the newest answer. A stray in the year 9999 does not count.
func (l *layer) runsAhead(clock int) bool {
	const (
		skew    = 60   // seconds by which the server's clock may be ahead
		soon    = 3600 // seconds
		buckets = 3
	)
	start := float64(l.newest())/1e9 + skew
	next := everything
	next[clock] = span{start, start + max(soon, buckets*l.usual[clock])}
	return slices.ContainsFunc(l.overlapping(next), func(i int) bool {
		return l.cell(i)[clock].lo > start && !l.isVoid(i) && !l.survey
	})
}

func (l *layer) newest() int64 {
	newest := int64(math.MinInt64)
	for _, p := range l.patches {
		newest = max(newest, p.newest)
	}
	return newest
}

// grain is the volume of a usual cell.
func (l *layer) grain() float64 { return l.usual[0] * l.usual[1] * l.usual[2] * l.usual[3] }

func (l *layer) covers(b box) bool { return l.hull.holds(b) && len(subtract(nil, b, l.area)) == 0 }

// hasMeasuresOf reports whether l has every measure that another layer has.
func (l *layer) hasMeasuresOf(other *layer) bool {
	return !slices.ContainsFunc(other.measures, func(m template.Measure) bool { return l.find(m.Text) < 0 })
}

func (l *layer) sameMeasures(other *layer) bool {
	return len(l.measures) == len(other.measures) && l.hasMeasuresOf(other)
}

func (l *layer) bytes() int {
	n := int(unsafe.Sizeof(*l)) + sizeOf(l.spans) + sizeOf(l.centroids) + sizeOf(l.nodes) +
		sizeOf(l.patches) + sizeOf(l.area) + sizeOf(l.measures) + sizeOf(l.columns)
	for k, v := range l.views {
		n += len(l.measures[k].Text)
		if slices.Index(l.views, v) == k {
			n += sizeOf(l.columns[k].values) + sizeOf(l.columns[k].slack) + v.bytes()
		}
	}
	return n
}

func sizeOf[T any](list []T) int {
	var one T
	return cap(list) * int(unsafe.Sizeof(one))
}
