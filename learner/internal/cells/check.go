package cells

import (
	"math"
	"time"

	"github.com/xaxa-sql/xaxa/internal/template"
)

// Verdict says how a plain answer compares with the cells.
type Verdict struct {
	Checked bool // the cells cover its region, for one of its measures at least
	Changed bool // it shows that the data has changed since the cells were answered
	// Growth is the answer's count over that of the cells, or that of a sum. It is 1 if there is neither.
	Growth float64
}

// An answer within the proved bounds can still show a change, if it is far from the estimate again and again.
const (
	surprising  = 3     // times the reach of the 90% interval,
	leastGrowth = 0.005 // and at least this share of the estimate
	maxDoubts   = 3     // in a row, and to the same side
	// fading is the weight that earlier answers keep in the growth, at each new one.
	fading = 0.7
)

// Check compares a plain answer with the cells that were answered before it. If the data has changed,
// the cells that its region touches prove nothing from then on, and their counts and sums follow the
// growth that this answer and later ones show. A new result for those cells ends that.
func (s *Set) Check(measures []template.Measure, o template.Observation, at time.Time) Verdict {
	verdict := Verdict{Growth: 1}
	if len(o.Values.Numbers) != len(measures) || o.Values.Slack != nil && len(o.Values.Slack) != len(measures) {
		return verdict
	}
	for _, l := range s.layers {
		if l.newest() > at.UnixNano() {
			continue
		}
		v := s.checkLayer(l, measures, o, at)
		if v.Checked && (v.Changed || !verdict.Changed) {
			verdict = v
		}
	}
	return verdict
}

// evidence is what one answer says of one layer.
type evidence struct {
	checked, contradicts bool
	counted              bool // answered and expected are of a count, not of a sum
	answered, expected   float64
	surprise             int // 1 if a count is far above the estimate, and -1 if it is far below
}

func (s *Set) checkLayer(l *layer, measures []template.Measure, o template.Observation, at time.Time) Verdict {
	found := s.weigh(l, measures, o, at)
	verdict := Verdict{Checked: found.checked, Growth: 1}
	if found.expected != 0 {
		verdict.Growth = found.answered / found.expected
	}
	if found.counted {
		if found.surprise*l.doubts <= 0 {
			l.doubts = 0
		}
		l.doubts = min(max(l.doubts+found.surprise, -maxDoubts), maxDoubts)
	}
	verdict.Changed = found.contradicts || found.surprise*l.doubts == maxDoubts
	if !found.checked && !verdict.Changed {
		return verdict
	}
	verdict.Checked = true
	b, _ := ballOf(o.Region)
	reach := scan{axes: s.axes, ball: b, rings: wholeClip}
	if b != nil {
		reach.rings = []ring{b.ring(o.Region.Radius)}
	}
	clip := s.clipOf(Question{Region: o.Region}, b != nil, o.Region.Radius)
	for i := range l.patches {
		p := &l.patches[i]
		if !p.overlaps(clip) || reach.firstRing(p.meet(clip)) > 0 {
			continue
		}
		p.changed = p.changed || verdict.Changed
		if p.changed && found.expected > 0 && found.answered >= 0 {
			p.answered, p.expected = fading*p.answered+found.answered, fading*p.expected+found.expected
		}
	}
	return verdict
}

// weigh compares an answer with what a layer said when it was new.
func (s *Set) weigh(l *layer, measures []template.Measure, o template.Observation, at time.Time) evidence {
	var found evidence
	changed := make([]bool, len(l.patches))
	for i := range l.patches {
		changed[i], l.patches[i].changed = l.patches[i].changed, false
	}
	alone := Set{dims: s.dims, axes: s.axes, clock: s.clock, layers: []*layer{l}}
	lagging := s.reachesPast(l, o.Region)
	for k, m := range measures {
		answer := unknown()
		answer.setKnown(o.Values.Numbers[k], slackOf(o.Values, k))
		answer.Known, answer.Exact = plausible(m, answer.Value, slackOf(o.Values, k)), true
		// Rows that have come since are no change to the cells, and only a count can tell them from one.
		if !answer.Known || lagging && ruleOf(m) != counting {
			continue
		}
		e := alone.At(Question{Measure: m, Region: o.Region, Now: at})
		if lagging {
			e.AtMost, e.Covered = inf, 0
		}
		found.contradicts = found.contradicts || contradict(answer, e, ruleOf(m))
		if e.Covered == 1 {
			found.add(answer.Value, e, ruleOf(m))
		}
	}
	for i := range l.patches {
		l.patches[i].changed = changed[i]
	}
	return found
}

// reachesPast reports whether a region takes in time that had not yet come when a layer was answered,
// and in which the layer's table may be gaining rows.
func (s *Set) reachesPast(l *layer, r template.Region) bool {
	if s.clock < 0 || !s.fits(r) || l.len() == 0 {
		return false
	}
	const dormant = 366 * daySeconds // seconds without a row, after which a table is not live
	horizon := float64(l.newest()) / 1e9
	clip := s.clipOf(Question{Region: r}, r.Window != nil, r.Radius)
	return clip[s.clock].hi > horizon && l.node(1)[s.clock].hi > horizon-dormant
}

func (found *evidence) add(answer float64, e Estimate, how rule) {
	found.checked = true
	if found.counted || how != counting && how != summing {
		return
	}
	found.answered, found.expected, found.counted = answer, e.Value, how == counting
	off := answer - e.Value
	if found.counted && math.Abs(off) > max(surprising*(e.High-e.Low)/2, leastGrowth*e.Value, 1) {
		found.surprise = int(math.Copysign(1, off))
	}
}
