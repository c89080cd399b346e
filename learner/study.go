package learner

import (
	"encoding"

	"github.com/xaxa-sql/xaxa/internal/study"
	"github.com/xaxa-sql/xaxa/learner/internal/paper"
)

func init() {
	study.FixShape = func(model encoding.BinaryMarshaler, k, l int) {
		if m, ok := model.(*Model); ok {
			m.shape, m.studied = paper.Shape{K: k, L: l}, true
		}
	}
	study.Describe = func(model encoding.BinaryMarshaler) (c study.Clustering) {
		if m, ok := model.(*Model); ok && m.paper != nil {
			c.Locations, c.Cells, c.CenterError, c.RadiusError = m.paper.Size(&m.set)
		}
		return c
	}
}
