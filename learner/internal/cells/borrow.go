package cells

import (
	"math"

	"github.com/xaxa-sql/xaxa/internal/template"
)

// lendWeights gives the averages that came without counts the counts of other results.
func (s *Set) lendWeights() {
	for _, l := range s.layers {
		for k, v := range l.views {
			if !v.borrows {
				continue
			}
			lenders := s.viewsOf(template.Aggregate("count", l.measures[k].Argument))
			lenders = append(lenders, s.viewsOf(template.Aggregate("count", "*"))...)
			if len(lenders) > 0 || v.weights != nil {
				v.borrow(lenders)
			}
		}
	}
}

func (v *view) borrow(lenders []*view) {
	const enough = 0.9 // of a cell must be covered: the newest bucket grows between two panels
	v.weights, v.weighing, v.owned, v.density = nil, nearly, true, 1
	var rows, breadth float64
	if len(lenders) > 0 {
		v.weights = make([]float64, v.layer.len())
	}
	for i := range v.weights {
		v.weights[i] = math.NaN()
		for _, lender := range lenders {
			// A share of a far wider bucket says nothing of which hours are busy.
			e := lender.probe(v.layer.box(i))
			if e.Covered >= enough && e.Value > 0 && e.High-e.Low <= e.Value/2 && lender.layer.grain() < 2*v.layer.grain() {
				v.weights[i] = e.Value
				rows, breadth = rows+e.Value, breadth+v.breadth(i)
				break
			}
		}
	}
	if rows > 0 {
		v.density = rows / breadth
	}
	v.sumUp()
}
